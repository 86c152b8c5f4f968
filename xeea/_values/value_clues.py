"""Gather the clues to what a value is, from a variable's units, attributes, names and time step."""

import enum
import math
import re
from dataclasses import dataclass
from functools import cached_property

from xeea._values import variable_names as words
from xeea._values.cell_methods import time_methods
from xeea._values.rates_and_amounts import AmountPerSpan, UnitFamily, split_rate, unit_family
from xeea._values.unit_spellings import respell_units
from xeea._values.units import size_in
from xeea._values.variable_names import VariableNames, has_words
from xeea._xarray_types import ReadAttributes

# The attribute in which a reader notes time bounds that cover more or less than each step.
BOUNDS_HOURS = "time_bounds_hours"
# Bounds below this share of the step are short. Those of a sum may run only from stamp to stamp.
_SHORT = 0.6
OVERLAPPING = 1.4  # steps; values that cover more overlap one another
_DURATION = r"s|sec|seconds?|min|minutes?|h|hrs?|hours?"
# The least and the most days between the steps of each period, and how units name it.
_PERIODS = (
    (4.5, 5.5, r"pentad|5 ?d(ay)?s?"),
    (9.5, 11.0, r"dekad|decade?|10 ?d(ay)?s?"),
    (27.5, 31.5, r"(1 ?)?months?"),
)


class Clue(enum.Flag):
    """Flags for the signs in a variable's labels that it holds rates, amounts or other values."""

    # The units
    NO_UNITS = enum.auto()
    TRUE_OR_FALSE = enum.auto()
    TEMPERATURE = enum.auto()
    RATE_UNITS = enum.auto()
    DEPTH_UNITS = enum.auto()
    ENERGY_UNITS = enum.auto()
    TALLY_UNITS = enum.auto()
    DURATION_UNITS = enum.auto()  # hours or less, as of sunshine
    DURATION_PER_DAY = enum.auto()
    GAUGE_UNITS = enum.auto()  # millimetres or inches
    ECMWF_UNITS = enum.auto()  # metres or J m-2
    PER_PERIOD = enum.auto()  # mm/month on monthly steps, or mm/dekad on dekads
    PER_STEP = enum.auto()  # mm/day on daily steps, or mm/h on hourly ones
    NUMBERED_SPAN = enum.auto()  # as in mm/(3 h)
    # cell_methods, or GRIB's type of step
    SUM = enum.auto()
    MEAN = enum.auto()
    MEAN_OF_DAILY_SUMS = enum.auto()
    EXTREME = enum.auto()
    POINT = enum.auto()
    GRIB_MEAN_OF_DAYS = enum.auto()
    GRIB_ACCUMULATED = enum.auto()
    # The names
    WATER_FLOW = enum.auto()
    ENERGY_FLOW = enum.auto()
    STANDARD_RATE = enum.auto()
    STANDARD_STORE = enum.auto()
    NAMED_STORE = enum.auto()
    NAMED_FLOW_OR_STORE = enum.auto()
    NAMED_EXTREME = enum.auto()
    NAMED_SUM = enum.auto()
    NAMED_DAILY_MEAN = enum.auto()
    NAMED_HOURLY = enum.auto()
    NAMED_BY_ECMWF = enum.auto()
    NAMED_TOTAL_PRECIPITATION = enum.auto()  # by ECMWF's short name
    NAMED_EVAPORATION = enum.auto()  # likewise
    NAMED_RADIATION = enum.auto()  # likewise
    NAMED_BY_GLDAS = enum.auto()
    NAMED_PRECIPITATION = enum.auto()  # all of it, under any name
    NAMED_LONGER_SPAN = enum.auto()  # than the step, as "24-hour rain" is every 6 h
    # The time axis
    HOURLY = enum.auto()  # or finer
    SOME_HOURS = enum.auto()  # between an hour and a day
    DAILY = enum.auto()
    DAILY_AT_AN_HOUR = enum.auto()  # on the hour, but not at midnight
    PERIODS = enum.auto()  # pentads, dekads or months
    MONTHLY = enum.auto()
    SHORT_BOUNDS = enum.auto()
    LONG_BOUNDS = enum.auto()
    # Several of the above
    FROM_ECMWF = enum.auto()
    OWN_TOTAL = enum.auto()  # a total that xeea has formed
    OWN_EXTREME = enum.auto()  # an extreme of several steps that xeea has taken


