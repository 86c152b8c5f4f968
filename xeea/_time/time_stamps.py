"""Read dates from the many forms in which a time coordinate holds them."""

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
from xeea._time.cftime_arrays import date_fields

_TEXT_DATE = re.compile(
    r"\s*(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[ T_](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?Z?\s*"
)
# For each field of such a date, from the year to the second: its value where it is left out.
_FIELD_DEFAULTS = (1, 1, 1, 0, 0, 0)
_MONTHS_SINCE = re.compile(r"(month|year)s? +since +(\d+)(?:-(\d+)(?:-(\d+))?)?", re.IGNORECASE)
# Under a name such as "time", whole numbers are years only within these.
_LIKELY_YEARS = (1600, 2500)


def calendar_of(coordinate: xr.DataArray | xr.Variable) -> str:
    """The calendar that an undecoded time coordinate names, as cftime spells it."""
    name = str(coordinate.attrs.get("calendar", "standard")).strip().lower() or "standard"
    return CALENDARS.get(name, name)


def read_stamps(coordinate: xr.DataArray | xr.Variable) -> Array | None:
    """A coordinate's dates as datetime64 or cftime, or None if it holds none.

    It reads any form but CF's numbers, which xarray decodes.
    """
    # Older xarray calls dates with a time zone objects.
    indexed = coordinate.dtype.kind in "OM" and coordinate.ndim == 1 and coordinate.chunks is None
    if indexed and isinstance(coordinate.to_index().dtype, pd.DatetimeTZDtype):
        return _to_local_time(pd.DatetimeIndex(coordinate.to_index()))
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
            return _from_yyyymmdd(values.astype(float), calendar)
        since = _MONTHS_SINCE.match(units.strip())
        return since and _from_months_since(values.astype(float), since, calendar)
    except (ValueError, OverflowError):
        return None


def read_years(coordinate: xr.DataArray, dim: Hashable) -> Array | None:
    """1 July of each year, if a coordinate holds bare years such as 1990; otherwise None."""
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


def shift_stamps(stamps: Array, seconds: Floats) -> Array:
    """Move dates by whole seconds, and drop their fractions of a second."""
    if stamps.dtype.kind == "M":
        return np.asarray(stamps.astype("M8[s]") + np.round(seconds).astype("m8[s]"))
    moved, moves = stamps.copy(), np.round(seconds)
    for index in np.flatnonzero((moves != 0) | (date_fields(stamps).microsecond != 0)).tolist():
        stamp = stamps[index].replace(microsecond=0) if stamps[index].microsecond else stamps[index]
        moved[index] = stamp + datetime.timedelta(seconds=int(moves[index]))
    return moved


def _to_local_time(index: pd.DatetimeIndex) -> Array:
    """Dates with a time zone as local time without one.

    Steps within a day keep to standard time, or summer time would repeat one.
    """
    local, universal = index.tz_localize(None), index.tz_convert(None)
    if local.normalize().is_unique:
        return np.asarray(local)
    return np.asarray(universal + (local - universal).min())


def _from_objects(values: Array, calendar: str) -> Array | None:
    """Dates from an array of date objects or of text such as "2019-07-25"; otherwise None."""
    first = values.flat[0]
    if isinstance(first, cftime.datetime):
        return values
    if isinstance(first, datetime.date):
        index = pd.DatetimeIndex(values)
        return np.asarray(index) if index.tz is None else _to_local_time(index)
    texts = (
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in values
    )
    if not _TEXT_DATE.fullmatch(next(texts)):
        return None
    rows = []
    for value in values:
        match = _TEXT_DATE.fullmatch(value.decode() if isinstance(value, bytes) else str(value))
        if match is None:
            return None
        fields = zip(match.groups(), _FIELD_DEFAULTS, strict=True)
        rows.append([int(digits or default) for digits, default in fields])
    if calendar == "standard":
        calendar = _infer_calendar(np.array(rows))
    return np.array(
        [
            cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
            for year, month, day, hour, minute, second in rows
        ]
    )


def _infer_calendar(fields: Array) -> str:
    """The calendar of dates on (date, field), judged by their Februaries.

    Text names no calendar, but a model's has 30 February or lacks leap days.
    """
    year, month, day = fields.T[:3]
    if ((month == 2) & (day == 30)).any():
        return "360_day"
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    n_leap_februaries = (leap & (month == 2) & (day == 28)).sum()
    lacks_leap_days = n_leap_februaries > 1 and not ((month == 2) & (day == 29)).any()
    return "noleap" if lacks_leap_days else "proleptic_gregorian"


def _from_yyyymmdd(values: Floats, calendar: str) -> Array:
    """Dates from numbers such as 20190725.5, whose fraction is the time of day."""
    days = [
        cftime.datetime(day // 10_000, day // 100 % 100, day % 100, calendar=calendar)
        for day in values.astype(int).tolist()
    ]
    return shift_stamps(np.array(days), np.round(values % 1 * 1440) * 60)


def _from_months_since(values: Floats, since: re.Match[str], calendar: str) -> Array:
    """Dates from numbers in units of "months since" or "years since" a date.

    These are calendar months or years, as the writers of such files mean them.
    """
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
