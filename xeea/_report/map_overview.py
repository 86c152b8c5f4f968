"""Many regions, or a record's own event, in a sentence or two."""

import numpy as np
import xarray as xr

from xeea._report.number_words import climate_names, level, number, ratio, rough
from xeea._report.region_rows import PREDICTIVE, case_name, conditions
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name
from xeea._results.index_words import index_noun, index_sentence
from xeea._results.layer_catalogue import EVENT_DIMS


def observed_sentence(result: xr.Dataset) -> str:
    """What a single record held in the event's year, where that is not the event itself."""
    question = describe(result).question
    if "record_value" not in result or question.event_observed or question.year is None:
        return ""
    shown = for_display(result[["record_value", "record_year"]])
    if shown["record_value"].size != shown.sizes["record"]:
        return ""
    values = shown["record_value"].values[shown["record_year"].values == question.year]
    values = values[np.isfinite(values)]
    if len(values) != 1:
        return ""
    text = f"{level(values[0])} {unit_name(shown['record_value'].attrs.get('units'))}".strip()
    return f"The record's own value in {question.year} is {text}."


def overview(table: xr.Dataset) -> list[str]:
    """A few sentences that sum up a `by_region` table of many regions."""
    table, description = for_display(table), describe(table)
    kind = "cells" if description.settings.cell_by_cell else "regions"
    events = [dim for dim in table["pn"].dims if dim in EVENT_DIMS]
    if description.question.is_trend:
        return [_changes(table.isel(dict.fromkeys(events, 0)), kind) + conditions(description)]
    cases = [table]
    for dim in events:
        cases = [table.isel({dim: at}) for at in sorted({0, table.sizes[dim] - 1})]
    sentences = [index_sentence(description.index), *(_ratios(case, kind) for case in cases)]
    return [" ".join(sentences).strip()]


def _ratios(table: xr.Dataset, kind: str) -> str:
    name = PREDICTIVE if PREDICTIVE in table else "probability_ratio"
    ratios = table[name].values[~np.isnan(table[name].values)]
    if not ratios.size:
        return f"None of the {kind} has an estimate."
    named = [case_name(x, table[x].item()) for x in EVENT_DIMS if x in table.coords]
    kind = kind if table["pn"].ndim == 1 else f"cases of the {kind}"
    shown = rough if name == PREDICTIVE else ratio
    text = (
        f"In the factual world, the {' '.join([*named, 'event'])} is from {shown(ratios.min())} to "
        f"{shown(ratios.max())} times as likely, across {ratios.size:,} {kind}."
    )
    if "pn_lower" not in table:
        return text
    return text + _counts(
        table["probability_ratio_lower"] > 1, table["probability_ratio_upper"] < 1
    )


def _counts(rose: xr.DataArray, fell: xr.DataArray) -> str:
    return f" The interval shows a rise in {int(rose.sum()):,} and a fall in {int(fell.sum()):,}."


def _changes(table: xr.Dataset, kind: str) -> str:
    """The range of a trend's change in intensity over the "cells" or "regions", in words."""
    name = "intensity_change" + "_percent" * ("intensity_change_percent" in table)
    change = table[name].values[np.isfinite(table[name].values)]
    if not change.size:
        return f"None of the {kind} has an estimate."
    description, units = describe(table), unit_name(table[name].attrs.get("units"))
    now, before = climate_names(description.question.climates)
    span = f"{number(change.min())} to {number(change.max())} {units}".strip()
    text = (
        f"{index_sentence(description.index)} From {before} to {now}, "
        f"{index_noun(description)[1]} changed by {span} across {change.size:,} {kind}."
    ).lstrip()
    if "pn_lower" not in table:
        return text
    return text + _counts(table[f"{name}_lower"] > 0, table[f"{name}_upper"] < 0)