_FAMILY_CLUES = {
    "temperature": Clue.TEMPERATURE,
    "rate": Clue.RATE_UNITS,
    "depth": Clue.DEPTH_UNITS,
    "energy": Clue.ENERGY_UNITS,
    "tally": Clue.TALLY_UNITS,
}
_NAME_CLUES = {
    Clue.ENERGY_FLOW: words.ENERGY_FLOW,
    Clue.NAMED_FLOW_OR_STORE: words.FLOW_OR_STORE,
    Clue.NAMED_EXTREME: words.EXTREME,
    Clue.NAMED_SUM: words.SUM,
    Clue.NAMED_DAILY_MEAN: words.DAILY_MEAN,
    Clue.NAMED_HOURLY: words.ONE_HOUR,
}
_SHORT_NAME_CLUES = {
    Clue.NAMED_TOTAL_PRECIPITATION: "tp",
    Clue.NAMED_EVAPORATION: words.EVAPORATION,
    Clue.NAMED_RADIATION: words.RADIATION,
    Clue.NAMED_BY_GLDAS: words.GLDAS_ACCUMULATION,
}
_GRIB_STEP_CLUES = {
    "accum": Clue.GRIB_ACCUMULATED,
    "avgas": Clue.GRIB_ACCUMULATED,
    "avgad": Clue.GRIB_ACCUMULATED | Clue.GRIB_MEAN_OF_DAYS,
    "max": Clue.EXTREME,
    "min": Clue.EXTREME,
    "instant": Clue.POINT,
}
NO_CLUE = Clue(0)


@dataclass(frozen=True)
class ValueLabels:
    """A variable's name, attributes and time step, which show whether it holds rates or amounts."""

    name: object
    attrs: ReadAttributes
    step: float | None = None  # in days, before any blocks were formed
    hour: float | None = None  # of the day, at which the first step is stamped
    is_boolean: bool = False
    total_days: float | None = None  # that a total covers, if xeea formed it
    made: Clue = NO_CLUE  # OWN_TOTAL or OWN_EXTREME, if xeea formed the values

    @cached_property
    def units(self) -> str:
        """The units in standard words; empty if none are stated."""
        return respell_units(str(self.attrs.get("units", "")).strip())

    @cached_property
    def names(self) -> VariableNames:
        """The variable's name, long name and standard name."""
        return VariableNames.read(self.name, self.attrs)

    @property
    def family(self) -> UnitFamily:
        """The sort of quantity that the units measure."""
        return unit_family(self.units) if self.units else UnitFamily("other")

    @property
    def rate_parts(self) -> AmountPerSpan | None:
        """The amount and the span that the units name, if they end in a span."""
        return split_rate(self.units)

    @property
    def bounds_days(self) -> float | None:
        """The days that each value covers by its time bounds, if they differ from its step."""
        hours = self.attrs.get(BOUNDS_HOURS)
        return hours / 24 if isinstance(hours, float) else None

    def clues(self) -> Clue:
        """All that the labels show of whether the values are rates, amounts or others, as flags."""
        named = _name_clues(self)
        clues = self.made | named | _method_clues(self, named) | _step_clues(self)
        clues |= _unit_clues(self, clues)
        has_their_units = Clue.ECMWF_UNITS in clues or Clue.NO_UNITS in clues
        if Clue.GRIB_ACCUMULATED in clues or (Clue.NAMED_BY_ECMWF in clues and has_their_units):
            clues |= Clue.FROM_ECMWF
        return clues


def _name_clues(labels: ValueLabels) -> Clue:
    """What a variable's names show of its kind, such as a flow of water or a store, as flags.

    A flow outranks a store, as in "depth of rainfall".
    """
    names = labels.names
    clues = _combined({clue: names.mention(pattern) for clue, pattern in _NAME_CLUES.items()})
    if any(re.fullmatch(words.ECMWF_ACCUMULATION, text) for text in (names.short, names.long)):
        clues |= Clue.NAMED_BY_ECMWF
    clues |= _combined(
        {clue: bool(re.fullmatch(name, names.short)) for clue, name in _SHORT_NAME_CLUES.items()}
    )
    if has_words(names.standard, r"flux|rate"):
        clues |= Clue.STANDARD_RATE
    says_flow = has_words(names.standard, rf"{words.WATER_FLOW}|{words.ENERGY_FLOW}|flux|change")
    if not says_flow and has_words(names.standard, words.STORE):
        return clues | Clue.STANDARD_STORE
    if names.mention(words.WATER_VAPOUR) and not says_flow:
        return clues | Clue.NAMED_STORE
    if names.mention(words.PRECIPITATION) and not names.mention(words.PART_OF_PRECIPITATION):
        clues |= Clue.NAMED_PRECIPITATION
    if names.mention(words.WATER_FLOW):
        return clues | Clue.WATER_FLOW
    return clues | Clue.NAMED_STORE if names.mention(words.STORE) and not says_flow else clues


