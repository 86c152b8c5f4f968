"""Take the two variables of a compound event from a Dataset, each with one value a year."""

import contextlib
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, find_time
from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._records.one_variable import data_names, only_variable
from xeea._records.record import Record, read_record
from xeea._records.sample_description import describe_samples
from xeea._settings.call_settings import Settings
from xeea._time.dates import as_dates, find_stamps
from xeea._time.seasons import closing_years_of_stamps

_TO_ONE_A_YEAR = (
    "A compound event takes one value a year of each variable. Apply season_mean, season_total or "
    "block_maxima('season') to each, and put the two in a Dataset."
)


@contextlib.contextmanager
def naming_variable(name: str) -> Iterator[None]:
    """Say in any refusal within the block which of the two variables it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"for {name!r}, {error}") from None


def read_variables(
    dataset: object, names: Sequence[str], settings: Settings, role: str
) -> tuple[list[Record], list[GridCheck]]:
    """Read the two named variables of a Dataset that holds no others, and put them on one grid.

    Returns their records, and the checks of the grid that must wait for lazy coordinates.
    """
    if isinstance(dataset, xr.DataTree) and not dataset.children:
        dataset = dataset.to_dataset()
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"{role} is a {type(dataset).__name__}. Give a Dataset of the variables {list(names)}."
        )
    held = data_names(dataset)
    if missing := [name for name in names if name not in held]:
        raise InputError(
            f"margins names {missing[0]!r}, but {role} holds {held}. Give the Dataset's variables "
            "and the margins the same two names."
        )
    if others := [name for name in held if name not in names]:
        raise InputError(
            f"a compound event joins two variables, but {role} also holds {others}. Select the "
            f"two, with dataset[{list(names)}]."
        )
    records = []
    for name, other in zip(names, reversed(names), strict=True):
        with naming_variable(name):
            data = as_data_array(only_variable(dataset.drop_vars(other)), role)
            record = read_record(_with_one_step_a_year(data, settings, role), settings, role)
            _require_years(record, settings)
        records.append(record)
    _require_same_members(records, names)
    records[0], checks = _on_one_grid(records, names)
    return records, checks


def _with_one_step_a_year(data: xr.DataArray, settings: Settings, role: str) -> xr.DataArray:
    """A variable on an axis of years, if its time axis also holds the other variable's stamps.

    A Dataset of two seasons has the stamps of both, and pads each variable with NaN.
    """
    time = find_time(data, settings.time_dim)
    stamps = find_stamps(data, time) if data.size else None
    if stamps is None or (stamps.dtype.kind == "M" and np.isnat(stamps).any()):
        return data
    dates, description = as_dates(stamps), describe_samples(data)
    most_a_year = np.unique(dates.year, return_counts=True)[1].max()
    if most_a_year == 1:
        return data
    if most_a_year > 2 and not (description.is_seasonal or description.block_length == math.inf):
        raise InputError(f"{role} has up to {most_a_year} time steps a year. {_TO_ONE_A_YEAR}")
    years, year_of_step = np.unique(
        closing_years_of_stamps(dates, description.season), return_inverse=True
    )
    data = data.drop_vars([name for name, coord in data.coords.items() if time in coord.dims])
    by_year: xr.DataArray = xr.apply_ufunc(
        _value_of_each_year,
        data.chunk({time: -1}) if data.chunks else data,
        kwargs={"year_of_step": year_of_step, "name": data.name},
        input_core_dims=[[time]],
        output_core_dims=[[time]],
        exclude_dims={time},
        dask="parallelized",
        output_dtypes=[np.result_type(data.dtype, np.float32)],
        dask_gufunc_kwargs={"output_sizes": {time: len(years)}},
        keep_attrs=True,
    )
    by_year.encoding = dict(data.encoding)
    return by_year.assign_coords({time: (time, years, {"axis": "T", "units": "year"})})


def _value_of_each_year(values: Array, *, year_of_step: Ints, name: Hashable) -> Floats:
    """Each year's one value along the last axis, or NaN. Refuse a year that has several."""
    shape = (*values.shape[:-1], year_of_step.max() + 1)
    by_year = np.full(shape, np.nan, np.result_type(values.dtype, np.float32))
    for step, year in enumerate(year_of_step):
        has_value = ~np.isnan(values[..., step])
        if (has_value & ~np.isnan(by_year[..., year])).any():
            raise InputError(f"{name!r} has several values in one year. {_TO_ONE_A_YEAR}")
        np.copyto(by_year[..., year], values[..., step], where=has_value)
    return by_year


def _require_years(record: Record, settings: Settings) -> None:
    """Refuse a record whose values cannot be matched with another's by their years."""
    if record.dates is None and settings.samples_per_year != 1:
        raise InputError(
            f"{record.role} has neither dates nor years. Give its time dimension whole years; or "
            "pass samples_per_year=1 if the variables match step by step."
        )
    if record.seasons(settings).per_year != 1:
        raise InputError(f"{record.role} does not have one value a year. {_TO_ONE_A_YEAR}")


def _require_same_members(records: Sequence[Record], names: Sequence[str]) -> None:
    """Refuse variables whose members lie along different dimensions."""
    first, second = (
        {dim: record.data.sizes[dim] for dim in record.axes.members} for record in records
    )
    if first != second and max(record.n_members for record in records) > 1:
        raise InputError(
            f"the variables of {records[0].role} have different members: {first or 'none'} for "
            f"{names[0]!r}, and {second or 'none'} for {names[1]!r}. A year's two values must "
            "come from one run, so give both the same members along the same dimension."
        )


def _on_one_grid(records: Sequence[Record], names: Sequence[str]) -> tuple[Record, list[GridCheck]]:
    """The first variable's record on the second's grid, with any checks of lazy coordinates."""
    first, second = records
    if first.axes.space == second.axes.space:
        return first, []
    try:
        data, checks = second.grid.align_array(first.data, first.axes.space, repr(names[0]))
    except InputError as error:
        grids = [
            {dim: record.data.sizes[dim] for dim in record.axes.space} or "a single series"
            for record in records
        ]
        raise InputError(
            f"the variables of {first.role} are on different grids: {grids[0]} for {names[0]!r}, "
            f"and {grids[1]} for {names[1]!r}. {regrid_advice(names)}"
        ) from error
    space = set(second.axes.space)
    data = data.assign_coords(
        {
            name: coord.variable
            for name, coord in second.data.coords.items()
            if coord.dims and set(coord.dims) <= space
        }
    )
    return replace(first, data=data, axes=replace(first.axes, space=second.axes.space)), checks


def regrid_advice(names: Sequence[str]) -> str:
    """The sentence that says how to bring two variables onto one grid."""
    return (
        f"Put one on the other's grid before they go into a Dataset, with "
        f"{names[0]}.eea.regrid({names[1]})."
    )
