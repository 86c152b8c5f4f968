"""The rules that decide what a value is. The first that fits a variable's clues holds."""

from typing import Literal, NamedTuple

from xeea._values.value_clues import NO_CLUE, Clue

# An "amount" is that of its own time step. A "state", such as a temperature, does not add up.
Kind = Literal[
    "rate", "amount", "day's amount", "store", "extreme", "instant", "state", "undecided"
]


class Rule(NamedTuple):
    """One rule that tells a kind of value, such as a rate, from its labels; with reason and advice.

    The texts may hold ``{units}``, ``{amount}``, ``{step}``, ``{per_step}``, ``{as_written}``,
    ``{span}`` and ``{per_span}``.
    """

    kind: Kind
    needs: tuple[Clue, ...]  # at least one clue of each
    reason: str
    unless: Clue = NO_CLUE  # none of these
    way_out: str = ""  # where the values have no total

    def fits(self, clues: Clue) -> bool:
        """Whether the rule holds for a variable with these clues."""
        return all(clues & group for group in self.needs) and not clues & self.unless


_AMOUNT_UNITS = Clue.DEPTH_UNITS | Clue.ENERGY_UNITS
_MAY_BE_AMOUNT = _AMOUNT_UNITS | Clue.NO_UNITS
_OVER_AN_HOUR = Clue.SOME_HOURS | Clue.DAILY | Clue.PERIODS

_TAKE_MEAN = "Take its mean, with season_mean or average_days"
_IF_IT_ADDS_UP = (
    f"{_TAKE_MEAN}; or, if each value is a step's amount, set the units to {{per_step}}."
)
_DAY_OR_STEP = "Set the units to '{amount}/day' or {per_step}, whichever is true."
_HOUR_OR_STEP = (
    "Use every hour. Or set the units to {per_step} if each value covers its whole step, or to "
    "'{amount}/h' to estimate from the hours that are there."
)
_RATE_OR_STEP = (
    "Set the units to {per_step} if each value is its step's total, or to {as_written} if it is "
    "a rate."
)
_WITHOUT_OVERLAPS = (
    "Use values that do not overlap. Or set the units to {per_span} to estimate from these, "
    "or to {per_step} if each value covers only its own step."
)
_USE_THE_RECORD = f"{_TAKE_MEAN}, or use the record of amounts from which it was made."

