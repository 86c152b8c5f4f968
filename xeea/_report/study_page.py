"""The report of a synthesis or of a whole study."""

import itertools
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report import methods_paragraph, synthesis_tables
from xeea._report.html_page import Album, Image, Page, fill
from xeea._report.number_words import counted, listed, number
from xeea._report.region_rows import case_name
from xeea._report.synthesis_sentences import Findings
from xeea._report.synthesis_tables import Table
from xeea._results.by_region import by_region, region_titles, space_dims
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe, required, with_description
from xeea._results.display_units import with_numbered_dims
from xeea._results.layer_catalogue import PLOT_DIMS
from xeea._results.status_flags import EXPLANATIONS, RaisedFlag
from xeea._results.synthesis_sources import QUANTITIES
from xeea._settings.call_settings import COMBINED_ROWS

_MOST_CASES = 24
_MOST_MODELS_IN_VIEW = 24
# Said of the combined rows, these would only repeat what their sources say.
_OF_SOURCES = Status.SOURCE_LEFT_OUT | Status.UNBOUNDED_SOURCE | Status.NO_DATA
_BARS = (
    "Dark bars are each row's own interval, and pale bars add the scatter within its group. An "
    "arrow marks a bar that runs past the axis."
)
_CHECKS = {
    "parameters": "Each model's parameters, against the observed intervals.",
    "cycle": "The seasonal cycles over the region.",
    "pattern": "A Taylor diagram of the season's mean map: its correlation and relative spread.",
}


class Section(NamedTuple):
    """Text and figures under a heading, with tables in view and tables that fold away."""

    heading: str
    text: str
    figures: list[Image]
    shown: list[Table]
    folded: dict[str, Table]


def cases_of(result: xr.Dataset) -> tuple[list[tuple[str, Findings]], int]:
    """The first regions and events of a synthesis, by name, and how many more there are."""
    if result["status"].dims == ("source",) and not space_dims(result):
        period = result.coords.get("return_period")
        return [
            ("" if period is None else case_name("return_period", period.item()), Findings(result))
        ], 0
    table = with_numbered_dims(by_region(result.drop_dims(PLOT_DIMS, errors="ignore")))
    dims = [dim for dim in table["status"].dims if dim != "source"]
    places = np.ndindex(*(table.sizes[dim] for dim in dims))
    titles, cases = region_titles(table), []
    for at in itertools.islice(places, _MOST_CASES):
        place = dict(zip(dims, at, strict=True))
        one = table.isel(place)
        names = [titles[place["region"]]] * (len(titles) > 1)
        names += [
            case_name(str(d), one[d].item())
            for d in one.coords
            if d != "region" and (d in dims or d == "return_period")
        ]
        cases.append((", ".join(names), Findings(one)))
    return cases, table["status"].size // table.sizes["source"] - len(cases)


def render_synthesis(result: xr.Dataset, *, figures: bool) -> Page:
    """The page of a computed synthesis."""
    description = describe(result)
    # The page gives the note once, at its top.
    result = with_description(result, description.without_note())
    cases, n_more = cases_of(result)
    first = cases[0][1]
    album = Album(embeds_svg=len(cases) == 1, keeps_svg=figures)
    if len(cases) == 1:
        sections = [*_event(result, first, album), *_effects(result, first, album)]
        sections += _evaluation(result, first, album)
    else:
        sections = [_by_case(result, cases, album)]
    credits = dict.fromkeys(first.label("credit", name) for name in first.sources)
    cited = ("trend", "synthesis") if first.fitted_sources else ("synthesis",)
    html = fill(
        "study.html",
        description=description,
        cases=cases,
        n_more=n_more,
        sections=sections,
        findings=_findings(result),
        methods=methods_paragraph.of_synthesis(first),
        references=[methods_paragraph.REFERENCES[method] for method in cited],
        credits=[*filter(None, credits), *["Coastlines: Natural Earth"] * ("map_event" in result)],
        sources=synthesis_tables.sources(first) if "files" in first else None,
        warnings=synthesis_tables.source_warnings(first),
    )
    return Page(html, album.vectors)


def _by_case(result: xr.Dataset, cases: list[tuple[str, Findings]], album: Album) -> Section:
    from xeea._plots.maps import plot_result

    figures = []
    for layer in (name for name in QUANTITIES if name in result):
        draw = partial(plot_result, result, layer, None, "hatch", 0.05)
        figures += album.add(layer, f"The {result[layer].attrs['long_name']}.", draw)
    return Section("Synthesis", "", figures, [], {name: case.table() for name, case in cases})


def _event(result: xr.Dataset, found: Findings, album: Album) -> list[Section]:
    """The sections on the event and on each observed record; none if no record is kept."""
    from xeea._plots.event_maps import plot_event_maps

    if "record_value" not in found:
        return []
    figures, text = [], ""
    if "map_event" in result:
        source = required(found.description.maps.source, "map_source")
        caption = (
            f"The event, its anomaly and the change with warming in {source}, "
            "with the region's outline. Hatched cells have an interval that includes no change."
        )
        figures = album.add("maps", caption, partial(plot_event_maps, result, None, None))
    records = [_record(result, found, name, album) for name in found.names("observation")]
    if not figures and records and records[0].figures:
        figures = [records[0].figures.pop(0)]
    if found.description.question.event_observed and "predictive_return_period_factual" in found:
        text = (
            "The return period allows for the fit's uncertainty; the best fit's is for comparison."
        )
    return [Section("The event", text, figures, [synthesis_tables.event(found)], {}), *records]


