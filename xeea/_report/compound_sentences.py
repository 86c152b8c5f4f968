"""The sentences that only a compound event has: on its two variables, and on their dependence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from xeea._report.number_words import (
    Estimate,
    counted,
    format_level,
    format_number,
    format_ratio,
    format_ratio_interval,
    join_with_and,
    likelihood_cell,
    ratio_direction,
)
from xeea._results.description import ResultDescription
from xeea._results.index_words import index_name, index_sentence


class MarginNumbers(NamedTuple):
    """What one variable of a compound event did alone, in the units shown to readers."""

    name: str
    description: ResultDescription
    level: float  # NaN where the sources of a synthesis have levels of their own
    units: str
    ratio: Estimate

    @property
    def side(self) -> str:
        """On which side of its level the variable's event lies: "below" or "above"."""
        return "below" if self.description.question.tail == "lower" else "above"

    @property
    def level_text(self) -> str:
        """The level with its units, such as "24.6 °C"; empty if there is none."""
        return "" if math.isnan(self.level) else f"{format_level(self.level)} {self.units}".strip()

    @property
    def ratio_text(self) -> str:
        """The ratio with any interval, for a table; empty if there is none."""
        value, lower, upper = self.ratio
        interval = "" if math.isnan(lower) else f" ({format_ratio_interval(lower, upper)})"
        return "" if math.isnan(value) else format_ratio(value) + interval

    @property
    def event(self) -> str:
        """The variable's own event in words, such as "rain below 263 mm"."""
        if not _names_variable(self.name, self.description):
            return f"the {self.name} event"
        if math.isnan(self.level):
            return f"a {'low' if self.side == 'below' else 'high'} value of {self.name}"
        return f"{self.name} {self.side} {self.level_text}"


def _names_variable(name: str, margin: ResultDescription) -> bool:
    """Whether a margin has its variable's name, and not that of a study's event.

    "A low value of drought" would say the opposite of what is meant.
    """
    return name == margin.index.variable


def subject_sentence(description: ResultDescription) -> str:
    """A sentence that names a result's index or, of a compound event, both variables and theirs."""
    if not description.is_compound:
        return index_sentence(description.index)
    parts = []
    for name, margin in description.margins.items():
        index = index_name(margin.index).removeprefix("the ")
        side = "low" if margin.question.tail == "lower" else "high"
        if not _names_variable(name, margin):
            parts.append(f"{name} ({side} values of {f'the {index}' if index else 'its index'})")
        else:
            parts.append(f"{side} values of {name}" + f" ({index})" * (index not in ("", name)))
    return f"The event joins {join_with_and(parts)} in one year."


def joint_event_phrase(margins: Sequence[MarginNumbers]) -> str:
    """The joint event in words, such as "a year with rain below 263 mm and heat above 24.6 °C"."""
    if len(margins) < 2:  # the user has selected one, or none
        return "a year with both events"
    return f"a year with {join_with_and([margin.event for margin in margins])}"


def _likelihood_phrase(ratio: Estimate) -> str:
    """What a ratio says of an event, as words that follow the event's name."""
    if math.isnan(ratio.lower):
        if math.isnan(ratio.value):
            return "has no ratio"
        if ratio.value in (0, math.inf):
            return f"is far {'more' if ratio.value else 'less'} likely"
        return f"is about {format_ratio(ratio.value, 2)} times as likely"
    return f"is {likelihood_cell(ratio)}" if ratio_direction(ratio) else "shows no clear change"


def alone_sentence(margins: Sequence[MarginNumbers]) -> str:
    """A sentence on how much more likely each variable's own event became; empty without any."""
    parts = [f"{margin.event} {_likelihood_phrase(margin.ratio)}" for margin in margins]
    return f"Taken alone, {', and '.join(parts)}." if parts else ""


def dependence_sentence(correlations: Sequence[Estimate], ratio: Estimate | None) -> str:
    """A sentence on the copulas' correlations and, for two worlds, on what their change did.

    The counterfactual's correlation comes first.
    """
    counterfactual, factual = correlations
    if ratio is None:
        if math.isnan(factual.value):
            return ""
        size = f"a correlation of {factual.value:.2f}"
        if not math.isnan(factual.lower):
            size += f", from {factual.lower:.2f} to {factual.upper:.2f}"
        link = "tend to come together" if factual.value > 0 else "tend to avoid each other"
        link = "show no clear link" if factual.lower <= 0 <= factual.upper else link
        return f"The two {link} ({size}), and the fit keeps that the same in both climates."
    if math.isnan(ratio.value):
        return ""
    change = "The change in their dependence"
    if not math.isnan(factual.value):
        change += f", from a correlation of {counterfactual.value:.2f} to {factual.value:.2f},"
    if math.isnan(ratio.lower):
        return f"{change} by itself makes the event {format_ratio(ratio.value, 2)} times as likely."
    if ratio_direction(ratio):
        return f"{change} by itself makes the event {likelihood_cell(ratio)}."
    value, interval = (
        format_number(ratio.value, 2),
        format_ratio_interval(ratio.lower, ratio.upper, 2),
    )
    return f"{change} has no clear effect (a ratio of {value}, interval {interval})."


def unshared_years_sentence(n_years: float) -> str:
    """A sentence on the years that only one of the variables has; empty if there are none."""
    if not n_years > 0:
        return ""
    verb = "is" if n_years == 1 else "are"
    return f"{counted(int(n_years), 'year')} with only one of the variables {verb} left out."
