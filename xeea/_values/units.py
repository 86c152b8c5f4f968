"""Units as UDUNITS spells them, and conversion between them. pint knows each single unit."""

import functools
import re
from typing import Any, NamedTuple

import xarray as xr

from xeea._errors import InputError
from xeea._values.unit_spellings import NUMBER, UNIT_WORDS, look_up, names_a_quantity, respelled
from xeea._values.unit_spellings import temperature_scale as temperature_scale

DIFFERENCE = "temperature: difference"
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9, "K": 0.0}
_COMMON = ("mm", "cm", "m", "inch", "mm/day", "mm/month", "m/s", "km/h", "m3/s", "hPa", "%")
_TERM = re.compile(
    rf"\s*(?P<join>/|(?i:per)\s|[.*·-])?\s*(?:\((?P<group>(?:[^()]|\([^()]*\))*)\)"
    rf"|(?P<number>{NUMBER})|(?P<word>[^\W\d]+|%|°\w))"
    r"(?:\s*(?:\^|\*\*)\s*\(?(?P<power>[-+]?\d+)\)?|(?P<suffix>[-+]?\d+))?\s*"
)


class UnknownSpanError(InputError):
    """An amount and a rate, with nothing to say over how long the amount fell."""


class Measure(NamedTuple):
    """What a conversion must know of a variable."""

    units: str | None
    is_difference: bool = False  # of temperatures, which converts without an offset
    is_amount: bool = False  # it accumulates over a step, as rain in mm does
    step: float | None = None  # in days, where that is known


def units_of(data: xr.DataArray) -> str | None:
    """The units attribute, unless it is absent or blank."""
    return str(data.attrs.get("units", "")).strip() or None


@functools.cache
def _registry() -> Any:
    # Building a registry is slow, and this import would replace the user's default one.
    import pint

    default = pint.get_application_registry().get()
    from cf_xarray.units import units

    pint.set_application_registry(default)
    return units


def _word(text: str) -> Any:
    """One unit as a quantity. Within a product, a temperature is a difference."""
    registry, scale = _registry(), temperature_scale(text)
    if scale is not None:
        return registry.Quantity(5 / 9 if scale == "degF" else 1.0, "K")
    known = look_up(UNIT_WORDS, text)
    if known is not None:
        name, _, divisor = known.partition(" / ")
        if name[0].isdigit():
            return registry.Quantity(float(name))
        return registry.Quantity(1 / float(divisor or 1), name)
    # Names may be in any case, but symbols may not: Mm is not mm.
    unit = registry.Quantity(1.0, text.lower() if len(text) > 2 and text not in registry else text)
    if "[current]" in unit.dimensionality:  # no climate file means a coulomb or a farad
        raise ValueError(text)
    return unit


def _product(text: str) -> Any:
    found, at = _registry().Quantity(1.0), 0
    while at < len(text):
        term = _TERM.match(text, at)
        if term is None:
            raise ValueError(text)
        divides = (term["join"] or "").strip().lower() in ("/", "per")
        if term["number"]:
            # "mm*10" is tens of mm to UDUNITS, but tenths to most who write it.
            if not divides and re.search(r"[^\W\deE]", text[:at]):
                raise ValueError(text)
            factor = _registry().Quantity(float(term["number"]))
        elif at and re.search(r"(?i)(deg(ree)?s?|°)\W*$", text[:at]) and not divides:
            raise ValueError(text)  # a degree of something, which is no angle
        else:
            factor = _word(term["word"]) if term["word"] else _product(term["group"])
        factor = factor ** int(term["power"] or term["suffix"] or 1)
        found, at = found / factor if divides else found * factor, term.end()
    return found


@functools.cache
def _parse(text: str) -> tuple[Any, float]:
    """The size of one unit, and where its zero lies, in base units."""
    text, _, origin = respelled(text).partition("@")
    size = _product(text.strip()).to_base_units()
    words = re.findall(r"[^\W\d]+", re.sub(NUMBER, " ", text))
    # Tenths of a degree start where the degrees do.
    scale = temperature_scale(words[0]) if len(words) == 1 and size.check("[temperature]") else None
    return size, _ZEROS[scale or "K"] + float(origin or 0) * float(size.magnitude)


