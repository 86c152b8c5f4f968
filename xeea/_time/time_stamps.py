"""Dates from the many ways in which a time coordinate holds them."""

import datetime
import re
from collections.abc import Hashable

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xeea._dimensions import YEAR_NAMES
from xeea._numerics.arrays import Array, Floats
from xeea._time.calendars import CALENDARS
from xeea._time.cftime_arrays import readings

_TEXT_DATE = re.compile(
    r"\s*(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[ T_](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?Z?\s*"
)
_MONTHS_SINCE = re.compile(r"(month|year)s? +since +(\d+)(?:-(\d+)(?:-(\d+))?)?", re.IGNORECASE)
# Under a name such as "time", whole numbers are years only within these.
_LIKELY_YEARS = (1600, 2500)


def calendar_of(coordinate: xr.DataArray | xr.Variable) -> str:
    """The calendar that an undecoded coordinate names."""
    name = str(coordinate.attrs.get("calendar", "standard")).strip().lower() or "standard"
    return CALENDARS.get(name, name)


def read_stamps(coordinate: xr.DataArray | xr.Variable) -> Array | None:
    """Dates as datetime64 or cftime, from any form but CF's numbers, which xarray decodes."""
    # Older xarray calls dates with a time zone objects.
    indexed = coordinate.dtype.kind in "OM" and coordinate.ndim == 1 and coordinate.chunks is None
    if indexed and isinstance(coordinate.to_index().dtype, pd.DatetimeTZDtype):
        return _without_zone(pd.DatetimeIndex(coordinate.to_index()))
    units, calendar = str(coordinate.attrs.get("units", "")), calendar_of(coordinate)
    if coordinate.dtype.kind == "M":
        return np.asarray(coordinate.values)
    if coordinate.chunks is not None or not coordinate.size:
        return None
    values = np.asarray(coordinate.values)
    try:
        if values.dtype.kind in "OUST":
            return _from_objects(values, calendar)
        if "%Y%m%d" in units:
            return _from_digits(values.astype(float), calendar)
        since = _MONTHS_SINCE.match(units.strip())
        return since and _from_months(values.astype(float), since, calendar)
    except (ValueError, OverflowError):
        return None


def read_years(coordinate: xr.DataArray, dim: Hashable) -> Array | None:
    """The middle of each year, where a coordinate holds bare years."""
    if coordinate.dtype.kind not in "fiu" or coordinate.chunks is not None:
        return None
    values, units = coordinate.values, str(coordinate.attrs.get("units", ""))
    names = (str(coordinate.name), units)
    if not np.isfinite(values).all() or np.ptp(values % 1) > 0.01 or "since" in units:
        return None
    named = any(re.fullmatch(YEAR_NAMES, name, re.IGNORECASE) for name in names)
    likely = _LIKELY_YEARS[0] <= values.min() and values.max() <= _LIKELY_YEARS[1]
    if not (named or (likely and coordinate.name == dim and not units)):
        return None
    return np.asarray(
        ((np.floor(values).astype(np.int64) - 1970) * 12 + 6).astype("M8[M]"), "M8[s]"
    )


def shifted(stamps: Array, seconds: Floats) -> Array:
    """Stamps moved by whole seconds. Their fractions of a second are dropped."""
    if stamps.dtype.kind == "M":
        return np.asarray(stamps.astype("M8[s]") + np.round(seconds).astype("m8[s]"))
    moved, moves = stamps.copy(), np.round(seconds)
    for at in np.flatnonzero((moves != 0) | (readings(stamps).microsecond != 0)).tolist():
        stamp = stamps[at].replace(microsecond=0) if stamps[at].microsecond else stamps[at]
        moved[at] = stamp + datetime.timedelta(seconds=int(moves[at]))
    return moved


def _without_zone(index: pd.DatetimeIndex) -> Array:
    """Local time. Steps within a day keep to standard time, or summer time would repeat one."""
    local, universal = index.tz_localize(None), index.tz_convert(None)
    if local.normalize().is_unique:
        return np.asarray(local)
    return np.asarray(universal + (local - universal).min())


def _from_objects(values: Array, calendar: str) -> Array | None:
    first = values.flat[0]
    if isinstance(first, cftime.datetime):
        return values
    if isinstance(first, datetime.date):
        index = pd.DatetimeIndex(values)
        return np.asarray(index) if index.tz is None else _without_zone(index)
    texts = (x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values)
    if not _TEXT_DATE.fullmatch(next(texts)):
        return None
    parts = []
    for value in values:
        found = _TEXT_DATE.fullmatch(value.decode() if isinstance(value, bytes) else str(value))
        if found is None:
            return None
        parts.append([int(x or (place < 3)) for place, x in enumerate(found.groups())])
    if calendar == "standard":
        calendar = _calendar_shown(np.array(parts))
    return np.array(
        [
            cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
            for year, month, day, hour, minute, second in parts
        ]
    )


def _calendar_shown(parts: Array) -> str:
    """Text names no calendar, but a model's shows in its Februaries."""
    year, month, day = parts.T[:3]
    if ((month == 2) & (day == 30)).any():
        return "360_day"
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    lacks_leap_days = (leap & (month == 2) & (day == 28)).sum() > 1 and not (
        (month == 2) & (day == 29)
    ).any()
    return "noleap" if lacks_leap_days else "proleptic_gregorian"


def _from_digits(values: Floats, calendar: str) -> Array:
    days = [
        cftime.datetime(day // 10_000, day // 100 % 100, day % 100, calendar=calendar)
        for day in values.astype(int).tolist()
    ]
    return shifted(np.array(days), np.round(values % 1 * 1440) * 60)


def _from_months(values: Floats, since: re.Match[str], calendar: str) -> Array:
    """Calendar months or years, as the writers of such files mean them."""
    year, month, day = (int(part or 1) for part in since.groups()[1:])
    months = values * (12 if since[1].lower() == "year" else 1)
    # A year's fraction in a float32 can fall just short of its month.
    months = np.floor(months + 0.05).astype(int) + 12 * year + month - 1
    return np.array(
        [
            cftime.datetime(count // 12, count % 12 + 1, min(day, 28), calendar=calendar)
            for count in months.tolist()
        ]
    )
