"""Parse units as UDUNITS spells them, and convert between them. pint knows each single unit."""

import functools
import re
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from xeea._errors import InputError
from xeea._values.unit_spellings import (
    NUMBER,
    UNIT_WORDS,
    is_weather_unit,
    look_up_spelling,
    respell_units,
    temperature_scale,
)

if TYPE_CHECKING:
    import pint
    from pint.facets.plain import PlainQuantity

# CF's ``units_metadata`` for a difference of temperatures.
TEMPERATURE_DIFFERENCE = "temperature: difference"
# Where the zero of each temperature scale lies, in kelvin.
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9, "K": 0.0}
# Units that are known without asking pint.
_COMMON_UNITS = ("mm", "cm", "m", "inch", "mm/day", "mm/month", "m/s", "km/h", "m3/s", "hPa", "%")
# One factor of a product of units, with the operator before it and the power after it.
_TERM = re.compile(
    rf"\s*(?P<join>/|(?i:per)\s|[.*·-])?\s*(?:\((?P<group>(?:[^()]|\([^()]*\))*)\)"
    rf"|(?P<number>{NUMBER})|(?P<word>[^\W\d]+|%|°\w))"
    r"(?:\s*(?:\^|\*\*)\s*\(?(?P<power>[-+]?\d+)\)?|(?P<suffix>[-+]?\d+))?\s*"
)


class UnknownSpanError(InputError):
    """Raised when an amount must become a rate, but the time over which it fell is unknown."""


class UnitSpec(NamedTuple):
    """A variable's units, and whether it is a difference or an amount over some span of time."""

    units: str | None
    is_difference: bool = False  # of temperatures, which converts without an offset
    is_amount: bool = False  # it accumulates over a step, as rain in mm does
    step: float | None = None  # the days over which an amount accumulates, where that is known
    doubt: str | None = None  # why the step may not be the amount's true span, with the way out


def units_of(data: xr.DataArray) -> str | None:
    """The units attribute, unless it is absent or blank."""
    return str(data.attrs.get("units", "")).strip() or None


@functools.cache
def _registry() -> "pint.UnitRegistry":
    """The registry of pint units that cf-xarray defines, built on first use."""
    # Building a registry is slow, and this import would replace the user's default one.
    import pint

    default = pint.get_application_registry().get()
    from cf_xarray.units import units

    pint.set_application_registry(default)
    return units


def _parse_word(text: str) -> "PlainQuantity":
    """Parse the name of a single unit as a quantity. A temperature counts as a difference."""
    registry, scale = _registry(), temperature_scale(text)
    if scale is not None:
        return registry.Quantity(5 / 9 if scale == "degF" else 1.0, "K")
    pint_spelling = look_up_spelling(UNIT_WORDS, text)
    if pint_spelling is not None:
        name, _, divisor = pint_spelling.partition(" / ")
        if name[0].isdigit():
            return registry.Quantity(float(name))
        return registry.Quantity(1 / float(divisor or 1), name)
    # Names may be in any case, but symbols may not: MW is not mW.
    unit = registry.Quantity(1.0, text.lower() if len(text) > 2 and text not in registry else text)
    if "[current]" in unit.dimensionality:  # no climate file means a coulomb or a farad
        raise ValueError(text)
    return unit


def _parse_product(text: str) -> "PlainQuantity":
    """Parse a product of units, such as "kg m-2 s-1", as a quantity, or raise ValueError."""
    product: PlainQuantity = _registry().Quantity(1.0)
    factor: PlainQuantity
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if term is None:
            raise ValueError(text)
        divides = (term["join"] or "").strip().lower() in ("/", "per")
        if term["number"]:
            # "mm*10" is tens of mm to UDUNITS, but tenths to most who write it.
            if not divides and re.search(r"[^\W\deE]", text[:position]):
                raise ValueError(text)
            factor = _registry().Quantity(float(term["number"]))
        elif position and re.search(r"(?i)(deg(ree)?s?|°)\W*$", text[:position]) and not divides:
            raise ValueError(text)  # a degree of something, which is no angle
        else:
            factor = _parse_word(term["word"]) if term["word"] else _parse_product(term["group"])
        factor = factor ** int(term["power"] or term["suffix"] or 1)
        product = product / factor if divides else product * factor
        position = term.end()
    return product


@functools.cache
def _parse(text: str) -> tuple["PlainQuantity", float]:
    """Parse units into their size and the place of their zero, both in base units."""
    text, _, origin = respell_units(text).partition("@")
    size = _parse_product(text.strip()).to_base_units()
    words = re.findall(r"[^\W\d]+", re.sub(NUMBER, " ", text))
    # Tenths of a degree start where the degrees do.
    scale = temperature_scale(words[0]) if len(words) == 1 and size.check("[temperature]") else None
    return size, _ZEROS[scale or "K"] + float(origin or 0) * float(size.magnitude)