def _record(result: xr.Dataset, found: Findings, name: str, album: Album) -> Section:
    from xeea._plots.time_series import plot_series
    from xeea._plots.trend_and_return_levels import plot_return_levels, plot_trend

    heading, one = f"Observed: {name}", result.sel(source=name)
    if own := found.label("own_units", name):
        text = (
            f"This record is in {own}, which cannot be converted to{found.units('event_level')} "
            "without the span of the amounts. Only its ratio and percentage are shown."
        )
        return Section(heading, text, [], [], {})
    if one["record_year"].isnull().all() or one["slope"].isnull():
        text = "This record has no fit of its own here: it is a stored result, or see the flags."
        return Section(heading, text, [], [], {})
    years = one["record_year"]
    span = f"{float(years.min()):g} and {float(years.max()):g}"
    text = f"The fit rests on {number(found.value('n_seasons', name))} years between {span}."
    caption = f"{name} against time, with the fitted levels."
    figures = album.add(f"{name} series", caption, partial(plot_series, one, None, None))
    for at, covariate in enumerate(found.covariates(name)):
        draw = partial(plot_trend, one, None, None, covariate if at else None)
        figures += album.add(f"{name} {covariate}", f"{name} against {covariate}.", draw)
    draw = partial(plot_return_levels, one, None, None)
    figures += album.add(f"{name} levels", f"{name}: return levels in both climates.", draw)
    return Section(heading, text, figures, [], {})


def _effects(result: xr.Dataset, found: Findings, album: Album) -> list[Section]:
    """A section for each effect: the warming so far, the future and each driver."""
    from xeea._plots.synthesis_figure import plot_synthesis

    question = found.description.question
    intervals = at_confidence(found.description.settings.confidence, "intervals")
    effects: dict[str | None, tuple[str, str]] = {
        None: (
            "Synthesis",
            f"Brackets hold {intervals}. A ratio says how many "
            "times as likely the event is."
            + " The implied one follows from the change, and is the one to quote."
            * ("implied_probability_ratio" in found)
            + " Weights are those of the change, among the records, among the models, and between "
            "the two. A combined interval cannot show an error that the sources share, such as a "
            "process that every model lacks.",
        )
    }
    if "future_status" in found:
        effects["future"] = (
            "The future",
            f"From the climate of {required(question.year, 'year')} to {found.future_climate}.",
        )
    for name, (value, neutral) in found.drivers.items():
        if f"{name}_status" in found:
            text = f"From {name} at {neutral:g} to its observed {number(value)}, at one warming."
            effects[name] = f"The effect of {name}", text
    sections, few = [], len(found.names("model")) <= _MOST_MODELS_IN_VIEW
    for effect, (heading, text) in effects.items():
        prefix = f"{effect}_" if effect else ""
        draw = partial(plot_synthesis, result, None, None, None, effect=effect, each_model=few)
        caption = f"{heading}: the combined rows, and then the sources. {_BARS}"
        each = synthesis_tables.synthesis(found, prefix, each=True)
        folded = {f"Each of the {counted(len(each.rows), 'source')}": each}
        if not effect and (unused := synthesis_tables.left_out(found)).rows:
            folded[f"Left out: {counted(len(unused.rows), 'source')}"] = unused
        figures = album.add(effect or "synthesis", caption, draw)
        sections.append(
            Section(
                heading,
                text,
                figures,
                [synthesis_tables.synthesis(found, prefix, each=False)],
                folded,
            )
        )
    return sections


def _evaluation(result: xr.Dataset, found: Findings, album: Album) -> list[Section]:
    """The section on the evaluation of the models, if they were evaluated."""
    from xeea._plots.model_evaluation import plot_evaluation

    if "evaluation" not in found:
        return []
    classes = Counter(found.label("evaluation", x) or "not evaluated" for x in found.names("model"))
    rules = methods_paragraph.evaluation_rules(found)
    years = required(found.description.evaluation.years, "evaluation_years")
    text = (
        f"Over {years}, the models are classed as: "
        f"{', '.join(f'{n} {name}' for name, n in classes.most_common())}. "
        + f"A model was at least reasonable if {listed(rules)}. " * bool(rules)
        + "This checks the models' climate, not how it responds to warming."
    )
    figures = []
    for check, caption in _CHECKS.items():
        if check == "parameters" or f"{check}_correlation" in found:
            draw = partial(plot_evaluation, result, check, None)
            figures += album.add(check, f"{caption} Classes are by this check alone.", draw)
    folded = {"Each source's scores": synthesis_tables.evaluation(found)}
    return [Section("Evaluation of the models", text, figures, [], folded)]


def _findings(result: xr.Dataset) -> list[RaisedFlag]:
    """Every flag that a synthesis raises, with the sources that have it."""
    found, names = [], result["source"].values
    effects = ("", "future", *describe(result).question.driver_values)
    for flag, (cause, way_out) in EXPLANATIONS.items():
        places: dict[str, str] = {}
        for effect in effects:
            layer = result.variables.get(f"{effect}_status".removeprefix("_"))
            if layer is None or (effect and flag == Status.SOURCE_LEFT_OUT):
                continue
            status = layer.transpose("source", ...).values.astype(np.int64).reshape(len(names), -1)
            for name in names[(status & int(flag)).any(axis=1)]:
                if not (name in COMBINED_ROWS and flag & _OF_SOURCES):
                    places.setdefault(name, f"{name} ({effect})" if effect else str(name))
        if places:
            found.append(
                RaisedFlag(str(flag.name).lower(), ", ".join(places.values()), cause, way_out)
            )
    return found
