"""Convert quickly between arrays of cftime dates and numbers, reading each date only once."""

import functools
import operator
import weakref
from collections.abc import Callable
from typing import NamedTuple

import cftime
import numpy as np

from xeea._numerics.arrays import Array, Ints
from xeea._time.calendars import REFORM_YEAR, SECONDS_A_DAY


class DateFields(NamedTuple):
    """The year, month, day and time of each date in an array, as arrays of integers.

    The arrays are shared through a cache, so they cannot be written to.
    """

    year: Ints
    month: Ints
    day: Ints
    ordinal: Ints  # a running count of days
    second: Ints  # of the day
    microsecond: Ints


# Keyed by the addresses of the dates. A copy of their array keeps other objects from reusing those.
_CACHE: dict[bytes, tuple[Array, DateFields]] = {}


def date_fields(stamps: Array) -> DateFields:
    """The year, month, day and time of each date in an array of cftime dates.

    Dates cannot change, so the result is cached for as long as their array lives.
    """
    addresses = stamps.tobytes()
    if cached := _CACHE.get(addresses):
        return cached[1]
    fields = _read_fields(stamps)
    _CACHE[addresses] = stamps.copy(), fields
    owner = stamps.base if isinstance(stamps.base, np.ndarray) else stamps
    weakref.finalize(owner, _CACHE.pop, addresses, None)
    return fields


def _read_fields(stamps: Array) -> DateFields:
    """Read the year, month, day and time from each cftime date, without the cache."""
    listed = stamps.tolist()
    year, month, day, hour, minute, second, microsecond = (
        np.fromiter(map(operator.attrgetter(name), listed), np.int64, len(listed))
        for name in ("year", "month", "day", "hour", "minute", "second", "microsecond")
    )
    # The ordinal is slow to ask for, and within a month it follows the day.
    starts_month = (np.diff(12 * year + month, prepend=np.inf) != 0) | (year == REFORM_YEAR)
    offsets = (
        np.array([stamp.toordinal() for stamp in stamps[starts_month]], np.int64)
        - day[starts_month]
    )
    ordinal = offsets[np.cumsum(starts_month) - 1] + day
    fields = DateFields(year, month, day, ordinal, 3600 * hour + 60 * minute + second, microsecond)
    for numbers in fields:
        numbers.flags.writeable = False
    return fields


def as_datetime64(stamps: Array) -> Array:
    """Convert cftime dates of a Gregorian calendar to datetime64 in nanoseconds."""
    fields = date_fields(stamps)
    months = (12 * (fields.year - 1970) + fields.month - 1).astype("M8[M]")
    seconds = (fields.day - 1) * SECONDS_A_DAY + fields.second
    return np.asarray(months + (10**6 * seconds + fields.microsecond).astype("m8[us]"), "M8[ns]")


def decode_time_numbers(numbers: Array, units: str, calendar: str) -> Array:
    """Decode CF time numbers as ``cftime.num2date`` does, but faster for many whole seconds."""
    distinct, inverse = np.unique(numbers, return_inverse=True)
    stamps = None
    if len(distinct) > 1000:
        stamps = _shared_dates(distinct.tobytes(), distinct.dtype.str, units, calendar)
    return np.asarray(
        cftime.num2date(numbers, units, calendar) if stamps is None else stamps[inverse]
    )


@functools.lru_cache(4)
def _shared_dates(ascending: bytes, dtype: str, units: str, calendar: str) -> Array | None:
    """Decode a time axis or its bounds once for all the members and worlds that share it."""
    return _from_whole_seconds(np.frombuffer(ascending, dtype), units, calendar)


def _from_whole_seconds(ascending: Array, units: str, calendar: str) -> Array | None:
    """Decode ascending CF time numbers by arithmetic; None where that is not exact or no faster."""
    unit_seconds = {"day": SECONDS_A_DAY, "hour": 3600, "minute": 60, "second": 1}.get(
        units.split()[0].removesuffix("s"), np.nan
    )
    # Numbers that are sums of a few powers of two leave nothing to round.
    exact = ascending.astype(float)
    if (exact * 1024 % 1).any() or (exact * unit_seconds % 1).any():
        return None
    first, last = cftime.num2date(ascending[[0, -1]], units, calendar)
    earliest = REFORM_YEAR if first.calendar == "standard" else 0
    if first.year <= earliest or first.microsecond or last.year - first.year > len(exact) / 100:
        return None
    month_counts = np.arange(12 * first.year, 12 * last.year + 12)
    years, months = month_counts // 12, month_counts % 12 + 1
    first_days = _build_dates(first, years, months, np.ones_like(months))
    month_starts = np.array([date.toordinal() for date in first_days])
    seconds = ((exact - exact[0]) * unit_seconds).astype(np.int64)
    seconds += 3600 * first.hour + 60 * first.minute + first.second
    ordinal, second = first.toordinal() + seconds // SECONDS_A_DAY, seconds % SECONDS_A_DAY
    index = np.searchsorted(month_starts, ordinal, "right") - 1
    day = ordinal - month_starts[index] + 1
    return _build_dates(
        first, years[index], months[index], day, second // 3600, second // 60 % 60, second % 60
    )


def _build_dates(like: cftime.datetime, *fields: Ints) -> Array:
    """Build cftime dates of the same type as ``like``, from arrays of years, months and so on."""
    date_type: Callable[..., cftime.datetime] = type(like)
    has_year_zero = like.has_year_zero
    rows = zip(*(field.tolist() for field in fields), strict=True)
    return np.fromiter(
        (date_type(*row, has_year_zero=has_year_zero) for row in rows), object, len(fields[0])
    )
