"""Between arrays of cftime's dates and plain numbers, without asking each date more than once."""

import operator
import weakref
from typing import Any, NamedTuple

import cftime
import numpy as np

from xeea._numerics.arrays import Array, Ints

SECONDS_A_DAY = 86_400
# The standard calendar lacks ten days of this year's October.
_REFORM_YEAR = 1582


class Readings(NamedTuple):
    """What each stamp says. The arrays are shared, so they cannot be written to."""

    year: Ints
    month: Ints
    day: Ints
    ordinal: Ints
    second: Ints  # of the day
    microsecond: Ints


# By the stamps' addresses. A copy of their array keeps those from being given to other objects.
_KNOWN: dict[bytes, tuple[Array, Readings]] = {}


def readings(stamps: Array) -> Readings:
    """Of dates that are objects. They cannot change, so this is kept while their array lives."""
    addresses = stamps.tobytes()
    if known := _KNOWN.get(addresses):
        return known[1]
    found = _read(stamps)
    _KNOWN[addresses] = stamps.copy(), found
    owner = stamps.base if isinstance(stamps.base, np.ndarray) else stamps
    weakref.finalize(owner, _KNOWN.pop, addresses, None)
    return found


def _read(stamps: Array) -> Readings:
    listed = stamps.tolist()
    year, month, day, hour, minute, second, microsecond = (
        np.fromiter(map(operator.attrgetter(name), listed), np.int64, len(listed))
        for name in ("year", "month", "day", "hour", "minute", "second", "microsecond")
    )
    # The ordinal is slow to ask for, and within a month it follows the day.
    opens = (np.diff(12 * year + month, prepend=np.inf) != 0) | (year == _REFORM_YEAR)
    offsets = np.array([stamp.toordinal() for stamp in stamps[opens]], np.int64) - day[opens]
    ordinal = offsets[np.cumsum(opens) - 1] + day
    found = Readings(year, month, day, ordinal, 3600 * hour + 60 * minute + second, microsecond)
    for numbers in found:
        numbers.flags.writeable = False
    return found


def as_datetime64(stamps: Array) -> Array:
    """Gregorian dates, in nanoseconds."""
    read = readings(stamps)
    months = (12 * (read.year - 1970) + read.month - 1).astype("M8[M]")
    seconds = (read.day - 1) * SECONDS_A_DAY + read.second
    return np.asarray(months + (10**6 * seconds + read.microsecond).astype("m8[us]"), "M8[ns]")


def from_numbers(numbers: Array, units: str, calendar: str) -> Array:
    """What ``cftime.num2date`` gives, sooner where the numbers are many and whole seconds."""
    distinct, places = np.unique(numbers, return_inverse=True)
    stamps = _from_whole_seconds(distinct, units, calendar) if len(distinct) > 1000 else None
    return np.asarray(
        cftime.num2date(numbers, units, calendar) if stamps is None else stamps[places]
    )


def _from_whole_seconds(ascending: Array, units: str, calendar: str) -> Array | None:
    unit = {"day": SECONDS_A_DAY, "hour": 3600, "minute": 60, "second": 1}.get(
        units.split()[0].removesuffix("s"), np.nan
    )
    # Numbers that are sums of a few powers of two leave nothing to round.
    exact = ascending.astype(float)
    if (exact * 1024 % 1).any() or (exact * unit % 1).any():
        return None
    first, last = cftime.num2date(ascending[[0, -1]], units, calendar)
    earliest = _REFORM_YEAR if first.calendar == "standard" else 0
    if first.year <= earliest or first.microsecond or last.year - first.year > len(exact) / 100:
        return None
    count = np.arange(12 * first.year, 12 * last.year + 12)
    years, months = count // 12, count % 12 + 1
    starts = np.array([x.toordinal() for x in _made(first, years, months, np.ones_like(months))])
    seconds = ((exact - exact[0]) * unit).astype(np.int64)
    seconds += 3600 * first.hour + 60 * first.minute + first.second
    ordinal, second = first.toordinal() + seconds // SECONDS_A_DAY, seconds % SECONDS_A_DAY
    at = np.searchsorted(starts, ordinal, "right") - 1
    day = ordinal - starts[at] + 1
    return _made(first, years[at], months[at], day, second // 3600, second // 60 % 60, second % 60)


def _made(like: Any, *fields: Ints) -> Array:
    """Dates of one kind, from their years, months and so on."""
    kind, has_zero = type(like), like.has_year_zero
    rows = zip(*(field.tolist() for field in fields), strict=True)
    return np.fromiter((kind(*row, has_year_zero=has_zero) for row in rows), object, len(fields[0]))
