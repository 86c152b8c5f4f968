"""A file's time axis: its dates, and the intervals that its bounds give."""

import warnings
from collections.abc import Hashable
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats
from xeea._time.calendars import GREGORIAN, MONTH_INITIALS, TEXT_TIME_VARIABLES
from xeea._time.cftime_arrays import as_datetime64, from_numbers, readings
from xeea._time.dates import as_dates, find_stamps, folded_time
from xeea._time.time_stamps import calendar_of, read_stamps, shifted
from xeea._time.time_step import typical_step

_DAY = 86_400


def decode_times(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """Turn every coordinate that holds dates into cftime, with its bounds."""
    texts = [name for name in TEXT_TIME_VARIABLES if name in dataset.data_vars]
    dataset, decoded = dataset.set_coords(texts), {}
    for name, coordinate in dataset.coords.items():
        units = str(coordinate.attrs.get("units", ""))
        if coordinate.dtype.kind not in "fiu" or not (" since " in units or "%Y" in units):
            continue
        decoded[name] = _decode(coordinate.variable, coordinate.attrs, f"{name!r} in '{path}'")
        bounds = _bounds_name(coordinate)
        if bounds in dataset.variables:
            attrs = coordinate.attrs | dataset[bounds].attrs
            try:
                decoded[bounds] = _decode(dataset[bounds].variable, attrs, "")
            except InputError:
                dataset = dataset.drop_vars(bounds)  # never written: the stamps must do
    return dataset.assign_coords(decoded)


def _bounds_name(coordinate: xr.DataArray) -> str:
    return str((coordinate.attrs | coordinate.encoding).get("bounds", ""))


def _decode(numbers: xr.Variable, attrs: dict, role: str) -> xr.Variable:
    flat = xr.Variable("time", np.ravel(numbers.values), attrs)
    try:
        stamps = read_stamps(flat)
        if stamps is None:
            if not np.isfinite(flat.values).all():
                raise ValueError("some of its values are missing")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cftime.CFWarning)
                stamps = from_numbers(flat.values, _tidy(attrs["units"]), calendar_of(flat))
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"the dates of {role} cannot be read, with units {attrs['units']!r} and calendar "
            f"{calendar_of(flat)!r} ({error}). Mend those attributes, for example with ncatted."
        ) from error
    kept = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(numbers.dims, np.reshape(stamps, numbers.shape), kept, numbers.encoding)


def _tidy(units: str) -> str:
    """Complete an origin such as 1850 or 1850-01, which cftime would refuse."""
    unit, _, origin = units.partition(" since ")
    date, space, time = origin.strip().partition(" ")
    missing = 2 - date.lstrip("-").split("T")[0].count("-")
    return f"{unit} since {date}{'-01' * missing}{space}{time}"


def unfold(data: xr.DataArray, time: Hashable) -> tuple[xr.DataArray, Hashable]:
    """One series, and its time dimension, from forecasts on (start, lead)."""
    folded = folded_time(data, time)
    if folded is None:
        return data, time
    dims = data[folded].dims
    flat = data.chunk().drop_vars(dims, errors="ignore").stack(sample=dims, create_index=False)
    return flat.assign_coords({folded: flat[folded].compute()}).swap_dims(sample=folded), folded


def with_dates(
    data: xr.DataArray, dataset: xr.Dataset, time: Hashable, method: str | None
) -> xr.DataArray:
    """Index the time dimension by its dates: by the start of each interval, where bounds say."""
    stamps = find_stamps(data, time)
    if stamps is None:
        return data
    names = [_bounds_name(c) for c in data.coords.values() if c.dims == (time,)]
    bounds = next((dataset[name] for name in names if name in dataset.variables), None)
    if bounds is not None and method != "point" and bounds.dtype.kind == "O" and bounds.ndim == 2:
        ends = bounds.transpose(time, ...).values
        if ends.shape[1] == 2 and _are_sound(stamps, ends):
            stamps = _interval_starts(ends)
            data = data.assign_attrs(_season_of(stamps, ends) | data.attrs)
    along = [name for name, c in data.coords.items() if time in c.dims]
    return data.drop_vars(along).assign_coords({time: (time, stamps, {"standard_name": "time"})})


def _are_sound(stamps: Array, ends: Array) -> bool:
    """Whether bounds hold their stamps and do not overlap. Some files carry stale or empty ones."""
    if type(stamps[0]) is not type(ends[0, 0]):
        return False
    days = _elapsed(stamps, *ends.T)
    at, first, last = days[:, np.argsort(days[0])]
    slack = 0.1 * (last - first)
    holds = (first < last) & (first - slack <= at) & (at <= last + slack)
    return bool(holds.all() and (first[1:] >= (last - slack)[:-1]).all())


def _elapsed(*axes: Array) -> Floats:
    """Several axes, in days since the start of the very first stamp's day."""
    read = [readings(axis) for axis in axes]
    return np.array([one.ordinal - read[0].ordinal[0] + one.second / _DAY for one in read])


def _interval_starts(ends: Array) -> Array:
    """Where a day runs from 21:00 to 21:00, say, it counts as the day that holds most of it."""
    first, last = np.round(_elapsed(*ends.T) * _DAY)
    length = np.round(np.median(last - first) / 600) * 600 or np.median(last - first)
    if length > _DAY:
        return shifted(ends[:, 0], np.floor(first / _DAY + 0.5) * _DAY - first)
    return shifted(ends[:, 0], np.floor((first + last) / 2 / length + 0.05) * length - first)


def _season_of(starts: Array, ends: Array) -> dict[str, str]:
    """The months that one value a year covers, so that its year is the one in which it ends."""
    if len(starts) < 2 or typical_step(np.sort(as_dates(starts).elapsed)) < 330:
        return {}
    n_months = min(max(round((ends[0, 1] - ends[0, 0]).days / 30.4), 1), 12)
    return (
        {"season": (MONTH_INITIALS * 2)[starts[0].month - 1 :][:n_months]} if n_months > 1 else {}
    )


def on_one_clock(parts: list[xr.DataArray], time: Hashable) -> list[xr.DataArray]:
    """Give the parts of one world one kind of date, and daily ones one time of day."""
    if not all(time in part.coords and part[time].dtype.kind == "O" for part in parts):
        return parts
    axes = given = [part[time].values for part in parts]
    daily = all(len(np.unique(readings(axis).ordinal)) == len(axis) > 1 for axis in axes)
    if daily and len({(axis[0].hour, axis[0].minute) for axis in axes}) > 1:
        axes = [np.array([t.replace(hour=0, minute=0, second=0) for t in axis]) for axis in axes]
    calendars = {axis[0].calendar for axis in axes}
    first, last = min(axis[0].year for axis in axes), max(axis[-1].year for axis in axes)
    if calendars <= set(GREGORIAN) and first > 1677 and last < 2262:
        axes = [as_datetime64(axis) for axis in axes]
    elif calendars <= set(GREGORIAN) and first > 1582:
        axes = [
            np.array([cftime.DatetimeProlepticGregorian(*t.timetuple()[:6]) for t in axis])
            for axis in axes
        ]
    elif len(calendars) > 1:
        raise InputError(
            f"the files have different calendars: {', '.join(sorted(calendars))}. Convert them to "
            "one with convert_calendar."
        )
    return [
        part if axis is old else part.assign_coords({time: (time, axis, part[time].attrs)})
        for part, axis, old in zip(parts, axes, given, strict=True)
    ]
