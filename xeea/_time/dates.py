"""A time axis of any calendar, as plain numbers."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import dims_of, holds_dates
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._time.calendars import GREGORIAN
from xeea._time.cftime_arrays import SECONDS_A_DAY, readings
from xeea._time.time_stamps import read_stamps, read_years, shifted
from xeea._time.time_step import describe_step, other_step, typical_step
from xeea._warnings import warn

# In seconds: what a stamp may have been before a float rounded it.
_ROUND_TIMES = (3600, 1800, 900, 600, 300, 60)


@dataclass(frozen=True)
class Dates:
    """Ascending time stamps."""

    first: Any  # the earliest stamp, whose type gives the calendar
    calendar: str
    year: Ints
    month: Ints
    day: Ints
    elapsed: Floats  # days since the start of the first stamp's day
    only_years: bool = False  # the axis holds bare years, here placed at 1 July

    def month_start(self, year: int, month: int) -> int:
        """The first day of a month, on the scale of ``elapsed``. Months past 12 roll over."""
        year, month = int(year + (month - 1) // 12), int((month - 1) % 12 + 1)
        if isinstance(self.first, np.datetime64):
            start = np.datetime64(12 * (year - 1970) + month - 1, "M").astype("M8[D]")
            return int((start - self.first.astype("M8[D]")).astype(int))
        return int(
            self.first.replace(year=year, month=month, day=1).toordinal() - self.first.toordinal()
        )

    def stamps(self, days: Ints) -> Array:
        """Midnight of days on the scale of ``elapsed``."""
        if isinstance(self.first, np.datetime64):
            return (self.first.astype("M8[D]") + days.astype("m8[D]")).astype(self.first.dtype)
        midnight = self.first.replace(hour=0, minute=0, second=0, microsecond=0)
        return np.array([midnight + datetime.timedelta(days=int(day)) for day in days])


def find_stamps(data: xr.DataArray, dim: Hashable) -> Array | None:
    """The dates along a dimension, from its own coordinate or from an auxiliary one."""
    along = [c for c in data.coords.values() if c.dims == (dim,)]
    # The time at which a forecast started is the last choice.
    along.sort(key=lambda c: ("reference" in str(c.attrs.get("standard_name")), c.name != dim))
    stamps = next((x for x in map(read_stamps, along) if x is not None), None)
    if stamps is None or (stamps.dtype.kind == "M" and np.isnat(stamps).any()):
        return stamps
    return _unrounded(_one_calendar(stamps))


def folded_time(data: xr.DataArray, dim: Hashable) -> Hashable | None:
    """The coordinate that holds the real dates where, as in GRIB, time has two dimensions."""
    for name, coordinate in data.coords.items():
        others = [d for d in coordinate.dims if d != dim and d not in dims_of(data, "member")]
        spans = coordinate.ndim == 2 and len(others) == 1 and data.sizes[others[0]] > 1
        is_time = name == "valid_time" or coordinate.attrs.get("standard_name") == "time"
        if spans and is_time and holds_dates(coordinate):
            return name
    return None


def read_time(data: xr.DataArray, dim: Hashable, role: str) -> tuple[Dates | None, Ints | None]:
    """The dates, if there are any, and the order that sorts the axis, if it needs one."""
    if not data.sizes[dim]:
        raise InputError(f"{role} has no time steps. Check the period that you selected.")
    stamps, only_years = find_stamps(data, dim), False
    if stamps is None:
        years = (read_years(c, dim) for c in data.coords.values() if c.dims == (dim,))
        stamps = next((x for x in years if x is not None and len(set(x)) == len(x)), None)
        only_years = stamps is not None
    if stamps is None and dim not in data.coords:
        return None, None
    dated = stamps is not None
    stamps = data[dim].values if stamps is None else stamps
    if not dated and (stamps.dtype.kind in "OUST" or "since" in str(data[dim].attrs.get("units"))):
        raise InputError(
            f"the time axis {dim!r} of {role} is not decoded into dates. Open the file with "
            "decode_times=True or use xarray.decode_cf; for text, use pandas.to_datetime."
        )
    if stamps.dtype.kind in "Mf" and np.isnan(stamps).any():
        raise InputError(f"{role} has steps without a date. Drop them with isel or dropna first.")
    dates = as_dates(stamps) if dated else None
    order = _order(stamps if dates is None else dates.elapsed, stamps, dim, role)
    if dates is None:
        return None, order
    dates = dates if order is None else as_dates(stamps[order])
    _check_step(dates, role)
    _warn_of_end_stamps(data, dim, dates, role)
    return replace(dates, only_years=only_years), order


def _order(keys: Array, stamps: Array, dim: Hashable, role: str) -> Ints | None:
    if (keys[1:] > keys[:-1]).all():
        return None
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(keys[order][1:] == keys[order][:-1])
    if len(repeats):
        stamp = stamps[order[repeats[0]]]
        shown = stamp.astype("M8[s]") if isinstance(stamp, np.datetime64) else stamp
        raise InputError(
            f"{role} repeats {len(repeats)} time stamps, first {shown}, as overlapping files do. "
            f"Leave out the overlap, for example with drop_duplicates({dim!r}); ensemble members "
            "belong on a dimension of their own."
        )
    return order


def _check_step(dates: Dates, role: str) -> None:
    at = other_step(dates.elapsed)
    if at is not None:
        before, after = typical_step(dates.elapsed[: at + 1]), np.diff(dates.elapsed)[at]
        raise InputError(
            f"the time step of {role} changes from {describe_step(before)} to "
            f"{describe_step(after)} in {dates.year[at]}-{dates.month[at]:02}. Bring it to the "
            "longer step first, as with resample(time='D').mean(), or select one period."
        )


def _warn_of_end_stamps(data: xr.DataArray, dim: Hashable, dates: Dates, role: str) -> None:
    """A DataArray has lost its time bounds, but whole years stamped at their ends still show."""
    if dim not in data.coords or "bounds" not in data[dim].attrs | data[dim].encoding:
        return
    step, new_year = typical_step(dates.elapsed), dates.month_start(dates.year[0], 1)
    starts_late = abs((dates.elapsed[0] - new_year) / step - 1) < 0.1
    if step < 32 and starts_late and dates.elapsed[-1] == dates.month_start(dates.year[-1], 1):
        warn(
            f"{role} seems to be stamped at the end of each interval, which would make every date "
            "one step late. Open it with xeea.open_world, which reads the time bounds."
        )


def _one_calendar(stamps: Array) -> Array:
    calendars = {getattr(t, "calendar", None) for t in stamps} if stamps.dtype.kind == "O" else ()
    if len(calendars) < 2:
        return stamps
    if set(calendars) <= set(GREGORIAN) and min(t.year for t in stamps) > 1582:
        return np.array([stamp.isoformat() for stamp in stamps], "M8[s]")
    raise InputError("the time axis mixes calendars. Use convert_calendar before joining parts.")


def _unrounded(stamps: Array) -> Array:
    """Stamps that scatter about round times, as float32 leaves them, put back on those times."""
    if stamps.dtype.kind == "O" and not (readings(stamps).second % 60).any():
        return stamps
    seconds = np.round(as_dates(stamps).elapsed * SECONDS_A_DAY)
    if not np.ptp(seconds % 60):
        return stamps
    for unit in _ROUND_TIMES:
        rounded = np.round(seconds / unit) * unit
        near = np.abs(rounded - seconds).max() < unit / 4
        if near and len(np.unique(rounded)) == len(np.unique(seconds)):
            return shifted(stamps, rounded - seconds)
    return stamps


def as_dates(stamps: Array) -> Dates:
    """Stamps of one calendar, as numbers."""
    if stamps.dtype.kind == "M":
        days, months = stamps.astype("M8[D]"), stamps.astype("M8[M]")
        elapsed = (stamps.astype("M8[s]") - days[0]).astype(np.int64) / SECONDS_A_DAY
        year, month = np.divmod(months.astype(np.int64), 12)
        day = (days - months).astype(np.int64) + 1
        return Dates(stamps[0], "standard", year + 1970, month + 1, day, elapsed)
    year, month, day, ordinal, seconds, _ = readings(stamps)
    elapsed = ordinal - ordinal[0] + seconds / SECONDS_A_DAY
    return Dates(stamps[0], stamps[0].calendar, year, month, day, elapsed)
