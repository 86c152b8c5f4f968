"""Decode a file's time axis: its dates, and the intervals that its time bounds give."""

import re
import warnings
from collections.abc import Hashable
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats
from xeea._time.calendars import DATE_VARIABLES, GREGORIAN, MONTH_INITIALS
from xeea._time.cftime_arrays import as_datetime64, date_fields, decode_time_numbers
from xeea._time.dates import as_dates, find_2d_time_coordinate, find_stamps
from xeea._time.time_stamps import calendar_of, read_stamps, shift_stamps
from xeea._time.time_step import typical_step
from xeea._values.value_clues import BOUNDS_HOURS, OVERLAPPING
from xeea._xarray_types import Attributes

_SECONDS_PER_DAY = 86_400
_SLACK = 0.1  # of an interval, by which it may miss its stamp or overlap the next


def decode_times(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """Turn every coordinate that holds dates into cftime, with its bounds."""
    dataset = dataset.set_coords([name for name in DATE_VARIABLES if name in dataset.data_vars])
    decoded = {}
    for name, coordinate in dataset.coords.items():
        units = str(coordinate.attrs.get("units", ""))
        if coordinate.dtype.kind not in "fiu" or not (" since " in units or "%Y%m" in units):
            continue
        decoded[name] = _decode_dates(
            coordinate.variable, coordinate.attrs, f"{name!r} in '{path}'"
        )
        bounds = _bounds_name(coordinate)
        if bounds in dataset.variables:
            attrs = coordinate.attrs | dataset[bounds].attrs
            numbers = dataset[bounds].variable.compute()  # a failed read is no lack of bounds
            try:
                decoded[bounds] = _decode_dates(numbers, attrs, "")
            except InputError:
                dataset = dataset.drop_vars(bounds)  # never filled in, so the stamps must do
    return dataset.assign_coords(decoded)


def _bounds_name(coordinate: xr.DataArray) -> str:
    """The name of the variable that holds a coordinate's bounds; empty if there is none."""
    return str((coordinate.attrs | coordinate.encoding).get("bounds", ""))


def _decode_dates(numbers: xr.Variable, attrs: Attributes, role: str) -> xr.Variable:
    """Turn stored numbers into cftime dates, by the units and the calendar in ``attrs``."""
    flat = xr.Variable("time", np.ravel(numbers.values), attrs)
    try:
        stamps = read_stamps(flat)
        if stamps is None:
            if not np.isfinite(flat.values).all():
                raise ValueError("some of its values are missing")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cftime.CFWarning)
                stamps = decode_time_numbers(
                    flat.values, _complete_origin(attrs["units"]), calendar_of(flat)
                )
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"the dates of {role} cannot be read, with units {attrs['units']!r} and calendar "
            f"{calendar_of(flat)!r} ({error}). Mend those attributes, for example with ncatted."
        ) from error
    kept = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(numbers.dims, np.reshape(stamps, numbers.shape), kept, numbers.encoding)


def _complete_origin(units: str) -> str:
    """Add the month and day to time units such as ``days since 1850``, as cftime needs."""
    unit, _, origin = units.partition(" since ")
    date, space, time = origin.strip().partition(" ")
    n_missing_fields = 2 - date.lstrip("-").split("T")[0].count("-")
    return f"{unit} since {date}{'-01' * n_missing_fields}{space}{time}"


def flatten_forecasts(data: xr.DataArray, time: Hashable) -> tuple[xr.DataArray, Hashable]:
    """Flatten forecasts on (start, lead) into one series, and give its time dimension too.

    Other data come back unchanged.
    """
    folded = find_2d_time_coordinate(data, time)
    if folded is None:
        return data, time
    dims = data[folded].dims
    flat = data.chunk().drop_vars(dims, errors="ignore").stack(sample=dims, create_index=False)
    return flat.assign_coords({folded: flat[folded].compute()}).swap_dims(sample=folded), folded


def index_by_dates(
    data: xr.DataArray, dataset: xr.Dataset, time: Hashable, cell_method: str | None
) -> xr.DataArray:
    """Index the time dimension by its dates, and drop the other coordinates along it.

    Where the file has valid time bounds, each step's date is the start of its interval.
    """
    stamps = find_stamps(data, time)
    if stamps is None:
        return data
    names = [_bounds_name(coord) for coord in data.coords.values() if coord.dims == (time,)]
    bounds = next((dataset[name] for name in names if name in dataset.variables), None)
    if (
        bounds is not None
        and cell_method != "point"
        and bounds.dtype.kind == "O"
        and bounds.ndim == 2
    ):
        intervals = bounds.transpose(time, ...).values
        if intervals.shape[1] == 2 and _bounds_are_valid(stamps, intervals):
            stamps = _interval_starts(intervals)
            data = data.assign_attrs(_season_attribute(stamps, intervals) | data.attrs)
            data = data.assign_attrs(_short_bounds_attribute(stamps, intervals, dataset.attrs))
        elif intervals.shape[1] == 2:
            data = data.assign_attrs(_long_bounds_attribute(stamps, intervals))
    time_coords = [name for name, coord in data.coords.items() if time in coord.dims]
    return data.drop_vars(time_coords).assign_coords(
        {time: (time, stamps, {"standard_name": "time"})}
    )


