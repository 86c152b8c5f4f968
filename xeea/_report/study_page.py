"""The HTML report of a synthesis or of a whole study."""

import itertools
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.compound_figures import JOINT_CAPTION
from xeea._report.html_page import DrawnFigures, Image, Page, PageFigures, render_template
from xeea._report.methods_paragraph import REFERENCES, evaluation_rules, synthesis_methods
from xeea._report.number_words import counted, format_number, join_with_and
from xeea._report.region_rows import case_name
from xeea._report.synthesis_numbers import RATIO
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._report.synthesis_tables import (
    Table,
    evaluation_table,
    event_table,
    joint_event_table,
    left_out_table,
    sources_table,
    synthesis_table,
    warnings_table,
)
from xeea._results.by_region import by_region, region_titles, space_dims
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe, required, with_description
from xeea._results.display_units import with_numbered_dims
from xeea._results.layer_catalogue import PLOT_DIMS
from xeea._results.status_flags import RaisedFlag, explanations
from xeea._results.synthesis_sources import QUANTITIES
from xeea._settings.call_settings import COMBINED_ROWS

_MOST_CASES = 24
_MOST_MODELS_IN_VIEW = 24
# On the combined rows, these flags would only repeat those of their sources.
_FLAGS_OF_SOURCES = Status.SOURCE_LEFT_OUT | Status.UNBOUNDED_SOURCE | Status.NO_DATA
_BARS_CAPTION = (
    "Dark bars are each row's own interval, and pale bars add the scatter within its group. An "
    "arrow marks a bar that runs past the axis."
)
_CHECK_CAPTIONS = {
    "parameters": "Each model's parameters, against the observed intervals.",
    "cycle": "The seasonal cycles over the region.",
    "pattern": "A Taylor diagram of the season's mean map: its correlation and relative spread.",
}


class Section(NamedTuple):
    """Text and figures under a heading, with tables in view and tables that fold away."""

    heading: str
    text: str
    figures: list[Image]
    tables: list[Table]
    folded_tables: dict[str, Table]  # by the title that unfolds each


def answers_by_case(result: xr.Dataset) -> tuple[list[tuple[str, SynthesisAnswer]], int]:
    """The named answers for a synthesis's first regions and events, and how many more there are."""
    if result["status"].dims == ("source",) and not space_dims(result):
        period = result.coords.get("return_period")
        name = "" if period is None else case_name("return_period", period.item())
        return [(name, SynthesisAnswer(result))], 0
    table = with_numbered_dims(by_region(result.drop_dims(PLOT_DIMS, errors="ignore")))
    dims = [dim for dim in table["status"].dims if dim != "source"]
    places = np.ndindex(*(table.sizes[dim] for dim in dims))
    titles, cases = region_titles(table), []
    for position in itertools.islice(places, _MOST_CASES):
        place = dict(zip(dims, position, strict=True))
        case = table.isel(place)
        names = [titles[place["region"]]] if len(titles) > 1 else []
        names += [
            case_name(str(dim), case[dim].item())
            for dim in case.coords
            if dim != "region" and (dim in dims or dim == "return_period")
        ]
        cases.append((", ".join(names), SynthesisAnswer(case)))
    return cases, table["status"].size // table.sizes["source"] - len(cases)


def build_synthesis_report(
    result: xr.Dataset, *, figures: bool, drawn: DrawnFigures | None = None
) -> Page:
    """Build the report of a computed synthesis or study; with ``figures``, also as SVG files.

    ``drawn`` holds the figures that need not be drawn again, and gains the others.
    """
    description = describe(result)
    # The page gives the note once, at its top.
    result = with_description(result, description.without_note())
    cases, n_more = answers_by_case(result)
    first = cases[0][1]
    page_figures = PageFigures(embeds_svg=len(cases) == 1, keeps_svg=figures, drawn=drawn)
    if len(cases) == 1:
        sections = [
            *_event_sections(result, first, page_figures),
            *_effect_sections(result, first, page_figures),
        ]
        sections += _evaluation_sections(result, first, page_figures)
    else:
        sections = [_cases_section(result, cases, page_figures)]
    credits = dict.fromkeys(first.label("credit", name) for name in first.sources)
    coastlines = ["Coastlines: Natural Earth"] if "map_event" in result else []
    cited = ("trend", "synthesis") if first.fitted_sources else ("synthesis",)
    html = render_template(
        "study.html",
        description=description,
        cases=cases,
        n_more=n_more,
        sections=sections,
        raised_flags=_raised_flags(result),
        methods=synthesis_methods(first),
        references=[REFERENCES[method] for method in cited],
        credits=[*filter(None, credits), *coastlines],
        sources=sources_table(first) if "files" in first else None,
        warnings=warnings_table(first),
    )
    return Page(html, page_figures.svg_files)


