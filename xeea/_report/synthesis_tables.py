"""The tables of a synthesis or a study."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from xeea._numerics.status import Status
from xeea._report.number_words import format_level, format_number, format_ratio, likelihood_cell
from xeea._report.synthesis_caveats import answer_caveats, rests_on_flag
from xeea._report.synthesis_numbers import (
    BEST_FIT_PERIOD,
    DIGITS,
    FAILED,
    IMPLIED,
    PREDICTIVE_PERIOD,
    RATIO,
    SynthesisNumbers,
)
from xeea._results.description import required
from xeea._settings.call_settings import COMBINED_ROWS


class Table(NamedTuple):
    """A table of text: its headings, and rows that each start with their name."""

    headings: list[str]
    rows: list[list[str]]

    def without_empty_columns(self) -> "Table":
        """A copy without the columns whose cells are all empty. The first column stays."""
        kept = [
            column
            for column in range(len(self.headings))
            if not column or any(row[column] for row in self.rows)
        ]
        return Table(
            [self.headings[column] for column in kept],
            [[row[column] for column in kept] for row in self.rows],
        )

    def transposed(self) -> "Table":
        """A copy with the rows as columns."""
        headings, *rows = map(list, zip(self.headings, *self.rows, strict=True))
        return Table(headings, rows)


def _heading(name: str, units: str) -> str:
    """A column's heading, with any units in brackets."""
    return f"{name} ({units.strip()})" if units else name


def _weight_text(weight: float) -> str:
    """A source's weight as a percentage, or "left out"."""
    return "left out" if not weight > 0 else "<1%" if weight < 0.005 else f"{weight:.0%}"


def synthesis_table(
    numbers: SynthesisNumbers,
    prefix: str = "",
    *,
    show: Literal["all", "combined", "sources"] = "all",
) -> Table:
    """The table of changes, ratios and weights: of the combined rows, the sources, or all.

    A ``prefix`` such as "future_" chooses another effect than that of the warming so far.
    """
    groups = [
        name for name, n_used in zip(COMBINED_ROWS, numbers.n_used(prefix), strict=False) if n_used
    ]
    combined = ["synthesis", *groups] if len(groups) > 1 or not prefix else groups
    models = sorted(numbers.sources_of_kind("model"), key=lambda name: numbers.label("group", name))
    source_names = (
        models if prefix == "future_" else numbers.sources_of_kind("observation") + models
    )
    names = {"all": combined + source_names, "combined": combined, "sources": source_names}[show]
    change = _heading("Change", numbers.units(numbers.change_layer))
    columns = {
        prefix + numbers.change_layer: change,
        prefix + IMPLIED: "Implied ratio",
        prefix + RATIO: "Probability ratio",
        f"observed_years_{prefix}{numbers.change_layer}": "Change, observed years",
    }
    if not prefix:
        columns["dependence_ratio"] = "Ratio of their dependence"
    rows, margins = [], {} if prefix else numbers.margins
    for name in names:
        weight = numbers.value(f"{prefix}{numbers.main_layer}_weight", name)
        cells = [numbers.estimate_text(layer, name) for layer in columns]
        cells += [margin.estimate_text(RATIO, name) for margin in margins.values()]
        title = name.capitalize() if name in COMBINED_ROWS else name
        share = "" if name == combined[0] else _weight_text(weight)
        rows.append([title, numbers.label("group", name), *cells, share])
    for subgroup, members in numbers.subgroups.items() if show != "sources" else ():
        weight = sum(
            numbers.value(f"{prefix}{numbers.main_layer}_weight", name) for name in members
        )
        cells = [
            next(
                filter(
                    None, (numbers.estimate_text(f"{layer}_subgroup", name) for name in members)
                ),
                "",
            )
            for layer in columns
        ]
        rows.append(
            [f"{subgroup}, as one model", "", *cells, *[""] * len(margins), _weight_text(weight)]
        )
    alone = (f"Ratio of {variable} alone" for variable in margins)
    return Table(
        ["Source", "Group", *columns.values(), *alone, "Weight"], rows
    ).without_empty_columns()