def _powers(size: Any) -> tuple[float, ...]:
    """Of mass and of length."""
    return tuple(size.dimensionality.get(name, 0) for name in ("[mass]", "[length]"))


def _as_water(size: Any) -> Any:
    """A mass of water, whole or per area, as its volume or its depth."""
    if _powers(size) in ((1, -2), (1, 0)):
        return size / _registry().Quantity(1000.0, "kg m-3")
    return size


def _accumulates(size: Any) -> bool:
    return any(_as_water(size).check(unit) for unit in ("[length]", "[energy] / [area]"))


def _as_rate(size: Any, measure: Measure) -> Any:
    if measure.is_amount and measure.step is not None and _accumulates(size):
        return size / _registry().Quantity(measure.step, "day")
    return size


def conversion(source: Measure, target: Measure, role: str) -> tuple[float, float]:
    """The factor and the offset that take values into the target's units.

    A mass of water and its depth are equivalent, and so are an amount in a step and a rate.
    """
    amounts = source.is_amount and target.is_amount and None not in (source.step, target.step)
    per_other_step = amounts and source.step != target.step
    if source.units is None or target.units is None:
        return 1.0, 0.0
    if source.units == target.units and not per_other_step:
        return 1.0, 0.0
    scales = temperature_scale(source.units), temperature_scale(target.units)
    if set(scales) <= {"K", "degC"}:  # without the slow import of pint
        shifts = not (source.is_difference or target.is_difference)
        return 1.0, (_ZEROS[scales[0] or ""] - _ZEROS[scales[1] or ""]) * shifts
    mend = "Convert one of them, and set the same 'units' attribute on both."
    try:
        (old, old_zero), (new, new_zero) = _parse(source.units), _parse(target.units)
    except Exception as error:  # pint raises many unrelated types
        if source.units == target.units:
            return 1.0, 0.0
        raise InputError(
            f"{role} is in {source.units!r} and the data in {target.units!r}, and one of these is "
            f"not a known unit. {mend}"
        ) from error
    rates = _as_rate(old, source), _as_rate(new, target)
    for before, after in [rates] if per_other_step else [(old, new), rates]:
        for quotient in (before / after, _as_water(before) / _as_water(after)):
            if quotient.dimensionless:
                shifts = not (source.is_difference or target.is_difference)
                offset = (old_zero - new_zero) / float(new.magnitude) if shifts else 0.0
                return float(quotient.to_base_units().magnitude), offset
    apart = set((_as_water(old) / _as_water(new)).dimensionality)
    kind = InputError
    if apart == {"[time]"} and (_accumulates(old) or _accumulates(new)):
        kind = UnknownSpanError
        mend = "If one is an amount, give its span in `units`, such as 'mm/day' or 'mm/5day'."
    raise kind(
        f"{role} is in {source.units!r}, which cannot be converted to the data's "
        f"{target.units!r}. {mend}"
    )


def size_in(units: str, other: str, *, as_water: bool = False) -> float | None:
    """How many of the other units make one of these; None if they measure something else."""
    try:
        size = _parse(units)[0]
    except Exception:  # pint raises many unrelated types
        return None
    quotient = (_as_water(size) if as_water else size) / _parse(other)[0]
    if not quotient.dimensionless:
        return None
    # Without the rounding of the way through base units, mm/day is exactly 1 mm a day.
    return float(f"{quotient.to_base_units().magnitude:.14g}")


def is_known_unit(text: str) -> bool:
    """Whether text can be read as units."""
    if temperature_scale(text) or text in _COMMON:
        return True  # without the slow import of pint
    try:
        _parse(text)
    except Exception:  # pint raises many unrelated types
        return False
    return True


def spelled_units(text: str) -> str | None:
    """The units that a header or a note means, or None if it may well mean something else."""
    units = respelled(text.strip())
    if units.startswith("(") and units.endswith(")") and units.count("(") == 1:
        units = units[1:-1]
    # A number before a unit is a size, such as 0.1 mm, and not a height or a level, such as 2 m.
    if re.match(r"[\d.]", units) and not re.match(r"(0\.0*1|1/10+|1e-\d) ?(?!%)[^\d.]", units):
        return None
    return units if names_a_quantity(units) and is_known_unit(units) else None
