"""Bring two worlds, sources or results to one unit, also where one of them states none."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import UnitSpec, UnknownSpanError, unit_conversion
from xeea._warnings import warn

# A model may be this far from a record, in level or in spread, and still share its units.
_LEVEL_RATIO, _SPREAD_RATIO, _DEGREES_APART = 3.0, 4.0, 15.0
_MOST_VALUES = 100_000  # from which a level and a spread are estimated


@dataclass(frozen=True)
class UnitsAndValues:
    """A variable's units with the mean and spread of its values, to compare it with another.

    The values help to judge a variable that states no units. The level and the spread are NaN where
    they are not at hand.
    """

    role: str  # how messages name the variable
    measure: UnitSpec
    level: float = math.nan  # the mean
    spread: float = math.nan  # the standard deviation

    @classmethod
    def from_data(cls, role: str, measure: UnitSpec, data: xr.DataArray) -> "UnitsAndValues":
        """Summarise a DataArray's units and values. Lazy values are not read."""
        return cls(role, measure, *mean_and_spread(data))


def mean_and_spread(data: xr.DataArray | None) -> tuple[float, float]:
    """The mean and the standard deviation of values in memory; NaN for lazy ones."""
    if data is None or data.chunks is not None or not data.size:
        return math.nan, math.nan
    indices = np.linspace(0, data.size - 1, min(data.size, _MOST_VALUES)).astype(int)
    values = data.values.flat[indices].astype(float)
    values = values[np.abs(values) < 1e19]  # beyond lie the fill values
    return (float(values.mean()), float(values.std())) if values.size else (math.nan, math.nan)


def conversion_between(
    source: UnitsAndValues, target: UnitsAndValues, *, only_changes: bool = False
) -> tuple[float, float]:
    """The factor and the offset that take the source's values into the target's units.

    A side that states no units takes the other's, with a warning, unless its values rule that out.
    """
    neither_has_units = not (source.measure.units or target.measure.units)
    if neither_has_units and _differ_by_factor(source.spread, target.spread, _SPREAD_RATIO):
        warn(
            f"neither {source.role} nor {target.role} has units, and their spreads, "
            f"{source.spread:.3g} and {target.spread:.3g}, hardly fit the same. Give both `units`."
        )
    old = with_assumed_units(source, target, only_changes=only_changes).measure
    new = with_assumed_units(target, source, only_changes=only_changes).measure
    if old.doubt != new.doubt:
        role, doubt = (source.role, old.doubt) if old.doubt else (target.role, new.doubt)
        raise UnknownSpanError(f"it is not clear what a value of {role} is: {doubt}")
    return unit_conversion(old, new, source.role)


def with_assumed_units(
    variable: UnitsAndValues, reference: UnitsAndValues, *, only_changes: bool = False
) -> UnitsAndValues:
    """Give a variable that states no units those of the reference, with a warning.

    Refuse it if its values rule that out. Where only changes are compared, degC and K are as good
    as each other.
    """
    units = reference.measure.units
    if variable.measure.units or not units:
        return variable
    assumed = _units_that_fit(variable, reference, units, only_changes=only_changes)
    advice = (
        "Give it units: the argument, option or study key `units`, with `scale` for tenths, or "
        "its 'units' attribute."
    )
    if assumed is None:
        raise InputError(
            f"{variable.role} has no units, and its values, about {variable.level:.4g}, are too "
            f"unlike those of {reference.role}, about {reference.level:.4g} in {units!r}, to be in "
            f"the same. {advice}"
        )
    warn(
        f"{variable.role} has no units, and {reference.role} is in {units!r}. It is taken to be in "
        f"{'the same' if assumed == units else repr(assumed)}. {advice}"
    )
    return replace(variable, measure=reference.measure._replace(units=assumed))


def _units_that_fit(
    variable: UnitsAndValues, reference: UnitsAndValues, units: str, *, only_changes: bool
) -> str | None:
    """The units to assume for a variable, from the reference's; None if its values do not fit."""
    if math.isnan(variable.level + reference.level):
        return units
    if _differ_by_factor(variable.spread, reference.spread, _SPREAD_RATIO):
        return None
    scale = temperature_scale(units)
    if scale is None or reference.measure.is_difference:
        # Anomalies lie near 0, where a ratio of levels means nothing.
        within_noise = abs(variable.level - reference.level) <= min(
            variable.spread, reference.spread
        )
        apart = variable.level * reference.level < 0 or _differ_by_factor(
            variable.level, reference.level, _LEVEL_RATIO
        )
        return None if apart and not within_noise else units
    reference_celsius = _as_celsius(reference.level)[scale]
    misses = {
        name: abs(value - reference_celsius) for name, value in _as_celsius(variable.level).items()
    }
    # Near 0 degC, tenths fit about as well as degrees, and the spread tells them apart.
    misses["tenths"] += _DEGREES_APART if variable.spread > 0 and reference.spread > 0 else 5.0
    best = min(misses, key=lambda name: (misses[name], name != scale))
    if misses[best] > _DEGREES_APART:
        return None
    if best == scale:
        return units
    return best if only_changes and {best, scale} == {"degC", "K"} else None


def _differ_by_factor(first: float, second: float, ratio: float) -> bool:
    """Whether two non-zero numbers differ in size by more than the factor ``ratio``."""
    small, large = sorted((abs(first), abs(second)))
    return small > 0 and large > ratio * small


def _as_celsius(value: float) -> dict[str, float]:
    """A number in degrees Celsius, under each temperature scale that it might be in."""
    return {"degC": value, "K": value - 273.15, "degF": (value - 32) / 1.8, "tenths": value / 10}