def further_effects_table(numbers: SynthesisNumbers) -> Table:
    """The table of a study's future and drivers, with one change and one ratio for each."""
    layer, rows = numbers.change_layer, []
    for effect in ("future", *numbers.drivers):
        if sum(numbers.n_used(f"{effect}_")):
            change = numbers.estimate_text(f"{effect}_{layer}", "synthesis")
            title = "Further warming" if effect == "future" else effect
            rows.append([title, change, likelihood_cell(numbers.quoted_ratio(f"{effect}_"))])
    table = Table(["Effect of", _heading("Change", numbers.units(layer)), "Likelihood"], rows)
    return table.without_empty_columns() if numbers.description.is_compound else table


def joint_event_table(numbers: SynthesisNumbers) -> Table:
    """The table of a compound event in each source: its levels, their rarity and their link."""
    headings, rows = ["Source"], []
    for variable, margin in numbers.margins.items():
        headings += [_heading(variable, margin.units("event_level")), "Its return period (years)"]
    for name in numbers.sources:
        cells = []
        for margin in numbers.margins.values():
            level, period = (
                margin.value(layer, name) for layer in ("event_level", BEST_FIT_PERIOD)
            )
            cells += (
                ["", ""]
                if math.isnan(level)
                else [format_level(level), format_ratio(period, DIGITS)]
            )
        joint = (
            numbers.estimate_text(layer, name) for layer in (BEST_FIT_PERIOD, "correlation_factual")
        )
        rows.append([name, *cells, *joint])
    return Table([*headings, "Return period of both (years)", "Correlation"], rows)


def event_table(numbers: SynthesisNumbers) -> Table:
    """The table of each record's value of the event, and its return period."""
    question = numbers.description.question
    is_observed, rows = question.event_observed, []
    for name in sorted(numbers.sources_of_kind("observation"), key=numbers.is_excluded):
        value, fitted_level = numbers.event_value(name), numbers.value("event_level", name)
        cells = ["", "", "" if math.isnan(fitted_level) else format_level(fitted_level)]
        if is_observed and not math.isnan(value):
            cells = [
                numbers.estimate_text(PREDICTIVE_PERIOD, name),
                numbers.estimate_text(BEST_FIT_PERIOD, name),
                "",
            ]
        title = f"{name} (excluded)" if numbers.is_excluded(name) else name
        rows.append([title, "" if math.isnan(value) else format_level(value), *cells])
    period = numbers.event_period
    if is_observed and period and len(numbers.counted_records) > 1:
        periods = numbers.mean_return_period(PREDICTIVE_PERIOD), period
        shown = [
            "" if math.isnan(mean_period) else format_ratio(mean_period, DIGITS)
            for mean_period in periods
        ]
        rows.insert(len(numbers.counted_records), ["Geometric mean", "", *shown, ""])
    units = numbers.units("event_level")
    if period == math.inf:  # the records without the event took the models' stand-in
        period = question.models_return_period
    years = format_ratio(period or 0, DIGITS) if is_observed else f"{period or 0:g}"
    headings = [
        "Record",
        _heading(f"Value in {required(question.year, 'year')}", units),
        "Return period (years)",
        "By the best fit",
        _heading(f"Fitted {years}-year level", units),
    ]
    return Table(headings, rows).without_empty_columns()


def evaluation_table(numbers: SynthesisNumbers) -> Table:
    """The table of each source's parameters, correlations and class in the evaluation."""
    spread = "dispersion" if "dispersion" in numbers else "scale"
    rows = []
    for name in ("observations", *numbers.counted_records, *numbers.sources_of_kind("model")):
        scores = (numbers.value(f"{check}_correlation", name) for check in ("cycle", "pattern"))
        rows.append(
            [
                "Observed interval" if name == "observations" else name,
                *(numbers.estimate_text(layer, name) for layer in (spread, "shape")),
                *("" if math.isnan(score) else format_number(score) for score in scores),
                numbers.label("evaluation", name),
            ]
        )
    headings = ["Source", _heading(spread.capitalize(), numbers.units(spread)), "Shape"]
    headings += ["Cycle's correlation", "Pattern's correlation", "Class"]
    return Table(headings, rows).without_empty_columns()


