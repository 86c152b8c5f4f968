"""A few sentences on a result of many regions or cells: the strongest findings, and where."""

import math

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats
from xeea._report.compound_sentences import subject_sentence
from xeea._report.number_words import (
    change_layer,
    climate_names,
    counted,
    format_number,
    format_probability,
    format_ratio,
    format_ratio_interval,
    join_with_and,
)
from xeea._report.region_rows import case_name, fixed_covariates_sentence
from xeea._results.by_region import region_titles
from xeea._results.compound_layers import joint_layers, margin_names, margin_result
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name, with_numbered_dims
from xeea._results.index_words import index_noun
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.model_coordinates import mean_layers
from xeea._results.places import region_positions
from xeea._results.verdicts import FALSE_DISCOVERY_RATE, with_verdicts

_MOST_FINDINGS = 3
_MOST_CASES = 3  # along a further dimension, such as height
_LARGEST_QUOTED = 1000.0  # a ratio beyond this is given by its bound alone


def overview_paragraphs(table: xr.Dataset) -> list[str]:
    """Paragraphs that sum up a computed `by_region` table of many regions."""
    margins = {name: with_verdicts(margin_result(table, name)) for name in margin_names(table)}
    table = with_numbered_dims(for_display(joint_layers(mean_layers(with_verdicts(table)))))
    description = describe(table)
    dims = [dim for dim in table["status"].dims if dim not in ("region", *EVENT_DIMS)]
    positions = list(np.ndindex(*(table.sizes[dim] for dim in dims)))
    paragraphs = []
    for position in positions[:_MOST_CASES]:
        place = dict(zip(dims, position, strict=True))
        case = table.isel(place)
        name = ", ".join(f"{dim} {case[dim].item()}" for dim in dims)
        paragraphs.append(f"For {name}: " * (len(positions) > 1) + _case_paragraph(case))
        if margins and case["probability_ratio"].notnull().any():
            paragraphs.append(
                _compound_paragraph(case, {name: own.isel(place) for name, own in margins.items()})
            )
    if len(positions) > _MOST_CASES:
        paragraphs.append(f"There are {len(positions) - _MOST_CASES} more along {dims}.")
    about = subject_sentence(description) + fixed_covariates_sentence(description)
    paragraphs[0] = f"{paragraphs[0]} {about.strip()}".strip()
    return paragraphs


def _case_paragraph(table: xr.Dataset) -> str:
    """The findings for the last event, which is usually the rarest, and the count for the first."""
    dims = [dim for dim in EVENT_DIMS if dim in table.dims]
    last, first = (table.isel(dict.fromkeys(dims, end)) for end in (-1, 0))
    leading = "probability_ratio" if "probability_ratio" in table else change_layer(table)
    if last[leading].isnull().all() and last.get(change_layer(table), last[leading]).isnull().all():
        return f"None of the {_noun(table)}s has an estimate."
    sentences = [
        _count_sentence(last),
        *_strongest(last, 1),
        *_strongest(last, -1),
        _change_range(last),
    ]
    if any(table.sizes[dim] > 1 for dim in dims) and "verdict" in table:
        sentences.append(f"{_event_name(first).capitalize()} became {_counts(first)}.")
    return " ".join(filter(None, sentences))


def _compound_paragraph(table: xr.Dataset, margins: dict[str, xr.Dataset]) -> str:
    """What a compound event's variables and their dependence did alone, for the last event."""
    last = {dim: -1 for dim in EVENT_DIMS if dim in table.dims}
    parts = []
    for name, margin in margins.items():
        own = margin.isel(last)
        side = "low" if describe(own).question.tail == "lower" else "high"
        finding = f"became {_counts(own)}, with" if "verdict" in own else "has"
        parts.append(
            f"a {side} value of {name} {finding} {_median_ratio(own, 'probability_ratio')}"
        )
    text = f"Taken alone, {'; '.join(parts)}."
    if "dependence_ratio" not in table:
        return text
    table = table.isel(last)
    text += (
        f" The change in their dependence by itself has {_median_ratio(table, 'dependence_ratio')}."
    )
    if "dependence_ratio_lower" not in table:
        return text
    n_rose = int((table["dependence_ratio_lower"] > 1).sum())
    n_fell = int((table["dependence_ratio_upper"] < 1).sum())
    tested = counted(int(table["dependence_ratio_lower"].notnull().sum()), _noun(table))
    return (
        f"{text} Its interval shows a rise in {n_rose or 'none'} of {tested} and a fall in "
        f"{n_fell or 'none'}, with no allowance for testing many places at once."
    )


def _median_ratio(table: xr.Dataset, layer: str) -> str:
    """A ratio's median over the regions in words, such as "a median ratio of 1.9"."""
    ratios = table[layer].values[table[layer].notnull().values]
    return f"a median ratio of {format_ratio(np.median(ratios), 2)}" if ratios.size else "no ratio"


def _noun(table: xr.Dataset) -> str:
    """What a row of the table is called: "cell", "place" for a named one, or "region"."""
    if not describe(table).settings.cell_by_cell:
        return "region"
    return "cell" if region_titles(table.isel(region=slice(2)))[0].startswith("Cell ") else "place"


def _event_name(table: xr.Dataset) -> str:
    """The one event of a table in words, such as "the 50-year event"."""
    question = describe(table).question
    if "return_period" in table.coords:
        period = case_name("return_period", table["return_period"].item())
        period = f"{'factual ' * bool(question.return_period_in)}{period}"
        return f"a year past both {period} levels" if question.margins else f"the {period} event"
    if "event" in table.coords:
        side = "below" if question.tail == "lower" else "above"
        units = unit_name(table["event"].attrs.get("units"))
        return f"a value {side} {table['event'].item():.4g} {units}".strip()
    return f"the event of {question.year}" if question.event_observed else "the event"