RULES = (
    Rule("amount", (Clue.TRUE_OR_FALSE,), "the values are true or false"),
    Rule(
        "state",
        (Clue.TEMPERATURE,),
        "it is in {units}",
        way_out=f"{_TAKE_MEAN}; or, if it does add up, give it units such as 'degC day'.",
    ),
    # What xeea has made itself, and units that leave no doubt.
    Rule("amount", (Clue.OWN_TOTAL,), "it is a total"),
    Rule(
        "extreme",
        (Clue.EXTREME, _AMOUNT_UNITS | Clue.RATE_UNITS | Clue.WATER_FLOW),
        "its cell_methods or GRIB's step type say so",
        unless=Clue.NUMBERED_SPAN | Clue.TALLY_UNITS,
        way_out=_USE_THE_RECORD,
    ),
    Rule("amount", (Clue.PER_PERIOD,), "it is in {units}"),
    Rule("rate", (Clue.NUMBERED_SPAN, Clue.RATE_UNITS), "it is in {units}"),
    Rule(
        "extreme",
        (Clue.NAMED_EXTREME, Clue.WATER_FLOW),
        "its name says so",
        unless=Clue.SUM | Clue.MEAN | Clue.TALLY_UNITS,
        way_out=_USE_THE_RECORD,
    ),
    Rule("day's amount", (Clue.DURATION_PER_DAY, Clue.DAILY | Clue.PERIODS), "it is in {units}"),
    Rule(
        "undecided",
        (Clue.LONG_BOUNDS, Clue.SUM),
        "its time bounds cover {span}, but its steps are {step} apart, so the values overlap",
        way_out=_WITHOUT_OVERLAPS,
    ),
    # Rates
    Rule(
        "undecided",
        (Clue.RATE_UNITS, Clue.SUM, Clue.HOURLY | _OVER_AN_HOUR),
        "its cell_methods call it a sum over {step}, but {units} is a rate",
        unless=Clue.PER_STEP,
        way_out=_RATE_OR_STEP,
    ),
    Rule(
        "undecided",
        (Clue.RATE_UNITS, Clue.NAMED_SUM, Clue.PERIODS),
        "its name calls it a sum, but {units} is a rate",
        unless=Clue.MEAN,
        way_out=_RATE_OR_STEP,
    ),
    Rule(
        "instant",
        (Clue.RATE_UNITS, Clue.POINT, _OVER_AN_HOUR),
        "its cell_methods or GRIB's step type say so",
        way_out=f"{_TAKE_MEAN}; or, to let it stand for its whole step, set the units to "
        "{as_written}.",
    ),
    Rule("rate", (Clue.RATE_UNITS,), "it is in {units}"),
    # Stores
    Rule(
        "undecided",
        (Clue.STANDARD_STORE, Clue.SUM, _AMOUNT_UNITS),
        "its standard name is that of a store, but its cell_methods call it a sum",
        way_out="Set the units to {per_step} if it adds up; if not, correct its cell_methods.",
    ),
    Rule(
        "store",
        (Clue.STANDARD_STORE, _MAY_BE_AMOUNT),
        "its standard name says so",
        unless=Clue.SUM,
        way_out=_IF_IT_ADDS_UP,
    ),
    Rule(
        "store",
        (Clue.NAMED_STORE, _MAY_BE_AMOUNT),
        "its name says so",
        unless=Clue.SUM | Clue.GRIB_ACCUMULATED | Clue.ENERGY_FLOW,
        way_out=_IF_IT_ADDS_UP,
    ),
    Rule(
        "instant",
        (Clue.POINT, _AMOUNT_UNITS | Clue.WATER_FLOW),
        "its cell_methods or GRIB's step type say so",
        unless=Clue.TALLY_UNITS,
        way_out=_IF_IT_ADDS_UP,
    ),
    # Amounts that overlap
    Rule(
        "undecided",
        (Clue.LONG_BOUNDS, _MAY_BE_AMOUNT | Clue.TALLY_UNITS),
        "its time bounds cover {span}, but its steps are {step} apart, so the values overlap",
        way_out=_WITHOUT_OVERLAPS,
    ),
    Rule(
        "undecided",
        (Clue.NAMED_LONGER_SPAN, _MAY_BE_AMOUNT, _AMOUNT_UNITS | Clue.WATER_FLOW),
        "its name calls it the amount of {span}, but its steps are {step} apart",
        way_out=_WITHOUT_OVERLAPS,
    ),
    # Amounts of pentads, dekads and months. A mean of daily amounts often keeps their units.
    Rule(
        "day's amount",
        (Clue.MEAN_OF_DAILY_SUMS, Clue.PERIODS),
        "its cell_methods say so",
    ),
    Rule(
        "undecided",
        (Clue.GRIB_MEAN_OF_DAYS, Clue.MONTHLY, Clue.SUM | Clue.GAUGE_UNITS),
        "GRIB's step type calls it a day's amount, but it has been converted or summed since",
        way_out=_DAY_OR_STEP,
    ),
    Rule("day's amount", (Clue.GRIB_MEAN_OF_DAYS, Clue.MONTHLY), "GRIB's step type says so"),
    Rule(
        "undecided",
        (Clue.NAMED_BY_GLDAS, Clue.MONTHLY, Clue.DEPTH_UNITS),
        "it may be the mean amount of 3 h, as GLDAS's monthly values are, or the amount of {step}",
        way_out="Set the units to '{amount}/(3 h)' or {per_step}, whichever is true.",
    ),
    Rule(
        "undecided",
        (Clue.PERIODS, Clue.FROM_ECMWF | Clue.ECMWF_UNITS | Clue.ENERGY_UNITS),
        "it may be a day's mean amount, as ERA5's monthly values are, or the amount of {step}",
        unless=Clue.SUM,
        way_out=_DAY_OR_STEP,
    ),
    Rule(
        "undecided",
        (Clue.PERIODS, Clue.MEAN | Clue.NAMED_DAILY_MEAN, _AMOUNT_UNITS | Clue.WATER_FLOW),
        "it is called a mean, so it may be a day's amount or that of {step}",
        unless=Clue.SUM | Clue.TALLY_UNITS,
        way_out=_DAY_OR_STEP,
    ),
    Rule(
        "undecided",
        (Clue.PERIODS, Clue.MEAN | Clue.NAMED_DAILY_MEAN, Clue.DURATION_UNITS),
        "it is called a mean, so it may be a day's amount or that of {step}",
        unless=Clue.SUM,
        way_out=_DAY_OR_STEP,
    ),
    # Amounts of a day or less. ERA5 has an hour's amount, however few hours were downloaded.
    Rule(
        "undecided",
        (Clue.SHORT_BOUNDS, _MAY_BE_AMOUNT, Clue.HOURLY | Clue.SOME_HOURS | Clue.DAILY),
        "its time bounds cover only a part of each step",
        way_out="Use a record without such gaps. Or set the units to {per_step} if each value "
        "covers its whole step, or to {per_span} to estimate from the part that is there.",
    ),
    Rule(
        "undecided",
        (Clue.FROM_ECMWF, Clue.SOME_HOURS | Clue.DAILY_AT_AN_HOUR),
        "it may be one hour's amount, as in ERA5, a running total, or the amount of {step}",
        unless=Clue.SUM,
        way_out=_HOUR_OR_STEP,
    ),
    Rule(
        "undecided",
        (Clue.FROM_ECMWF, Clue.DAILY, Clue.MEAN),
        "it is called a mean, so it may be one hour's amount, as in ERA5, or that of {step}",
        way_out="Set the units to '{amount}/h' or {per_step}, whichever is true.",
    ),
    Rule(
        "undecided",
        (Clue.NAMED_HOURLY, Clue.SOME_HOURS, _AMOUNT_UNITS),
        "its name calls it one hour's amount, but its steps are {step} apart",
        way_out=_HOUR_OR_STEP,
    ),
    Rule(
        "undecided",
        (Clue.NO_UNITS, Clue.STANDARD_RATE),
        "its standard name is that of a rate, but it has no units",
        way_out="Give it units, such as 'kg m-2 s-1' or 'mm/day'.",
    ),
    Rule("amount", (Clue.SUM,), "its cell_methods call it a sum"),
    Rule("amount", (_AMOUNT_UNITS | Clue.TALLY_UNITS,), "it is in {units}"),
    Rule("amount", (Clue.NO_UNITS,), "nothing says otherwise"),
    Rule(
        "state",
        (),
        "it is in {units}",
        way_out=f"{_TAKE_MEAN}; or, if it does add up, give it units such as 'mm', 'mm/day' or "
        "'degC day'.",
    ),
)