def _cases_section(
    result: xr.Dataset, cases: list[tuple[str, SynthesisAnswer]], page_figures: PageFigures
) -> Section:
    """The section for a synthesis of several regions or events: maps, and a table for each."""
    from xeea._plots.maps import plot_result

    figures = []
    for layer in (name for name in QUANTITIES if name in result):
        draw = partial(plot_result, result, layer, None, "hatch", 0.05)
        figures += page_figures.add(layer, f"The {result[layer].attrs['long_name']}.", draw)
    return Section(
        "Synthesis", "", figures, [], {name: synthesis_table(case) for name, case in cases}
    )


def _event_sections(
    result: xr.Dataset, answer: SynthesisAnswer, page_figures: PageFigures
) -> list[Section]:
    """The sections on the event and on each observed record; none if no record is kept."""
    from xeea._plots.event_maps import plot_event_maps

    if answer.description.is_compound:
        return _joint_event_sections(result, answer, page_figures)
    if "record_value" not in answer:
        return []
    figures, text = [], ""
    if "map_event" in result:
        source = required(answer.description.maps.source, "map_source")
        caption = (
            f"The event, its anomaly and the change with warming in {source}, "
            "with the region's outline. Hatched cells have an interval that includes no change."
        )
        figures = page_figures.add("maps", caption, partial(plot_event_maps, result, None, None))
    records = [
        _record_section(result, answer, name, page_figures)
        for name in sorted(answer.sources_of_kind("observation"), key=answer.is_excluded)
    ]
    if not figures and answer.counted_records and records[0].figures:
        figures = [records[0].figures.pop(0)]
    if answer.description.question.event_observed and "predictive_return_period_factual" in answer:
        quoted = "the best fit's" if answer.quotes_best_fit else "the first"
        text = (
            "The first return period allows for the fit's uncertainty, and the best fit's does "
            f"not. The answer gives {quoted}."
        )
    return [Section("The event", text, figures, [event_table(answer)], {}), *records]


def _joint_event_sections(
    result: xr.Dataset, answer: SynthesisAnswer, page_figures: PageFigures
) -> list[Section]:
    """The section on a study's compound event, with a figure for each record; or none."""
    from xeea._plots.joint_return_periods import plot_compound

    if "correlation_factual" not in answer:
        return []
    figures = []
    for name in answer.counted_records:
        draw = partial(plot_compound, result.sel(source=name), None, None)
        figures += page_figures.add(f"{name} compound", f"{name}: {JOINT_CAPTION}", draw)
    text = (
        "Return periods are the best fits', in the factual climate. The reports of "
        f"{join_with_and(list(answer.margins))} have each variable's record and evaluation."
    )
    return [Section("The event", text, figures, [joint_event_table(answer)], {})]


def _record_section(
    result: xr.Dataset, answer: SynthesisAnswer, name: str, page_figures: PageFigures
) -> Section:
    """The section on one observed record: its series, its trend and its return levels."""
    from xeea._plots.time_series import plot_series
    from xeea._plots.trend_and_return_levels import plot_return_levels, plot_trend

    heading, record = f"Observed: {name}", result.sel(source=name)
    if answer.is_excluded(name):
        heading = f"Excluded, with no part in the answer: {name}"
    if own_units := answer.label("own_units", name):
        text = (
            f"This record is in {own_units}, which cannot be converted "
            f"to{answer.units('event_level')} "
            "without the span of the amounts. Only its ratio and percentage are shown."
        )
        return Section(heading, text, [], [], {})
    if record["record_year"].isnull().all() or record["slope"].isnull():
        text = "This record has no fit of its own here: it is a stored result, or see the flags."
        return Section(heading, text, [], [], {})
    years = record["record_year"]
    year_range = f"{float(years.min()):g} and {float(years.max()):g}"
    text = (
        f"The fit rests on {format_number(answer.value('n_seasons', name))} years "
        f"between {year_range}."
    )
    caption = f"{name} against time, with the fitted levels."
    figures = page_figures.add(f"{name} series", caption, partial(plot_series, record, None, None))
    for position, covariate in enumerate(answer.covariates(name)):
        draw = partial(plot_trend, record, None, None, covariate if position else None)
        figures += page_figures.add(f"{name} {covariate}", f"{name} against {covariate}.", draw)
    draw = partial(plot_return_levels, record, None, None)
    figures += page_figures.add(f"{name} levels", f"{name}: return levels in both climates.", draw)
    return Section(heading, text, figures, [], {})


