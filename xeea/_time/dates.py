"""Read and validate a time axis of any calendar, and hold its dates as plain numbers."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass, replace

import cftime
import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role, holds_dates
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._time.calendars import GREGORIAN, REFORM_YEAR, SECONDS_A_DAY
from xeea._time.cftime_arrays import date_fields
from xeea._time.time_stamps import read_numbered_dates, read_stamps, read_years, shift_stamps
from xeea._time.time_step import describe_step, find_step_change, typical_step
from xeea._warnings import warn

# In seconds: what a stamp may have been before a float rounded it.
_ROUND_TIMES = (3600, 1800, 900, 600, 300, 60)


@dataclass(frozen=True)
class Dates:
    """The ascending dates of a time axis of any calendar, as arrays of numbers."""

    first: np.datetime64 | cftime.datetime  # the earliest stamp, whose type gives the calendar
    calendar: str
    year: Ints
    month: Ints
    day: Ints
    elapsed: Floats  # days since the start of the first stamp's day
    only_years: bool = False  # the axis holds bare years, here placed at 1 July

    def month_start(self, year: int, month: int) -> int:
        """The first day of a month, in days since the first date. Months past 12 roll over."""
        year, month = int(year + (month - 1) // 12), int((month - 1) % 12 + 1)
        if isinstance(self.first, np.datetime64):
            start = np.datetime64(12 * (year - 1970) + month - 1, "M").astype("M8[D]")
            return int((start - self.first.astype("M8[D]")).astype(int))
        return int(
            self.first.replace(year=year, month=month, day=1).toordinal() - self.first.toordinal()
        )

    def stamps(self, days: Ints) -> Array:
        """Convert days since the first date to dates at midnight."""
        if isinstance(self.first, np.datetime64):
            return (self.first.astype("M8[D]") + days.astype("m8[D]")).astype(self.first.dtype)
        midnight = self.first.replace(hour=0, minute=0, second=0, microsecond=0)
        return np.array([midnight + datetime.timedelta(days=int(day)) for day in days])


def find_stamps(data: xr.DataArray, dim: Hashable) -> Array | None:
    """The dates along a dimension, from its own coordinate or from an auxiliary one."""

    def preference(coordinate: xr.DataArray) -> tuple[bool, bool]:
        """Sort the dimension's own coordinate first, and the start of a forecast last."""
        is_forecast_start = "reference" in str(coordinate.attrs.get("standard_name"))
        return is_forecast_start, coordinate.name != dim

    coordinates = sorted(_coordinates_along(data, dim), key=preference)
    stamps = next((dates for dates in map(read_stamps, coordinates) if dates is not None), None)
    # Annual peaks may have their dates beside their years, which then remain the time axis.
    if stamps is None and _find_years(data, dim) is None:
        numbered = (read_numbered_dates(coordinate, dim) for coordinate in coordinates)
        stamps = next((dates for dates in numbered if dates is not None), None)
    if stamps is None or (stamps.dtype.kind == "M" and np.isnat(stamps).any()):
        return stamps
    return _snap_to_round_times(_in_one_calendar(stamps))


def _coordinates_along(data: xr.DataArray, dim: Hashable) -> list[xr.DataArray]:
    """The coordinates that have ``dim`` as their only dimension."""
    return [coordinate for coordinate in data.coords.values() if coordinate.dims == (dim,)]


def find_2d_time_coordinate(data: xr.DataArray, dim: Hashable) -> Hashable | None:
    """The name of a coordinate that holds the dates along two dimensions, as in GRIB, or None."""
    for name, coordinate in data.coords.items():
        other_dims = [
            other
            for other in coordinate.dims
            if other != dim and other not in dims_with_role(data, "member")
        ]
        is_two_dimensional = (
            coordinate.ndim == 2 and len(other_dims) == 1 and data.sizes[other_dims[0]] > 1
        )
        is_time = name == "valid_time" or coordinate.attrs.get("standard_name") == "time"
        if is_two_dimensional and is_time and holds_dates(coordinate):
            return name
    return None


def read_time(data: xr.DataArray, dim: Hashable, role: str) -> tuple[Dates | None, Ints | None]:
    """Read and validate a time axis: its sorted dates, and the indices that sort it.

    The dates are None if the axis has none, and the indices are None if it is sorted already.
    ``role`` names the data in messages.
    """
    if not data.sizes[dim]:
        raise InputError(f"{role} has no time steps. Check the period that you selected.")
    stamps, only_years = find_stamps(data, dim), False
    if stamps is None:
        stamps = _find_years(data, dim)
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
    order = _sorting_order(stamps if dates is None else dates.elapsed, stamps, dim, role)
    if dates is None:
        return None, order
    dates = dates if order is None else as_dates(stamps[order])
    _check_constant_step(dates, role)
    _warn_of_end_stamps(data, dim, dates, role)
    return replace(dates, only_years=only_years), order


