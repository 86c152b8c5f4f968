"""Decide what a variable's values are: a rate, an amount, a store, an extreme or none of those."""

from dataclasses import dataclass

from xeea._errors import InputError
from xeea._values.rates_and_amounts import AmountPerSpan
from xeea._values.value_clues import Clue, ValueLabels
from xeea._values.value_rules import BLOCK_EXTREMES, RULES, Kind, is_known_flow
from xeea._values.variable_names import days_in_name

_ADDING_UP = ("rate", "amount", "day's amount")
_KIND_WORDS: dict[Kind, str] = {
    "rate": "a rate",
    "amount": "the amount of its step",
    "day's amount": "a day's mean amount",
    "store": "a store",
    "extreme": "an extreme",
    "instant": "a value at one moment",
    "state": "neither a rate nor an amount",
    "undecided": "in doubt",
}


@dataclass(frozen=True)
class ValueKind:
    """Whether a variable holds rates, amounts or the like, why, and how they add up over time."""

    kind: Kind
    reason: str
    way_out: str  # where the values have no total
    clues: Clue
    is_flow: bool  # the quantity is known to build up over time, as rain does
    total_units: str | None
    # What a value of 1 adds in a day. None for the amount of a month or of another period.
    per_day: float | None
    span: float | None  # the days that an amount covers, or would if the rate were one

    @property
    def has_total(self) -> bool:
        """Whether the values can be added up over time."""
        return self.kind in _ADDING_UP

    @property
    def is_accumulated(self) -> bool:
        """Whether the quantity builds up over time, as rain does, or a forecast accumulates it."""
        return self.is_flow or Clue.FROM_ECMWF in self.clues

    @property
    def mean_is_per_day(self) -> bool:
        """Whether the values are amounts, so that their mean is spread over their days."""
        return self.is_flow and self.kind in ("amount", "day's amount")

    @property
    def doubt(self) -> str | None:
        """Why the time that an amount covers is unknown, and how to state it; else None."""
        is_in_doubt = self.kind == "undecided" and self.is_flow
        return f"{self.reason}. {self.way_out}" if is_in_doubt else None

    def describe(self) -> str:
        """The kind of value and the reason in words, as in "a rate, since it is in 'mm/day'"."""
        words = _KIND_WORDS[self.kind]
        if self.kind == "amount" and not self.is_flow:
            words = "added up if a total is asked for"
        return f"{words}, since {self.reason}"

    def require_total(self, name: object) -> None:
        """Refuse values that have no total."""
        if self.kind == "undecided":
            raise self._undecided(name)
        if not self.has_total:
            raise InputError(
                f"{name or 'the variable'} has no total: each value is {self.describe()}. "
                f"{self.way_out}"
            )

    def require_mean(self, name: object) -> None:
        """Refuse a flow whose mean would have unknown units."""
        if self.doubt:
            raise self._undecided(name)

    def _undecided(self, name: object) -> InputError:
        """The error for values whose clues conflict or do not decide."""
        return InputError(
            f"it is not clear what a value of {name or 'the variable'} is: {self.reason}. "
            f"{self.way_out}"
        )


def decide_value_kind(labels: ValueLabels) -> ValueKind:
    """Decide whether a variable holds rates, amounts or the like, by the first rule that fits."""
    clues = labels.clues()
    rule = next(rule for rule in RULES if rule.fits(clues))
    is_flow = is_known_flow(clues) and rule.kind not in ("store", "state")
    span = _span(labels, rule.kind, clues)
    per_day = labels.family.per_day if rule.kind == "rate" else span and 1 / span
    total_units = _total_units(labels, rule.kind, clues)
    if rule.kind in _ADDING_UP and BLOCK_EXTREMES.fits(clues):
        rule = BLOCK_EXTREMES
    phrases = _phrases(labels)
    reason, way_out = (text.format(**phrases) for text in (rule.reason, rule.way_out))
    return ValueKind(rule.kind, reason, way_out, clues, is_flow, total_units, per_day, span)


def _span(labels: ValueLabels, kind: Kind, clues: Clue) -> float | None:
    """The days over which each amount builds up; None if they vary, or if it is no amount."""
    if kind == "day's amount":
        return 1.0
    if kind == "store" or (kind == "instant" and Clue.RATE_UNITS not in clues):
        return None
    if Clue.OWN_TOTAL in clues:
        return labels.total_days
    step = labels.step if labels.step is not None and labels.step <= 1.01 else None
    return days_in_name(labels.name) or step


def _total_units(labels: ValueLabels, kind: Kind, clues: Clue) -> str | None:
    """The units of the values' total. A mass of water per area becomes its depth in mm."""
    if Clue.TRUE_OR_FALSE in clues:
        return "1" if labels.units else None
    units, parts = labels.units, labels.rate_parts
    if kind == "rate":
        # Carbon comes in kg m-2 s-1 too.
        is_described = labels.names.long or labels.names.standard
        is_water = clues & (Clue.WATER_FLOW | Clue.NAMED_FLOW_OR_STORE | Clue.NAMED_BY_ECMWF)
        is_mass = labels.family.total_units == "mm" and units.startswith(("kg", "g"))
        is_other_mass = is_mass and not is_water and (is_described or units.startswith("g"))
        return "kg m-2" if is_other_mass else labels.family.total_units
    if clues & (Clue.PER_PERIOD | Clue.DURATION_PER_DAY) and parts:
        return parts.amount
    is_water_mass = Clue.WATER_FLOW in clues and Clue.DEPTH_UNITS in clues and "kg" in units
    return "mm" if is_water_mass else units or None


def _phrases(labels: ValueLabels) -> dict[str, str]:
    """The words, such as units and time step, that fill the placeholders in a rule's messages."""
    parts, step = labels.rate_parts, labels.step or 1.0
    family = labels.family
    if parts is None and family.family == "rate":  # such as W m-2
        parts = AmountPerSpan(str(family.total_units), f"{86_400 / (family.per_day or 1):g} s")
    amount = parts.amount if parts else labels.units or "mm"
    span = "" if parts is None else parts.span if parts.has_number else f"1 {parts.span}"
    covered = _span_words(labels.bounds_days or labels.names.span or step)
    return {
        "units": repr(str(labels.attrs.get("units"))),
        "amount": amount,
        "step": f"a {period_name(step)}" if step > 1.01 else _span_words(step),
        "per_step": repr(units_per_step(amount, step)),
        "span": covered,
        "per_span": repr(f"{amount}/({covered})"),
        "as_written": repr(f"{amount}/({span})"),
    }


def period_name(step: float) -> str:
    """The name of a time step that is given in days: day, pentad, dekad or month."""
    return "month" if step > 20 else "dekad" if step > 7 else "pentad" if step > 1.01 else "day"


def units_per_step(amount: str, step: float) -> str:
    """The units that declare each value to be the amount of its step, which is given in days."""
    return f"{amount}/{period_name(step)}" if step > 1.01 else f"{amount}/({_span_words(step)})"


def _span_words(days: float) -> str:
    """A span of time as units write it, such as "6 h" or "5 days"."""
    return f"{24 * days:.3g} h" if days < 2 else f"{days:.3g} days"