def _counts(table: xr.Dataset) -> str:
    """How many regions rose and fell, such as "significantly more likely in 3 of 6 regions"."""
    verdict = table["verdict"].values
    n_rose, n_fell = int((verdict > 0).sum()), int((verdict < 0).sum())
    tested = counted(int(np.isfinite(verdict).sum()), _noun(table))
    text = f"significantly more likely in {f'{n_rose:,}' if n_rose else 'none'} of {tested}"
    return text + (f", and less likely in {n_fell:,}" if n_fell else "")


def _count_sentence(table: xr.Dataset) -> str:
    """The opening sentence: in how many regions the event changed significantly."""
    question = describe(table).question
    factual, counterfactual = climate_names(question.climates)
    opening = (
        f"From {counterfactual} to {factual}"
        if question.climates
        else f"In {question.factual_world}"
    )
    ratios = _values(table, "probability_ratio")
    ratios = ratios[~np.isnan(ratios)]
    span = ""
    if ratios.size:
        least, most = format_ratio(ratios.min(), 2), format_ratio(ratios.max(), 2)
        span = f"from {least} to {most} times as likely"
    if "verdict" in table and table["verdict"].notnull().any():
        rate = f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}"
        text = f"{opening}, {_event_name(table)} became {_counts(table)}, {rate}."
        has_findings = (abs(table["verdict"]) == 1).any()
        return text if has_findings or not span else f"{text} The estimates run {span}."
    if not span:
        return ""
    return (
        f"{opening}, {_event_name(table)} is {span}, across {counted(ratios.size, _noun(table))}. "
        "Without intervals, chance cannot be ruled out."
    )


def _strongest(table: xr.Dataset, direction: int) -> list[str]:
    """A sentence on the surest rises, or for -1 the surest fall; none if none is significant."""
    if "verdict" not in table:
        return []
    chosen = np.flatnonzero(table["verdict"].values == direction)
    if not chosen.size:
        return []
    near = "lower" if direction > 0 else "upper"
    sign = -direction if describe(table).question.tail == "lower" else direction
    with np.errstate(divide="ignore"):
        # Ratios near their ceiling are all alike, and the change in intensity then decides.
        sureness = direction * np.log(_values(table, f"probability_ratio_{near}")[chosen]).round(1)
    change = sign * _values(table, change_layer(table))[chosen]
    ranked = chosen[np.lexsort((-change, -sureness))][: _MOST_FINDINGS if direction > 0 else 1]
    first, *others = (table.isel(region=[row]) for row in ranked)
    kind = "rise" if direction > 0 else "fall"
    text = f"The clearest {kind} is in {_place(first)}: {_finding(first)}."
    if not others:
        return [text]
    verb = "come" if len(others) > 1 else "comes"
    return [text, f"Next {verb} {join_with_and([_brief(row) for row in others])}."]


def _values(table: xr.Dataset, layer: str) -> Floats:
    """A layer's value in each region; NaN if the table lacks it."""
    return table[layer].values if layer in table else np.full(table.sizes["region"], np.nan)


def _place(row: xr.Dataset) -> str:
    """A table's only region in words: its name, or else its label and where it lies."""
    (title,), (position,) = region_titles(row), region_positions(row)
    if position and title.startswith("Cell "):
        return f"the cell at {position}"
    return f"{title}, round {position}" if position and title.startswith("Region ") else title


def _times(row: xr.Dataset) -> str:
    """One region's ratio in words, by its lower bound alone where the estimate says little."""
    ratio, lower = (_values(row, f"probability_ratio{end}").item() for end in ("", "_lower"))
    if ratio > _LARGEST_QUOTED:
        return f"at least {format_ratio(lower, 2)} times as likely"
    return f"{format_ratio(ratio, 2)} times as likely"


def _brief(row: xr.Dataset) -> str:
    """One region's place and ratio, to stand in a list."""
    return f"{_place(row).replace(', round ', ' round ')} ({_times(row)})"


def _finding(row: xr.Dataset) -> str:
    """One region's ratio with its interval, its PN and its change in intensity, in words."""
    ratio, lower, upper = (
        _values(row, f"probability_ratio{end}").item() for end in ("", "_lower", "_upper")
    )
    interval = at_confidence(describe(row).settings.confidence, "interval")
    parts = [_times(row)]
    if ratio <= _LARGEST_QUOTED:
        parts[0] += f" ({interval}: {format_ratio_interval(lower, upper, 2)})"
    if ratio > 1:
        parts.append(f"a PN of {format_probability(_values(row, 'pn').item())}")
    if not math.isnan(change := _values(row, change_layer(row)).item()):
        parts.append(f"a change in intensity of {_amount(row, change)}")
    return f"{parts[0]}, with {join_with_and(parts[1:])}" if parts[1:] else parts[0]


def _amount(table: xr.Dataset, change: float) -> str:
    """A change in intensity with its sign and its units."""
    units = unit_name(table[change_layer(table)].attrs.get("units"))
    sign, gap = "+" if change > 0 else "", "" if units == "%" else " "
    return f"{sign}{format_number(change, 2)}{gap}{units}".strip()


def _change_range(table: xr.Dataset) -> str:
    """A sentence on the least and the largest change in intensity over all the regions."""
    change = _values(table, change_layer(table))
    change = change[np.isfinite(change)]
    if not change.size:
        return ""
    plural = index_noun(describe(table))[1]
    return (
        f"Across {counted(change.size, _noun(table))}, equally rare {plural} changed by "
        f"{_amount(table, change.min())} to {_amount(table, change.max())}."
    )
