"""Bring two worlds, sources or results to one unit, also where one of them states none."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._values.unit_spellings import respelled, temperature_scale
from xeea._values.units import Measure, conversion
from xeea._warnings import warn

# A model may be this far from a record, in level or in spread, and still share its units.
_LEVEL_RATIO, _SPREAD_RATIO, _DEGREES_APART = 3.0, 4.0, 15.0
_MOST_VALUES = 100_000
_RAIN = r"rain|pr[eé]cip|prcp|neerslag|niederschlag|nederb[oö]rd|pluie|lluvia|chuva|pioggia"
_TOTAL_OF_DAYS = r"(?<![a-z])rx([1-9]\d{0,2})(?:d|days?)(?![a-z])"


@dataclass(frozen=True)
class Measured:
    """One side of a comparison. Its level and spread are NaN where they are not at hand."""

    role: str
    measure: Measure
    level: float = math.nan
    spread: float = math.nan

    @classmethod
    def of(cls, role: str, measure: Measure, data: xr.DataArray) -> "Measured":
        """From samples, which are looked at only if they are in memory."""
        return cls(role, with_span(measure, data.name), *level_and_spread(data))


def level_and_spread(data: xr.DataArray | None) -> tuple[float, float]:
    """The mean and the standard deviation of values in memory; NaN for lazy ones."""
    if data is None or data.chunks is not None or not data.size:
        return math.nan, math.nan
    places = np.linspace(0, data.size - 1, min(data.size, _MOST_VALUES)).astype(int)
    values = data.values.flat[places].astype(float)
    values = values[np.abs(values) < 1e19]  # beyond lie the fill values
    return (float(values.mean()), float(values.std())) if values.size else (math.nan, math.nan)


def with_span(measure: Measure, name: object) -> Measure:
    """Add what a name says: that it is rain, and that Rx5day is a total of five days."""
    days = re.search(_TOTAL_OF_DAYS, str(name), re.I)
    if days and (measure.step or 0) <= 1:
        return measure._replace(is_amount=True, step=float(days[1]))
    return measure._replace(is_amount=True) if re.search(_RAIN, str(name), re.I) else measure


def into_units(
    source: Measured, target: Measured, *, only_changes: bool = False
) -> tuple[float, float]:
    """The factor and the offset that take the source's values into the target's units."""
    unnamed = not (source.measure.units or target.measure.units)
    if unnamed and _differ(source.spread, target.spread, _SPREAD_RATIO):
        warn(
            f"neither {source.role} nor {target.role} has units, and their spreads, "
            f"{source.spread:.3g} and {target.spread:.3g}, hardly fit the same. Give both `units`."
        )
    ours, theirs = (
        with_units(one, other, only_changes=only_changes).measure
        for one, other in ((source, target), (target, source))
    )
    return conversion(_beside(ours, theirs), _beside(theirs, ours), source.role)


def _beside(one: Measure, other: Measure) -> Measure:
    """Millimetres beside a flux of water are an amount of it, whatever their name."""
    units, others = (respelled(x.units or "") for x in (one, other))
    is_flux = re.match(r"(mm|inch|kg)\b.*(/|-1|per )", others)
    return one._replace(is_amount=True) if units in ("mm", "inch") and is_flux else one


def with_units(one: Measured, other: Measured, *, only_changes: bool = False) -> Measured:
    """One that states no units takes the other's, with a warning, unless its values rule that out.

    Where only changes are compared, degC and K are as good as each other.
    """
    units = other.measure.units
    if one.measure.units or not units:
        return one
    taken = _units_that_fit(one, other, units, only_changes=only_changes)
    mend = (
        "Give it units: the argument, option or study key `units`, with `scale` for tenths, or "
        "its 'units' attribute."
    )
    if taken is None:
        raise InputError(
            f"{one.role} has no units, and its values, about {one.level:.4g}, are too unlike those "
            f"of {other.role}, about {other.level:.4g} in {units!r}, to be in the same. {mend}"
        )
    warn(
        f"{one.role} has no units, and {other.role} is in {units!r}. It is taken to be in "
        f"{'the same' if taken == units else repr(taken)}. {mend}"
    )
    return replace(one, measure=other.measure._replace(units=taken))


def _units_that_fit(
    one: Measured, other: Measured, units: str, *, only_changes: bool
) -> str | None:
    if math.isnan(one.level + other.level):
        return units
    if _differ(one.spread, other.spread, _SPREAD_RATIO):
        return None
    scale = temperature_scale(units)
    if scale is None or other.measure.is_difference:
        # Anomalies lie near 0, where a ratio of levels means nothing.
        within_noise = abs(one.level - other.level) <= min(one.spread, other.spread)
        apart = one.level * other.level < 0 or _differ(one.level, other.level, _LEVEL_RATIO)
        return None if apart and not within_noise else units
    there = _as_celsius(other.level)[scale]
    misses = {name: abs(value - there) for name, value in _as_celsius(one.level).items()}
    # Near 0 degC, tenths fit about as well as degrees, and the spread tells them apart.
    misses["tenths"] += _DEGREES_APART if one.spread > 0 and other.spread > 0 else 5.0
    best = min(misses, key=lambda name: (misses[name], name != scale))
    if misses[best] > _DEGREES_APART:
        return None
    if best == scale:
        return units
    return best if only_changes and {best, scale} == {"degC", "K"} else None


def _differ(one: float, other: float, ratio: float) -> bool:
    small, large = sorted((abs(one), abs(other)))
    return small > 0 and large > ratio * small


def _as_celsius(value: float) -> dict[str, float]:
    """What a number would be, on each scale."""
    return {"degC": value, "K": value - 273.15, "degF": (value - 32) / 1.8, "tenths": value / 10}