def _method_clues(labels: ValueLabels, named: Clue) -> Clue:
    """Whether ``cell_methods`` or GRIB's step type show a sum, a mean or the like, as flags."""
    # A mean over years, as in a climatology, leaves each value what it was.
    methods = [entry for entry in time_methods(labels.attrs) if entry.scope != "over years"]
    used = [entry.method for entry in methods]
    grib = _GRIB_STEP_CLUES.get(str(labels.attrs.get("GRIB_stepType")).lower(), NO_CLUE)
    # GRIB 1 calls some accumulations instant, and cell_methods tell what was done later.
    is_amount = labels.family.family != "rate" and named & (Clue.WATER_FLOW | Clue.NAMED_BY_ECMWF)
    if used or is_amount:
        grib &= ~Clue.POINT
    return grib | _combined(
        {
            Clue.SUM: used[-1:] == ["sum"],
            Clue.MEAN: used[-1:] == ["mean"],
            Clue.POINT: used[-1:] == ["point"],
            Clue.EXTREME: any(method.startswith(("maximum", "minimum")) for method in used),
            Clue.MEAN_OF_DAILY_SUMS: methods[-2:]
            == [("sum", "within days"), ("mean", "over days")],
        }
    )


def _step_clues(labels: ValueLabels) -> Clue:
    """Flags for a variable's time step, such as daily or monthly, and for spans that differ."""
    step, hour = labels.step, labels.hour
    if step is None:
        return NO_CLUE
    is_daily = 0.99 <= step <= 1.01
    bounds_days = labels.bounds_days or step
    return _combined(
        {
            Clue.HOURLY: 24 * step < 1.01,
            Clue.SOME_HOURS: 1.01 / 24 <= step < 0.99,
            Clue.DAILY: is_daily,
            Clue.DAILY_AT_AN_HOUR: is_daily and bool(hour) and round(hour or 0, 2) % 1 == 0,
            Clue.PERIODS: any(least < step < most for least, most, _ in _PERIODS),
            Clue.MONTHLY: 27.5 < step < 31.5,
            Clue.SHORT_BOUNDS: bounds_days < _SHORT * step,
            Clue.LONG_BOUNDS: bounds_days > OVERLAPPING * step,
            Clue.NAMED_LONGER_SPAN: (labels.names.span or 0) > OVERLAPPING * step,
        }
    )


def _unit_clues(labels: ValueLabels, others: Clue) -> Clue:
    """What the units show of a variable's kind, such as a rate or a depth, as flags.

    The other clues tell rain from wind, both in m s-1.
    """
    if labels.is_boolean:
        return Clue.TRUE_OR_FALSE
    units, parts, step = labels.units, labels.rate_parts, labels.step
    if not units:
        return Clue.NO_UNITS
    clues = _FAMILY_CLUES.get(labels.family.family, NO_CLUE)
    if labels.family.total_units == "mm":
        is_water = others & (Clue.WATER_FLOW | Clue.NAMED_BY_ECMWF | Clue.NAMED_FLOW_OR_STORE)
        is_speed = labels.names.mention(r"velocity|speed|current|drift")
        if not (re.match(r"mm|cm|in|kg|g\b", units) or (is_water and not is_speed)):
            clues &= ~Clue.RATE_UNITS
    if parts and step:
        periods = (names for least, most, names in _PERIODS if least < step < most)
        if any(re.fullmatch(names, parts.span) for names in periods):
            clues |= Clue.PER_PERIOD
        # Only a sum needs this, which spares other variables the slow import of pint.
        if Clue.SUM in others and math.isclose(size_in(parts.span, "day") or 0, step, rel_tol=0.05):
            clues |= Clue.PER_STEP
    return clues | _combined(
        {
            Clue.NUMBERED_SPAN: parts is not None and parts.has_number,
            Clue.DURATION_UNITS: bool(re.fullmatch(_DURATION, units, re.IGNORECASE)),
            Clue.DURATION_PER_DAY: parts is not None
            and parts.span in ("d", "day")
            and bool(re.fullmatch(_DURATION, parts.amount, re.IGNORECASE)),
            Clue.GAUGE_UNITS: units in ("mm", "inch"),
            Clue.ECMWF_UNITS: re.sub(r"[\s.*^]", "", units) in ("m", "Jm-2", "J/m2"),
        }
    )


def _combined(holds: dict[Clue, bool]) -> Clue:
    """Combine the flags that map to True into one flag."""
    return Clue(sum(clue.value for clue, is_true in holds.items() if is_true))