def _find_years(data: xr.DataArray, dim: Hashable) -> Array | None:
    """Mid-year dates from the first coordinate along ``dim`` that holds distinct bare years."""
    for coordinate in _coordinates_along(data, dim):
        stamps = read_years(coordinate, dim)
        if stamps is not None and len(set(stamps)) == len(stamps):
            return stamps
    return None


def _sorting_order(keys: Array, stamps: Array, dim: Hashable, role: str) -> Ints | None:
    """The indices that sort a time axis by ``keys``, or None if it is sorted; refuse repeats."""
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


def _check_constant_step(dates: Dates, role: str) -> None:
    """Refuse a record whose time step changes partway, as from daily to hourly."""
    change = find_step_change(dates.elapsed)
    if change is not None:
        before, after = typical_step(dates.elapsed[: change + 1]), np.diff(dates.elapsed)[change]
        raise InputError(
            f"the time step of {role} changes from {describe_step(before)} to "
            f"{describe_step(after)} in {dates.year[change]}-{dates.month[change]:02}. Bring it "
            "to the longer step first, as with resample(time='D').mean(), or select one period."
        )


def _warn_of_end_stamps(data: xr.DataArray, dim: Hashable, dates: Dates, role: str) -> None:
    """Warn if the dates seem to mark the end of each interval rather than its start.

    A DataArray has lost its time bounds, but whole years stamped at their ends still show.
    """
    if dim not in data.coords or "bounds" not in data[dim].attrs | data[dim].encoding:
        return
    step, new_year = typical_step(dates.elapsed), dates.month_start(dates.year[0], 1)
    starts_late = abs((dates.elapsed[0] - new_year) / step - 1) < 0.1
    if step < 32 and starts_late and dates.elapsed[-1] == dates.month_start(dates.year[-1], 1):
        warn(
            f"{role} seems to be stamped at the end of each interval, which would make every date "
            "one step late. Open it with xeea.open_world, which reads the time bounds."
        )


def _in_one_calendar(stamps: Array) -> Array:
    """Bring dates that mix Gregorian calendars to datetime64, and refuse any other mix."""
    if stamps.dtype.kind != "O":
        return stamps
    calendars = {getattr(stamp, "calendar", None) for stamp in stamps}
    if len(calendars) < 2:
        return stamps
    if calendars <= set(GREGORIAN) and min(stamp.year for stamp in stamps) > REFORM_YEAR:
        return np.array([stamp.isoformat() for stamp in stamps], "M8[s]")
    raise InputError("the time axis mixes calendars. Use convert_calendar before joining parts.")


def _snap_to_round_times(stamps: Array) -> Array:
    """Move dates that scatter about round times, as float32 leaves them, back onto those times."""
    if stamps.dtype.kind == "O" and not (date_fields(stamps).second % 60).any():
        return stamps
    seconds = np.round(as_dates(stamps).elapsed * SECONDS_A_DAY)
    if not np.ptp(seconds % 60):
        return stamps
    for unit in _ROUND_TIMES:
        rounded = np.round(seconds / unit) * unit
        near = np.abs(rounded - seconds).max() < unit / 4
        if near and len(np.unique(rounded)) == len(np.unique(seconds)):
            return shift_stamps(stamps, rounded - seconds)
    return stamps


def as_dates(stamps: Array) -> Dates:
    """Convert an array of datetime64 or cftime dates, all of one calendar, to ``Dates``."""
    if stamps.dtype.kind == "M":
        days, months = stamps.astype("M8[D]"), stamps.astype("M8[M]")
        elapsed = (stamps.astype("M8[s]") - days[0]).astype(np.int64) / SECONDS_A_DAY
        year, month = np.divmod(months.astype(np.int64), 12)
        day = (days - months).astype(np.int64) + 1
        return Dates(stamps[0], "standard", year + 1970, month + 1, day, elapsed)
    year, month, day, ordinal, seconds, _ = date_fields(stamps)
    elapsed = ordinal - ordinal[0] + seconds / SECONDS_A_DAY
    return Dates(stamps[0], stamps[0].calendar, year, month, day, elapsed)