def _bounds_are_valid(stamps: Array, bounds: Array) -> bool:
    """Whether time bounds contain their time stamps and do not overlap.

    Some files carry stale or empty bounds.
    """
    if type(stamps[0]) is not type(bounds[0, 0]):
        return False
    days = _elapsed_days(stamps, *bounds.T)
    stamp, first, last = days[:, np.argsort(days[0])]
    is_apart = first[1:] >= (last - _SLACK * (last - first))[:-1]
    return _hold_stamps(stamp, first, last) and bool(is_apart.all())


def _hold_stamps(stamp: Floats, first: Floats, last: Floats) -> bool:
    """Whether every time interval has a length, and contains its stamp. All are given in days."""
    slack = _SLACK * (last - first)
    return bool(((first < last) & (first - slack <= stamp) & (stamp <= last + slack)).all())


def _elapsed_days(*axes: Array) -> Floats:
    """Convert arrays of dates to days since the midnight before the first array's first date."""
    parsed = [date_fields(axis) for axis in axes]
    return np.array(
        [dates.ordinal - parsed[0].ordinal[0] + dates.second / _SECONDS_PER_DAY for dates in parsed]
    )


def _interval_starts(bounds: Array) -> Array:
    """The start of each time interval, aligned to midnight or to a whole number of intervals.

    A day that runs from 21:00 to 21:00, say, counts as the calendar day that holds most of it.
    """
    first, last = np.round(_elapsed_days(*bounds.T) * _SECONDS_PER_DAY)
    length = np.round(np.median(last - first) / 600) * 600 or np.median(last - first)
    if length > _SECONDS_PER_DAY:
        return shift_stamps(
            bounds[:, 0], np.floor(first / _SECONDS_PER_DAY + 0.5) * _SECONDS_PER_DAY - first
        )
    return shift_stamps(bounds[:, 0], np.floor((first + last) / 2 / length + 0.05) * length - first)


def _short_bounds_attribute(
    starts: Array, bounds: Array, file_attrs: Attributes
) -> dict[str, float]:
    """The attribute with the hours that each value covers, if that is only a part of its step."""
    start, first, last = _elapsed_days(starts, *bounds.T)
    days, step = float(np.median(last - first)), typical_step(np.sort(start))
    # CDO's bounds of a sum of two steps run from one stamp to the other, and so cover half of it.
    is_from_cdo = re.search(r"(day|timsel)(sum|mean)", str(file_attrs.get("history")))
    is_short = days < (0.45 if is_from_cdo else 0.9) * step and step < 1.1
    return {BOUNDS_HOURS: 24 * days} if len(starts) > 2 and is_short else {}


def _long_bounds_attribute(stamps: Array, bounds: Array) -> dict[str, float]:
    """The attribute with the hours that each value covers, if its time bounds overlap the next's.

    They must move on with the stamps, unlike stale ones or those of a total since a fixed start.
    """
    if len(stamps) < 3 or type(stamps[0]) is not type(bounds[0, 0]):
        return {}
    stamp, first, last = _elapsed_days(stamps, *bounds.T)
    days, step = float(np.median(last - first)), typical_step(np.sort(stamp))
    moves_on = len(np.unique(first)) > 0.9 * len(first)
    is_long = moves_on and _hold_stamps(stamp, first, last) and days > OVERLAPPING * step
    return {BOUNDS_HOURS: 24 * days} if is_long else {}


def _season_attribute(starts: Array, bounds: Array) -> dict[str, str]:
    """The ``season`` attribute, such as DJF, that the time bounds of annual values imply.

    With it, each value belongs to the year in which its season ends. The result is empty for data
    that are not annual, or whose values each cover a single month.
    """
    if len(starts) < 2 or typical_step(np.sort(as_dates(starts).elapsed)) < 330:
        return {}
    n_months = min(max(round((bounds[0, 1] - bounds[0, 0]).days / 30.4), 1), 12)
    if n_months == 1:
        return {}
    two_years = MONTH_INITIALS * 2  # a season can cross the new year
    return {"season": two_years[starts[0].month - 1 :][:n_months]}


def unify_time_axes(parts: list[xr.DataArray], time: Hashable) -> list[xr.DataArray]:
    """Give the arrays from several files one type of date and, if daily, one time of day."""
    if not all(time in part.coords and part[time].dtype.kind == "O" for part in parts):
        return parts
    axes = originals = [part[time].values for part in parts]
    daily = all(len(np.unique(date_fields(axis).ordinal)) == len(axis) > 1 for axis in axes)
    if daily and len({(axis[0].hour, axis[0].minute) for axis in axes}) > 1:
        axes = [
            np.array([date.replace(hour=0, minute=0, second=0) for date in axis]) for axis in axes
        ]
    calendars = {axis[0].calendar for axis in axes}
    first, last = min(axis[0].year for axis in axes), max(axis[-1].year for axis in axes)
    if calendars <= set(GREGORIAN) and first > 1677 and last < 2262:
        axes = [as_datetime64(axis) for axis in axes]
    elif calendars <= set(GREGORIAN) and first > 1582:
        axes = [
            np.array([cftime.DatetimeProlepticGregorian(*date.timetuple()[:6]) for date in axis])
            for axis in axes
        ]
    elif len(calendars) > 1:
        raise InputError(
            f"the files have different calendars: {', '.join(sorted(calendars))}. Convert them to "
            "one with convert_calendar."
        )
    return [
        part if axis is original else part.assign_coords({time: (time, axis, part[time].attrs)})
        for part, axis, original in zip(parts, axes, originals, strict=True)
    ]
