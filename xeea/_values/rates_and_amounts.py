"""Whether values are rates, amounts or neither, and the units of their totals."""

import re
from dataclasses import dataclass

import xarray as xr

from xeea._errors import InputError
from xeea._values.common_units import with_accumulation_from_name
from xeea._values.unit_spellings import respell_units, temperature_scale
from xeea._values.units import UnitSpec, size_in, units_of
from xeea._warnings import warn
from xeea._xarray_types import Attributes

# Words of cell_methods that mean the same for a sample, once its units are converted.
CELL_METHOD_SYNONYMS = {"sum": "mean", "average": "mean", "max": "maximum", "min": "minimum"}
# Variables whose depth or energy accumulates over each step: by standard name, then by name.
AMOUNT_STANDARD_NAMES = r".*(precipitation|rainfall|snowfall|runoff|evaporation|integral).*"
AMOUNT_NAMES = r"pr|tp|rr|cp|lsp|ppt|prcp|pre(c|cip\w*)?|rain\w*|tot_prec|ssrd?|strd?"

_WATER_NAMES = (
    r"prec|rain|snow|runoff|evap|water|melt|\b(pr\w{0,2}|tp|rr|pet|mtpr|prate|mrros?)(\b|_)"
)
# These are in mm too, but do not accumulate.
_STORE_NAMES = (
    r"(snow|water).?(depth|equivalent)|moisture|storage|content|level|height|precipitable|"
    r"\b(sd|snwd|snd|snw|swe|prw|tcwv?|mrsos?|ssh|sla|zos)\b"
)
_PER_MONTH = r"(?i)\s*(/\s*|\sper\s+)mon(th)?$|[\s.*]+mon(th)?(\^|\*\*)?-1$"
# The units of a total, for those of a rate.
_TOTAL_UNITS = ("mm", "kg m-2", "m3", "kg", "J m-2")


@dataclass(frozen=True)
class Accumulation:
    """How a rate or an amount, such as rain, adds up to a total over time."""

    units: str | None  # of a total
    # What a value of 1 adds in a day. None where each value is the amount of its own step.
    per_day: float | None = None
    is_certain: bool = True  # False if only the request for a total says that they add up


def find_accumulation(
    data: xr.DataArray, measure: UnitSpec, *, monthly: bool
) -> Accumulation | None:
    """How a variable adds up over time; None if it does not, as a temperature or a wind speed."""
    units = units_of(data)
    if units is None or data.dtype == bool:
        return Accumulation(None if units is None else "1", is_certain=False)
    if temperature_scale(units):
        return None
    units = respell_units(units)
    if monthly and re.search(_PER_MONTH, units):
        # Each month's own amount, whatever its length.
        return Accumulation(re.sub(_PER_MONTH, "", units))
    described = " ".join(str(data.attrs.get(key, "")) for key in ("standard_name", "long_name"))
    names = f"{data.name} {described}"
    is_amount = with_accumulation_from_name(measure, data.name).is_amount
    is_water = is_amount or bool(re.search(_WATER_NAMES, names, re.IGNORECASE))
    for total_units in _TOTAL_UNITS:
        per_day = size_in(units, f"{total_units} day-1", as_water=total_units == "mm")
        # Wind comes in m s-1, and carbon in kg m-2 s-1.
        may_be_water = re.match(r"mm|cm|in", units) or ("kg" in units and not described.strip())
        if per_day and (total_units != "mm" or is_water or may_be_water):
            return Accumulation(total_units, per_day)
    is_store = bool(re.search(_STORE_NAMES, names, re.IGNORECASE)) and not is_amount
    is_depth = size_in(units, "mm", as_water=True)
    if is_depth and not is_store:
        if monthly and is_water:
            _check_monthly_amounts(data, units)
        is_certain = is_water or units in ("mm", "inch")
        return Accumulation("mm" if "kg" in units and is_water else units, is_certain=is_certain)
    if _last_time_method(data) == "sum" or any(
        size_in(units, amount) for amount in ("J m-2", "h", "K day")
    ):
        return Accumulation(units, is_certain=is_amount or _last_time_method(data) == "sum")
    return Accumulation(units, is_certain=False) if units in ("1", "count", "m3") else None


def require_accumulation(data: xr.DataArray, measure: UnitSpec, *, monthly: bool) -> Accumulation:
    """How a variable adds up over time; refuse a variable that has no total."""
    adds_up = find_accumulation(data, measure, monthly=monthly)
    if adds_up is None:
        raise InputError(
            f"{data.name or 'the variable'} is in {units_of(data)!r}, and is not known as a rate "
            "or an amount, so it has no total. Take its mean, with season_mean or average_days; "
            "or, if it does add up, give it units such as 'mm', 'mm/day' or 'degC day'."
        )
    return adds_up


def attrs_with_units(attrs: Attributes, units: str | None) -> Attributes:
    """A variable's attributes with new units, once a rate has become an amount or the reverse.

    The standard name no longer holds then, and is dropped.
    """
    if units is None or units == attrs.get("units"):
        return attrs
    return {key: value for key, value in attrs.items() if key != "standard_name"} | {"units": units}


def _last_time_method(data: xr.DataArray) -> str | None:
    """The last method over time in a variable's ``cell_methods``, such as "mean" or "sum"."""
    methods = re.findall(r"time: *(?:\w+: *)*(\w+)", str(data.attrs.get("cell_methods", "")))
    return methods[-1].lower() if methods else None


def _check_monthly_amounts(data: xr.DataArray, units: str) -> None:
    """Refuse or warn of monthly depths of water that may be daily means rather than totals.

    A monthly mean of daily amounts often keeps their units, and is 30 times too small.
    """
    if _last_time_method(data) == "sum":
        return
    advice = f"Set the units to '{units}/day' or '{units}/month'."
    if units == "m":
        raise InputError(
            f"monthly values in 'm' may be a day's mean amount, as ERA5's are, or the month's. "
            f"{advice}"
        )
    if _last_time_method(data) == "mean":
        warn(
            f"the monthly values in {units!r} are taken as each month's amount, although "
            f"cell_methods calls them means. {advice}"
        )
