"""The tables of a synthesis or a study."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from xeea._report.number_words import level, number, ratio
from xeea._report.synthesis_numbers import DIGITS, FAILED, IMPLIED, RATIO, Combined
from xeea._results.description import required
from xeea._settings.call_settings import COMBINED_ROWS


class Table(NamedTuple):
    """Text, in rows that each start with their name."""

    headings: list[str]
    rows: list[list[str]]

    def without_blanks(self) -> "Table":
        """Without the columns that hold nothing."""
        kept = [at for at in range(len(self.headings)) if not at or any(x[at] for x in self.rows)]
        return Table(
            [self.headings[at] for at in kept], [[x[at] for at in kept] for x in self.rows]
        )


def _heading(name: str, units: str) -> str:
    return f"{name} ({units.strip()})" if units else name


def synthesis(found: Combined, prefix: str = "", *, each: bool | None = None) -> Table:
    """The combined rows, and then each source by group; or, by ``each``, just one of these."""
    groups = [name for name, n in zip(COMBINED_ROWS, found.n_used(prefix), strict=False) if n]
    combined = ["synthesis", *groups] if len(groups) > 1 or not prefix else groups
    models = sorted(found.names("model"), key=lambda name: found.label("group", name))
    sources = found.names("observation") * (prefix != "future_") + models
    change = _heading("Change", found.units(found.change))
    columns = {
        prefix + found.change: change,
        prefix + IMPLIED: "Implied ratio",
        prefix + RATIO: "Probability ratio",
        f"observed_years_{prefix}{found.change}": "Change, observed years",
    }
    rows = []
    for name in combined * (each is not True) + sources * (each is not False):
        weight = found.value(f"{prefix}{found.leading}_weight", name)
        share = "left out" if not weight > 0 else "<1%" if weight < 0.005 else f"{weight:.0%}"
        cells = [found.cell(layer, name) for layer in columns]
        title = name.capitalize() if name in COMBINED_ROWS else name
        rows.append([title, found.label("group", name), *cells, share * (name != combined[0])])
    return Table(["Source", "Group", *columns.values(), "Weight"], rows).without_blanks()


def event(found: Combined) -> Table:
    """Each record's value of the event, and how rare it is."""
    question = found.description.question
    is_observed, rows = question.event_observed, []
    predictive, fitted = "predictive_return_period_factual", "return_period_factual"
    for name in found.names("observation"):
        value, own = found.observed(name), found.value("event_level", name)
        cells = ["", "", "" if math.isnan(own) else level(own)]
        if is_observed and not math.isnan(value):
            cells = [found.cell(predictive, name), found.cell(fitted, name), ""]
        rows.append([name, "" if math.isnan(value) else level(value), *cells])
    period = found.event_period
    if is_observed and period and len(rows) > 1:
        periods = found.typical_period(predictive), period
        shown = ["" if math.isnan(x) else ratio(x, DIGITS) for x in periods]
        rows.append(["Geometric mean", "", *shown, ""])
    units = found.units("event_level")
    years = ratio(period or 0, DIGITS) if is_observed else f"{period or 0:g}"
    headings = [
        "Record",
        _heading(f"Value in {required(question.year, 'year')}", units),
        "Return period (years)",
        "By the best fit",
        _heading(
            f"Fitted {years}-year level",
            units,
        ),
    ]
    return Table(headings, rows).without_blanks()


def evaluation(found: Combined) -> Table:
    """What each check found."""
    spread = "dispersion" if "dispersion" in found else "scale"
    rows = []
    for name in ("observations", *found.sources):
        scores = (found.value(f"{check}_correlation", name) for check in ("cycle", "pattern"))
        rows.append(
            [
                "Observed interval" if name == "observations" else name,
                *(found.cell(layer, name) for layer in (spread, "shape")),
                *("" if math.isnan(score) else number(score) for score in scores),
                found.label("evaluation", name),
            ]
        )
    headings = ["Source", _heading(spread.capitalize(), found.units(spread)), "Shape"]
    headings += ["Cycle's correlation", "Pattern's correlation", "Class"]
    return Table(headings, rows).without_blanks()


def left_out(found: Combined) -> Table:
    """The sources that are not combined, and why."""
    reasons = {name: found.why_left_out(name) for name in found.sources}
    rows = [
        [name, reason, found.label("left_out_reason", name) if reason == FAILED else ""]
        for name, reason in reasons.items()
        if reason
    ]
    return Table(["Source", "Why it is left out", "Cause"], rows).without_blanks()


def sources(found: Combined) -> Table:
    """Where each came from."""
    labels = {"files": "Files", "covariates": "Covariate", "driving_model": "Driving model"}
    labels["credit"] = "Credit"
    rows = [[name, *(found.label(label, name) for label in labels)] for name in found.sources]
    return Table(["Source", *labels.values()], rows).without_blanks()


def source_warnings(found: Combined) -> Table:
    """A row for each warning that a study's sources raised."""
    rows = [
        [name, message]
        for name in found.sources
        for message in found.label("warnings", name).split("\n")
        if message
    ]
    return Table(["Source", "Warning"], rows)


def comparison(events: Mapping[str, Combined]) -> Table:
    """A row for each event."""
    rows, drivers = [], list(dict.fromkeys(x for one in events.values() for x in one.drivers))
    for name, one in events.items():
        period = one.typical_period("predictive_return_period_factual")
        if math.isnan(period) or not one.description.question.event_observed:
            period = one.event_period or math.nan
        units = one.units(one.change)
        rows.append(
            [
                name,
                ratio(period, DIGITS),
                one.cell(one.change, "synthesis", units),
                one.cell(IMPLIED, "synthesis") or one.cell(RATIO, "synthesis"),
                one.cell(f"future_{one.change}", "models", units),
                *(one.cell(f"{driver}_{one.change}", "synthesis", units) for driver in drivers),
                str(sum(one.n_used())),
            ]
        )
    headings = ["Event", "Return period (years)", "Change", "Times as likely", "Future change"]
    headings += [*(f"Change by {driver}" for driver in drivers), "Sources in use"]
    return Table(headings, rows).without_blanks()
