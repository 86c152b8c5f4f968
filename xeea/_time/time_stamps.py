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
from xeea._time.numbered_dates import (
    count_of_digits,
    dates_from_decimal_years,
    dates_from_digits,
    infer_calendar,
)

_TEXT_DATE = re.compile(
    r"\s*(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[ T_](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?Z?\s*"
)
# For each field of such a date, from the year to the second: its value where it is left out.
_FIELD_DEFAULTS = (1, 1, 1, 0, 0, 0)
_MONTHS_SINCE = re.compile(r"(month|year)s? +since +(\d+)(?:-(\d+)(?:-(\d+))?)?", re.IGNORECASE)
# Under a name such as "time", whole numbers are years only within these.
_LIKELY_YEARS = (1600, 2500)
_EARLIEST_DECIMAL_YEAR = 500
_YEAR_UNITS = (
    rf"((decimal|fractional)[ _]?)?({YEAR_NAMES})"
    r"([ _]\(?(a\.? ?d\.?|c\.?e\.?|decimal|fraction(al)?)\)?| as %Y.*)?"
)
_DATE_NAMES = rf"time|dates?|date_?time|{_YEAR_UNITS}"


def calendar_of(coordinate: xr.DataArray | xr.Variable) -> str:
    """The calendar that an undecoded time coordinate names, as cftime spells it."""
    name = str(coordinate.attrs.get("calendar", "standard")).strip().lower() or "standard"
    known = (spelling for pattern, spelling in CALENDARS.items() if re.fullmatch(pattern, name))
    return next(known, name)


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
        if (n_digits := count_of_digits(units)) and "%" in units:
            return dates_from_digits(values.astype(float), n_digits, calendar)
        since = _MONTHS_SINCE.match(units.strip())
        return since and _from_months_since(values.astype(float), since, calendar)
    except (ValueError, OverflowError):
        return None


def read_numbered_dates(coordinate: xr.DataArray, dim: Hashable) -> Array | None:
    """Dates from a coordinate of decimal years, or of digits such as 19851231; otherwise None.

    Unless its units say which, it must be named as a time, and lie in likely years.
    """
    if coordinate.chunks is not None or not coordinate.size or coordinate.dtype.kind in "Mm":
        return None
    units, calendar = str(coordinate.attrs.get("units", "")).strip(), calendar_of(coordinate)
    names = (str(coordinate.name), units)
    is_time = coordinate.name == dim or re.fullmatch(_DATE_NAMES, names[0], re.IGNORECASE)
    may_guess = is_time and units.lower() in ("", "1", "-", "none", "unitless")
    try:
        values = coordinate.values.astype(float)
        if n_digits := count_of_digits(units) or count_of_digits(names[0]):
            return dates_from_digits(values, n_digits, calendar)
        for n_digits in (6, 8, 10, 12) if may_guess else ():
            if _are_likely_years(values // 10 ** (n_digits - 4)):
                return dates_from_digits(values, n_digits, calendar)
        in_years = re.fullmatch(_YEAR_UNITS, units, re.IGNORECASE) or (
            may_guess and _are_likely_years(values)
        )
        # Small numbers in "years" are the time since a run began, which may be any month.
        if in_years and values.min() >= _EARLIEST_DECIMAL_YEAR and np.ptp(values % 1) > 0.01:
            return dates_from_decimal_years(values, calendar)
    except (ValueError, TypeError, OverflowError):
        pass
    return None


def _are_likely_years(values: Array) -> bool:
    """Whether all the numbers lie where the years of a record or a scenario do."""
    return bool(_LIKELY_YEARS[0] <= values.min() and values.max() <= _LIKELY_YEARS[1])


def read_years(coordinate: xr.DataArray, dim: Hashable) -> Array | None:
    """1 July of each year, if a coordinate holds bare years such as 1990; otherwise None."""
    if coordinate.dtype.kind not in "fiu" or coordinate.chunks is not None:
        return None
    values, units = coordinate.values, str(coordinate.attrs.get("units", ""))
    names = (str(coordinate.name), units)
    if not np.isfinite(values).all() or np.ptp(values % 1) > 0.01 or "since" in units:
        return None
    named = any(re.fullmatch(_YEAR_UNITS, name, re.IGNORECASE) for name in names)
    if not (named or (_are_likely_years(values) and coordinate.name == dim and not units)):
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
        calendar = infer_calendar(*np.array(rows).T[:3])
    return np.array(
        [
            cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
            for year, month, day, hour, minute, second in rows
        ]
    )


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
