"""Units for readers. Rain is shown in mm a day and kelvin as °C; stored values keep theirs."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Array
from xeea._values.units import DIFFERENCE, temperature_scale

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_SECONDS_A_DAY = 86_400.0
# In mm a second, without spaces and signs of powers. A metre a second is rain only by its name.
_FLUXES = {r"kg(m-2s-1|/m2/s|/\(?m2s\)?|s-1m-2)": 1.0, r"mm(s-1|/s(ec)?)": 1.0, r"m(s-1|/s)": 1e3}
# Carbon and dust come in kg m-2 s-1 too.
_WATER = r"prec|rain|snow|runoff|evap|\b(pr\w{0,2}|tp|rr|rx\d\w*|mtpr|prate|mrros?)(\b|_)"

CELSIUS = "°C"
OFFSET = "display_offset"  # the attribute that says what was added to a layer
_FREEZING = 273.15
_COLDEST = 100.0  # in K: no air is so cold, and no anomaly so large
_DEGREE_DAYS = r"degree.?(day|hour)|\b[hcg]dd|accumulated|cumulative"
# For layers that do not say that they are differences.
_DIFFERENCES = r"intensity_change|^(slope|(replicate_)?scale|map_anomaly|map_change)(_|$)|_spread$"
_LEVELS = r"event(_level)?|(record|ranked|observed)_value|return_level_\w+|(replicate_)?location"


def display_units(units: object, attrs: Mapping[Any, Any]) -> tuple[float, Any]:
    """The factor and the units in which to show values, given their result's attributes."""
    names = _names(attrs)
    named = re.search(_WATER, names, re.IGNORECASE)
    plain = re.sub(r"[\s.*^]", "", str(units))
    for pattern, factor in _FLUXES.items():
        if re.fullmatch(pattern, plain) and (named or (factor == 1.0 and not names.strip())):
            return factor * _SECONDS_A_DAY, "mm/day"
    return 1.0, units


def for_display(result: xr.Dataset) -> xr.Dataset:
    """A result, or its table, in the units in which it is shown. It is as lazy as it was."""
    changed: dict[Hashable, xr.Variable] = {}
    alike: dict[str, dict[Hashable, xr.Variable]] = {}
    ways: dict[str, tuple[float, Any, bool]] = {}
    for name, variable in result.variables.items():
        if "units" not in variable.attrs or variable.dtype.kind not in "fiu":
            continue
        stored = str(variable.attrs["units"])
        if stored not in ways:
            ways[stored] = (*display_units(stored, result.attrs), in_kelvin(stored, result.attrs))
        factor, units, kelvin = ways[stored]
        if factor != 1.0:
            changed[name] = _shown(variable, variable.data * factor, units=units)
        elif kelvin and (is_difference(variable.attrs) or re.search(_DIFFERENCES, str(name))):
            changed[name] = variable.to_base_variable().copy(deep=False)
            changed[name].attrs = variable.attrs | {"units": CELSIUS}
        elif kelvin:
            family = re.sub(r"(_widened)?_(lower|upper)$", "", str(name))
            family = "levels" if re.fullmatch(_LEVELS, family) else family
            # An index cannot wait for the values of lazy layers.
            family = f"index {name}" if name in result.dims else family
            alike.setdefault(family, {})[name] = variable.to_base_variable()
    for layers in alike.values():
        changed |= _in_celsius(layers)
    if not changed:
        return result.copy()
    coords = {name: changed.pop(name) for name in list(changed) if name in result.coords}
    return result.assign(changed).assign_coords(coords)


def is_water(units: object, attrs: Mapping[Any, Any]) -> bool:
    """Whether more of the variable means wetter."""
    named = re.search(_WATER + r"|soil.?moist|\bspe?i\b", _names(attrs), re.IGNORECASE)
    return bool(named or re.match(r"mm\b", str(units)))


def in_kelvin(units: object, attrs: Mapping[Any, Any]) -> bool:
    """Whether values are in K and can be shown in °C, as a sum over days cannot."""
    if temperature_scale(str(units)) != "K":
        return False
    is_sum = attrs.get("block_statistic") == "total" or attrs.get("sum_days")
    return not (is_sum or re.search(_DEGREE_DAYS, _names(attrs), re.IGNORECASE))


def is_difference(attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable's attributes say that it is a difference of temperatures."""
    return attrs.get("units_metadata") == DIFFERENCE or str(attrs.get("units")).startswith("delta_")


def celsius_offset(values: Array) -> float:
    """What takes values labelled K to °C: nothing, if they are anomalies."""
    return -_FREEZING * float(np.sum(_votes(values)) > 0)


def _votes(values: Any) -> Any:
    """1 for each value that looks absolute, and -1 for each that looks like an anomaly."""
    return np.isfinite(values) * (2 * (values > _COLDEST) - 1)


def _in_celsius(layers: dict[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """Layers that share one zero. Each source has its own, since one may hold anomalies."""
    votes: Any = sum(
        xr.Variable(x.dims, _votes(x.data)).sum([dim for dim in x.dims if dim != "source"])
        for x in layers.values()
    )
    offsets = -_FREEZING * (votes > 0), -_FREEZING * (votes.sum() > 0)
    noted = {} if votes.chunks is not None else {OFFSET: float(offsets[0].values.min(initial=0))}
    return {
        name: _shown(x, (x + offsets["source" not in x.dims]).data, units=CELSIUS, **noted)
        for name, x in layers.items()
    }


def _shown(variable: xr.Variable, data: Any, **attrs: Any) -> xr.Variable:
    return xr.Variable(variable.dims, data, variable.attrs | attrs)


def _names(attrs: Mapping[Any, Any]) -> str:
    return " ".join(str(attrs.get(key) or "") for key in ("variable", "variable_long_name"))


def unit_name(units: object) -> str:
    """Units as a reader writes them; nothing for a pure number."""
    text = "" if units in (None, "1") else str(units)
    return {"degC": "°C", "degF": "°F", "K": "K"}.get(temperature_scale(text) or "", text)


def with_positions(data: Labelled) -> Labelled:
    """Number the places along any dimension that has no coordinate, so that each has a name."""
    return data.assign_coords({dim: data[dim] for dim in data.dims if dim not in data.coords})
