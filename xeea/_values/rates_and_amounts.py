"""Whether units are those of a rate or of an amount, and the units of a total."""

import functools
import re
from typing import Literal, NamedTuple

from xeea._values.unit_spellings import respell_units, temperature_scale
from xeea._values.units import size_in
from xeea._xarray_types import Attributes

# A "depth" is a length or a mass per area. A "tally" is a count, a duration or degree days.
Family = Literal["rate", "depth", "energy", "tally", "temperature", "other"]


class UnitFamily(NamedTuple):
    """The sort of quantity that some units measure, with what a rate adds up to."""

    family: Family
    total_units: str | None = None  # of a rate
    per_day: float | None = None  # what a rate of 1 adds in a day, in ``total_units``


_RATE_TOTALS = ("mm", "m3", "kg", "J m-2")
_AMOUNTS: dict[str, Family] = {"mm": "depth", "J m-2": "energy", "h": "tally", "K day": "tally"}
# Units that are known without the slow import of pint, written without spaces or signs of powers.
COMMON_FAMILIES = {
    **dict.fromkeys(("kgm-2s-1", "kg/m2/s", "mms-1", "mm/s"), UnitFamily("rate", "mm", 86_400.0)),
    **dict.fromkeys(("mm/day", "mm/d", "mmday-1", "mmd-1"), UnitFamily("rate", "mm", 1.0)),
    **dict.fromkeys(("ms-1", "m/s"), UnitFamily("rate", "mm", 86_400_000.0)),
    **dict.fromkeys(("m3s-1", "m3/s"), UnitFamily("rate", "m3", 86_400.0)),
    **dict.fromkeys(("Wm-2", "W/m2"), UnitFamily("rate", "J m-2", 86_400.0)),
    **dict.fromkeys(("mm", "cm", "m", "inch", "kgm-2"), UnitFamily("depth")),
    **dict.fromkeys(("1", "count", "m3", "year"), UnitFamily("tally")),
    **dict.fromkeys(("Pa", "hPa", "%"), UnitFamily("other")),
}
# The last factor of a rate: "/day", " per (3 h)" or " s-1".
_TIME_UNIT = r"s|sec|second|min|minute|h|hr|hour|d|day|pentad|dekad|decade?|week|month|yr|year"
_PER_TIME = re.compile(
    rf"\s*(?:/|\sper\s)\s*(?:(?P<unit>{_TIME_UNIT})|\((?P<span>[\d.]+ ?(?:{_TIME_UNIT})s?)\))$"
    rf"|[\s.*]+(?P<inverse>{_TIME_UNIT})(?:\^|\*\*)?-1$",
    re.IGNORECASE,
)


class AmountPerSpan(NamedTuple):
    """The two parts of units such as mm/day."""

    amount: str
    span: str  # such as "day" or "3 h"

    @property
    def has_number(self) -> bool:
        """Whether the span is written with its number, as in mm/(3 h)."""
        return self.span[0].isdigit()


@functools.cache
def unit_family(units: str) -> UnitFamily:
    """The sort of quantity that units measure: a rate, a depth, an energy, a tally or another."""
    if temperature_scale(units):
        return UnitFamily("temperature")
    return COMMON_FAMILIES.get(re.sub(r"[\s.*^]", "", respell_units(units))) or parse_family(units)


def parse_family(units: str) -> UnitFamily:
    """Find the family of any units from their dimensions."""
    for total_units in _RATE_TOTALS:
        if per_day := size_in(units, f"{total_units} day-1", as_water=total_units == "mm"):
            return UnitFamily("rate", total_units, per_day)
    for amount, family in _AMOUNTS.items():
        if size_in(units, amount, as_water=family == "depth"):
            return UnitFamily(family)
    return UnitFamily("other")


def split_rate(units: str) -> AmountPerSpan | None:
    """Split respelled units into an amount and a span of time; None unless they end in one."""
    match = _PER_TIME.search(units)
    if match is None:
        return None
    span = match["unit"] or match["span"] or match["inverse"]
    return AmountPerSpan(units[: match.start()], span.lower())


def attrs_with_units(attrs: Attributes, units: str | None) -> Attributes:
    """A variable's attributes with new units, once a rate has become an amount or the reverse.

    The standard name no longer holds then, and is dropped.
    """
    if units is None or units == attrs.get("units"):
        return attrs
    return {key: value for key, value in attrs.items() if key != "standard_name"} | {"units": units}