def left_out_table(numbers: SynthesisNumbers) -> Table:
    """The table of the sources that are left out of the synthesis, and why."""
    reasons = {name: numbers.why_left_out(name) for name in numbers.sources}
    rows = [
        [name, reason, numbers.label("left_out_reason", name) if reason == FAILED else ""]
        for name, reason in reasons.items()
        if reason
    ]
    return Table(["Source", "Why it is left out", "Cause"], rows).without_empty_columns()


def sources_table(numbers: SynthesisNumbers) -> Table:
    """The table of each source's files, covariates, driving model and credit."""
    labels = {"files": "Files", "covariates": "Covariate", "driving_model": "Driving model"}
    labels["credit"] = "Credit"
    rows = [[name, *(numbers.label(label, name) for label in labels)] for name in numbers.sources]
    return Table(["Source", *labels.values()], rows).without_empty_columns()


def warnings_table(numbers: SynthesisNumbers) -> Table:
    """The table of the warnings that a study's sources raised, a row for each."""
    rows = [
        [name, message]
        for name in numbers.sources
        for message in numbers.label("warnings", name).split("\n")
        if message
    ]
    return Table(["Source", "Warning"], rows)


def events_table(events: Mapping[str, SynthesisNumbers]) -> Table:
    """The table that compares a study's events, with a row for each."""
    drivers = list(dict.fromkeys(name for numbers in events.values() for name in numbers.drivers))
    headings = ["Event", "Value", "Return period (years)", "Change in intensity", "Likelihood"]
    headings += ["Change in the observations", "Change in the models", "Further change in future"]
    headings += [*(f"Change by {driver}" for driver in drivers), "Records", "Models", "Caveats"]
    rows = [[name, *_event_cells(numbers, drivers)] for name, numbers in events.items()]
    settings = [_event_settings(numbers) for numbers in events.values()]
    for heading in settings[0]:
        cells = [own[heading] for own in settings]
        if len(set(cells) - {""}) > 1:
            headings.append(heading)
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    return Table(headings, rows).without_empty_columns()


def _event_settings(numbers: SynthesisNumbers) -> dict[str, str]:
    """The settings that must be alike for two events' figures to be compared, by heading."""
    question, confidence = numbers.description.question, numbers.description.settings.confidence
    return {
        "Year": str(question.year or ""),
        "Warming (°C)": f"{question.climates.warming:g}" if question.climates else "",
        "Tail": "" if numbers.margins else question.tail or "",
        "Confidence": f"{100 * confidence:g}%" if confidence else "",
        "Quoted": "best fit" if numbers.quotes_best_fit else "default",
    }


def _event_cells(numbers: SynthesisNumbers, drivers: list[str]) -> list[str]:
    """One event's cells in the table of events, which follow the rules of its answer."""
    layer, period = numbers.change_layer, numbers.quoted_period
    records = numbers.records_with_event if numbers.description.question.event_observed else []
    values = [format_level(numbers.event_value(name)) for name in records]
    if records and numbers.margins:
        values = [" and ".join(margin.level_text for margin in numbers.margin_numbers(records[0]))]

    def change(source: str, prefix: str = "") -> str:
        text = numbers.estimate_text(prefix + layer, source, numbers.units(layer))
        if text and prefix and rests_on_flag(numbers, Status.COVARIATE_OUT_OF_RANGE, prefix):
            return f"{text}, extrapolated"
        return text

    return [
        values[0] + numbers.units("event_level") if values else "",
        "" if period is None else format_ratio(period, DIGITS),
        change("synthesis"),
        likelihood_cell(numbers.quoted_ratio()),
        change("observations"),
        change("models"),
        change("models", "future_"),
        *(change("synthesis", f"{driver}_") for driver in drivers),
        *map(str, numbers.n_used()),
        "see below" if answer_caveats(numbers) else "",
    ]