# Holds in place of any rule that would give a total, so a doubt about the steps outlasts it.
BLOCK_EXTREMES = Rule(
    "extreme",
    (Clue.OWN_EXTREME, _AMOUNT_UNITS | Clue.RATE_UNITS),
    "it holds block extremes",
    way_out=_USE_THE_RECORD,
)

# The quantity is known to build up over time if it has a clue of each group in one of these rows.
# Any other amount is added up when a total is asked for, but its mean stays in its own units.
_KNOWN_FLOWS = (
    (Clue.RATE_UNITS | Clue.PER_PERIOD,),
    (Clue.DEPTH_UNITS, Clue.WATER_FLOW | Clue.FROM_ECMWF),
    (Clue.ENERGY_UNITS, Clue.ENERGY_FLOW),
    (Clue.SUM | Clue.OWN_TOTAL | Clue.GRIB_MEAN_OF_DAYS | Clue.MEAN_OF_DAILY_SUMS,),
)


def is_known_flow(clues: Clue) -> bool:
    """Whether clues show that a quantity builds up over time, as rain does."""
    if clues & (Clue.NO_UNITS | Clue.TRUE_OR_FALSE):
        return False
    # Millimetres are rain unless something casts doubt on that.
    in_doubt = Clue.NAMED_FLOW_OR_STORE | Clue.NAMED_STORE | Clue.STANDARD_STORE | Clue.POINT
    is_mean_of_period = Clue.MEAN in clues and Clue.PERIODS in clues
    if Clue.GAUGE_UNITS in clues and not (clues & in_doubt or is_mean_of_period):
        return True
    return any(all(clues & group for group in row) for row in _KNOWN_FLOWS)
