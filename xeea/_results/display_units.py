"""Units for readers. Rain is shown in mm a day and kelvin as °C; stored values keep theirs."""

import re
from collections.abc import Hashable
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Array
from xeea._results.description import IndexDescription, describe
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import TEMPERATURE_DIFFERENCE
from xeea._values.value_clues import Clue, ValueLabels
from xeea._values.variable_names import WATER_FLOW, VariableNames
from xeea._xarray_types import MaybeLazy

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_SECONDS_A_DAY = 86_400.0

CELSIUS = "°C"
OFFSET_ATTRIBUTE = "display_offset"  # the attribute that says what was added to a layer
_FREEZING = 273.15
_COLDEST = 100.0  # in K: no air is so cold, and no anomaly so large
_DEGREE_DAYS = r"degree.?(day|hour)|\b[hcg]dd|accumulated|cumulative"
# For layers that do not say that they are differences.
_DIFFERENCES = r"intensity_change|^(slope|(replicate_)?scale|map_anomaly|map_change)(_|$)|_spread$"
_LEVELS = (
    r"event(_level)?|(record|ranked|observed)_value|record_(counter)?factual|return_level_\w+"
    r"|(replicate_)?location"
)


class _Conversion(NamedTuple):
    """How values in some stored units are shown."""

    factor: float
    units: str | None
    to_celsius: bool


def display_units(units: str | None, index: IndexDescription) -> tuple[float, str | None]:
    """The factor and the units in which to show an index: mm/day for a flux of water."""
    names = {"long_name": index.variable_long_name}
    # Carbon and dust come in kg m-2 s-1 too, so a flux is water by its name, or for lack of one.
    # The name is asked first, since the units may need the slow import of pint.
    is_named_water = Clue.WATER_FLOW in ValueLabels(index.variable, names).clues()
    if _variable_names(index).strip() and not is_named_water:
        return 1.0, units
    labels = ValueLabels(index.variable, names | {"units": units or ""})
    _, total_units, per_day = labels.family
    is_flux = Clue.RATE_UNITS in labels.clues() and total_units == "mm"
    if is_flux and per_day and per_day >= _SECONDS_A_DAY:
        return per_day, "mm/day"
    return 1.0, units


def for_display(result: xr.Dataset) -> xr.Dataset:
    """A result, or its table, in the units in which it is shown. It is as lazy as it was."""
    index = describe(result).index
    changed: dict[Hashable, xr.Variable] = {}
    families: dict[str, dict[Hashable, xr.Variable]] = {}  # of temperatures that share one zero
    conversions: dict[str, _Conversion] = {}
    for name, variable in result.variables.items():
        if "units" not in variable.attrs or variable.dtype.kind not in "fiu":
            continue
        stored = str(variable.attrs["units"])
        if stored not in conversions:
            conversions[stored] = _Conversion(
                *display_units(stored, index), in_kelvin(stored, index)
            )
        factor, units, to_celsius = conversions[stored]
        if factor != 1.0:
            changed[name] = _with_data(variable, variable.data * factor, units=units)
        elif to_celsius and (is_difference(variable) or re.search(_DIFFERENCES, str(name))):
            changed[name] = variable.to_base_variable().copy(deep=False)
            changed[name].attrs = variable.attrs | {"units": CELSIUS}
        elif to_celsius:
            family = re.sub(r"(_widened)?_(lower|upper)$", "", str(name))
            family = "levels" if re.fullmatch(_LEVELS, family) else family
            # An index cannot wait for the values of lazy layers.
            family = f"index {name}" if name in result.dims else family
            families.setdefault(family, {})[name] = variable.to_base_variable()
    for layers in families.values():
        changed |= _in_celsius(layers)
    if not changed:
        return result.copy()
    coords = {name: changed.pop(name) for name in list(changed) if name in result.coords}
    return result.assign(changed).assign_coords(coords)


def is_water(units: object, index: IndexDescription) -> bool:
    """Whether a higher value of the index means wetter."""
    names = VariableNames.read(index.variable, {"long_name": index.variable_long_name})
    named = names.mention(rf"{WATER_FLOW}|snow\w*|soil ?(moist\w*|water)|spe?i")
    return named or bool(re.match(r"mm\b", str(units), re.IGNORECASE))


def in_kelvin(units: object, index: IndexDescription) -> bool:
    """Whether an index is in K and can be shown in °C, as a sum over days cannot."""
    if temperature_scale(str(units)) != "K":
        return False
    is_sum = index.block_statistic == "total" or index.sum_days
    return not (is_sum or re.search(_DEGREE_DAYS, _variable_names(index), re.IGNORECASE))


def is_difference(variable: xr.Variable | xr.DataArray) -> bool:
    """Whether a variable's attributes say that it is a difference of temperatures."""
    attrs = variable.attrs
    return attrs.get("units_metadata") == TEMPERATURE_DIFFERENCE or str(
        attrs.get("units")
    ).startswith("delta_")


def celsius_offset(values: Array) -> float:
    """What to add to values labelled K to give °C: 0 if they look like anomalies."""
    return -_FREEZING * float(np.sum(_votes_for_absolute(values)) > 0)


def _votes_for_absolute(values: MaybeLazy) -> MaybeLazy:
    """1 for each value in K that looks absolute, -1 for an anomaly, and 0 if it is not finite."""
    return np.isfinite(values) * (2 * (values > _COLDEST) - 1)


def _in_celsius(layers: dict[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """Convert layers in K that share one zero to °C.

    Each source of a synthesis has its own zero, since some may hold anomalies.
    """
    first, *rest = (
        xr.Variable(layer.dims, _votes_for_absolute(layer.data)).sum(
            [dim for dim in layer.dims if dim != "source"]
        )
        for layer in layers.values()
    )
    votes = sum(rest, first)
    by_source, overall = -_FREEZING * (votes > 0), -_FREEZING * (votes.sum() > 0)
    noted = (
        {}
        if votes.chunks is not None
        else {OFFSET_ATTRIBUTE: float(by_source.values.min(initial=0))}
    )
    converted = {}
    for name, layer in layers.items():
        offset = by_source if "source" in layer.dims else overall
        converted[name] = _with_data(layer, (layer + offset).data, units=CELSIUS, **noted)
    return converted


def _with_data(variable: xr.Variable, data: MaybeLazy, **attrs: object) -> xr.Variable:
    """A variable like this one, with other data and with some attributes replaced."""
    return xr.Variable(variable.dims, data, variable.attrs | attrs)


def _variable_names(index: IndexDescription) -> str:
    """The variable's short and long name as one text, in which to search."""
    return f"{index.variable or ''} {index.variable_long_name or ''}"


def unit_name(units: object) -> str:
    """Units as a reader writes them, such as "°C" for degC; empty for a pure number."""
    text = "" if units in (None, "1") else str(units)
    if text in ("d", "day"):
        return "days"
    return {"degC": "°C", "degF": "°F", "K": "K"}.get(temperature_scale(text) or "", text)


def with_numbered_dims(data: Labelled) -> Labelled:
    """Number the places along any dimension that has no coordinate, so that each has a name."""
    return data.assign_coords({dim: data[dim] for dim in data.dims if dim not in data.coords})