def _as_water(size: "PlainQuantity") -> "PlainQuantity":
    """Turn a mass of water, whole or per area, into its volume or depth; keep other quantities."""
    powers = tuple(size.dimensionality.get(name, 0) for name in ("[mass]", "[length]"))
    if powers in ((1, -2), (1, 0)):
        return size / _registry().Quantity(1000.0, "kg m-3")
    return size


def _accumulates(size: "PlainQuantity") -> bool:
    """Whether a quantity is a depth of water or an energy per area, which add up over time."""
    return any(_as_water(size).check(unit) for unit in ("[length]", "[energy] / [area]"))


def _as_rate(size: "PlainQuantity", measure: UnitSpec) -> "PlainQuantity":
    """Divide the unit of an amount by its time step, where known; keep other units as they are."""
    if measure.is_amount and measure.step is not None and _accumulates(size):
        return size / _registry().Quantity(measure.step, "day")
    return size


def unit_conversion(source: UnitSpec, target: UnitSpec, role: str) -> tuple[float, float]:
    """The factor and the offset that take values into the target's units.

    A mass of water and its depth are equivalent, and so are an amount in a step and a rate.
    """
    both_amounts = source.is_amount and target.is_amount and None not in (source.step, target.step)
    steps_differ = both_amounts and source.step != target.step
    if source.units is None or target.units is None:
        return 1.0, 0.0
    if source.units == target.units and not steps_differ:
        return 1.0, 0.0
    has_offset = not (source.is_difference or target.is_difference)
    scales = temperature_scale(source.units), temperature_scale(target.units)
    if set(scales) <= {"K", "degC"}:  # without the slow import of pint
        return 1.0, (_ZEROS[scales[0] or ""] - _ZEROS[scales[1] or ""]) * has_offset
    advice = "Convert one of them, and set the same 'units' attribute on both."
    try:
        (old, old_zero), (new, new_zero) = _parse(source.units), _parse(target.units)
    except Exception as error:  # pint raises many unrelated types
        if source.units == target.units:
            return 1.0, 0.0
        raise InputError(
            f"{role} is in {source.units!r} and the data in {target.units!r}, and one of these is "
            f"not a known unit. {advice}"
        ) from error
    rates = _as_rate(old, source), _as_rate(new, target)
    for before, after in [rates] if steps_differ else [(old, new), rates]:
        for quotient in (before / after, _as_water(before) / _as_water(after)):
            if quotient.dimensionless:
                offset = (old_zero - new_zero) / float(new.magnitude) if has_offset else 0.0
                return float(quotient.to_base_units().magnitude), offset
    leftover_dimensions = set((_as_water(old) / _as_water(new)).dimensionality)
    error_type = InputError
    if leftover_dimensions == {"[time]"} and (_accumulates(old) or _accumulates(new)):
        error_type = UnknownSpanError
        advice = "If one is an amount, give its span in `units`, such as 'mm/day' or 'mm/5day'."
    raise error_type(
        f"{role} is in {source.units!r}, which cannot be converted to the data's "
        f"{target.units!r}. {advice}"
    )


def size_in(units: str, target_units: str, *, as_water: bool = False) -> float | None:
    """How many ``target_units`` make one of ``units``; None if they measure different things.

    With ``as_water``, a mass of water counts as its volume or its depth.
    """
    try:
        size = _parse(units)[0]
    except Exception:  # pint raises many unrelated types
        return None
    quotient = (_as_water(size) if as_water else size) / _parse(target_units)[0]
    if not quotient.dimensionless:
        return None
    # Without the rounding of the way through base units, mm/day is exactly 1 mm a day.
    return float(f"{quotient.to_base_units().magnitude:.14g}")


def is_known_unit(text: str) -> bool:
    """Whether text can be read as units."""
    if temperature_scale(text) or text in _COMMON_UNITS:
        return True  # without the slow import of pint
    try:
        _parse(text)
    except Exception:  # pint raises many unrelated types
        return False
    return True


def units_from_text(text: str) -> str | None:
    """Read text from a table's header or notes as units; None if it may mean something else."""
    units = respell_units(text.strip())
    if text.strip(" ()") in ("M", "G", "w", "j"):  # alone, these are more often flags or labels
        return None
    if units.startswith("(") and units.endswith(")") and units.count("(") == 1:
        units = units[1:-1]
    # A number before a unit is a size, such as 0.1 mm, and not a height or a level, such as 2 m.
    if re.match(r"[\d.]", units) and not re.match(r"(0\.0*1|1/10+|1e-\d) ?(?!%)[^\d.]", units):
        return None
    return units if is_weather_unit(units) and is_known_unit(units) else None