def _effect_sections(
    result: xr.Dataset, answer: SynthesisAnswer, page_figures: PageFigures
) -> list[Section]:
    """A report section each for past warming, future warming, and covariates such as El Niño."""
    from xeea._plots.synthesis_figure import plot_synthesis

    intervals = at_confidence(answer.description.settings.confidence, "intervals")
    weighted = "ratio" if answer.main_layer == RATIO else "change"
    effects: dict[str | None, tuple[str, str]] = {
        None: (
            "Synthesis",
            f"{answer.basis_sentences()} Brackets hold {intervals}. A ratio says how many "
            f"times as likely the event is.{_which_ratio_sentence(answer)} Weights are those of "
            f"the {weighted}, among the records, among the models, and between the two. A combined "
            "interval cannot show an error that the sources share, such as a "
            "process that every model lacks.",
        )
    }
    if "future_status" in answer:
        text = answer.effect_sentences(f"In {answer.future_climate}", "future_")
        text += " The change is from the models alone."
        if answer.quotes_implied("future_"):
            text += " The ratio is what that change implies under the observed fits."
        effects["future"] = "The future", f"{text} {answer.caveat_of('future')}".strip()
    for name, (value, neutral) in answer.drivers.items():
        if f"{name}_status" in answer:
            opening = f"With {name} at its observed {format_number(value)}, against {neutral:g}"
            text = answer.effect_sentences(f"{opening} at the same warming", f"{name}_")
            effects[name] = f"The effect of {name}", f"{text} {answer.caveat_of(name)}".strip()
    sections, has_few_models = [], len(answer.sources_of_kind("model")) <= _MOST_MODELS_IN_VIEW
    for effect, (heading, text) in effects.items():
        prefix = f"{effect}_" if effect else ""
        draw = partial(
            plot_synthesis, result, None, None, None, effect=effect, each_model=has_few_models
        )
        caption = f"{heading}: the combined rows, and then the sources. {_BARS_CAPTION}"
        by_source = synthesis_table(answer, prefix, show="sources")
        folded = {f"Each of the {counted(len(by_source.rows), 'source')}": by_source}
        if not effect and (unused := left_out_table(answer)).rows:
            folded[f"Left out: {counted(len(unused.rows), 'source')}"] = unused
        figures = page_figures.add(effect or "synthesis", caption, draw)
        sections.append(
            Section(
                heading,
                text,
                figures,
                [synthesis_table(answer, prefix, show="combined")],
                folded,
            )
        )
    return sections


def _which_ratio_sentence(answer: SynthesisAnswer) -> str:
    """A sentence, after a space, on which of a table's two ratios to quote; empty if it has one."""
    if "implied_probability_ratio" not in answer:
        return ""
    return (
        " The implied one follows from the change, and the other combines the sources' own "
        f"ratios. The answer gives {'the second' if answer.quotes_best_fit else 'the first'}."
    )


def _evaluation_sections(
    result: xr.Dataset, answer: SynthesisAnswer, page_figures: PageFigures
) -> list[Section]:
    """The section on the evaluation of the models, if they were evaluated."""
    from xeea._plots.model_evaluation import plot_evaluation

    if "evaluation" not in answer or answer.description.is_compound:
        return []
    classes = Counter(
        answer.label("evaluation", model) or "not evaluated"
        for model in answer.sources_of_kind("model")
    )
    rules = evaluation_rules(answer)
    years = required(answer.description.evaluation.years, "evaluation_years")
    text = (
        f"Over {years}, the models are classed as: "
        f"{', '.join(f'{count} {name}' for name, count in classes.most_common())}. "
        + (f"A model was at least reasonable if {join_with_and(rules)}. " if rules else "")
        + "This checks the models' climate, not how it responds to warming."
    )
    figures = []
    for check, caption in _CHECK_CAPTIONS.items():
        if check == "parameters" or f"{check}_correlation" in answer:
            draw = partial(plot_evaluation, result, check, None)
            figures += page_figures.add(check, f"{caption} Classes are by this check alone.", draw)
    folded = {"Each source's scores": evaluation_table(answer)}
    return [Section("Evaluation of the models", text, figures, [], folded)]


def _raised_flags(result: xr.Dataset) -> list[RaisedFlag]:
    """Every flag that a synthesis raises, with the sources that have it."""
    raised, names = [], result["source"].values
    effects = ("", "future", *describe(result).question.driver_values)
    # A source that was never fitted has its own reason, which is no land or sea mask.
    has_reason = np.asarray(result.coords.get("left_out_reason", "")) != ""
    for flag, (cause, way_out) in explanations(describe(result)).items():
        places: dict[str, str] = {}
        for effect in effects:
            layer = result.variables.get(f"{effect}_status".removeprefix("_"))
            if layer is None or (effect and flag == Status.SOURCE_LEFT_OUT):
                continue
            status = layer.transpose("source", ...).values.astype(np.int64).reshape(len(names), -1)
            is_raised = (status & int(flag)).any(axis=1)
            if flag == Status.NO_DATA:
                is_raised &= ~has_reason & (not effect)
            for name in names[is_raised]:
                if not (name in COMBINED_ROWS and flag & _FLAGS_OF_SOURCES):
                    places.setdefault(name, f"{name} ({effect})" if effect else str(name))
        if places:
            raised.append(
                RaisedFlag(str(flag.name).lower(), ", ".join(places.values()), cause, way_out)
            )
    return raised
