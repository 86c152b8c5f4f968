"""Take the one variable of a Dataset, as intake-esm and xclim hand it over, and give it back."""

import re

import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role, find_space, holds_dates
from xeea._grids.grid_layout import with_cell_bounds
from xeea._runs.conventions import RUN_ATTRS
from xeea._time.dates import as_dates

# The names of variables that describe the grid or the time axis, and are no data.
_NOT_DATA = r".*_(bnds|bounds|vertices)|(bounds|vertices)_.*|areacell[ao]|sftlf|rotated_pole|crs"
_INTAKE_PREFIX = "intake_esm_attrs:"
# The Dataset's attributes that are about its variable's run.
_RUN_ATTRS = (*(name for names in RUN_ATTRS.values() for name in names), "note")


def data_names(dataset: xr.Dataset) -> list[str]:
    """The names of a Dataset's variables of data: not its scalars, bounds, areas or mappings."""
    bounds = _bounds_names(dataset)
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.ndim and name not in bounds and not re.fullmatch(_NOT_DATA, str(name))
    ]


def _bounds_names(dataset: xr.Dataset) -> set[str]:
    """The names of the variables that hold the bounds of a Dataset's coordinates."""
    named = (
        (coordinate.attrs | coordinate.encoding).get("bounds", f"{name}_bnds")
        for name, coordinate in dataset.coords.variables.items()
    )
    return {name for name in named if isinstance(name, str) and name in dataset.variables}


def only_variable(dataset: xr.Dataset, *, with_bounds: bool = False) -> xr.DataArray:
    """A Dataset's one variable, with its run's attributes and without idle dimensions of length 1.

    ``with_bounds`` also loads the cells' bounds, for a step that needs their outlines.
    """
    (name,) = data_names(dataset)
    mapping = dataset[name].attrs.get("grid_mapping")
    if isinstance(mapping, str) and mapping in dataset.data_vars:
        dataset = dataset.set_coords(mapping)
    stated = {str(key).removeprefix(_INTAKE_PREFIX): value for key, value in dataset.attrs.items()}
    run = {key: stated[key] for key in _RUN_ATTRS if key in stated}
    data = dataset[name].assign_attrs(run | dataset[name].attrs)
    times = [dim for dim in data.dims if dim in data.coords and holds_dates(data[dim])]
    with_role = [*times, *find_space(data, list(data.dims))]
    with_role += dims_with_role(data, "time") + dims_with_role(data, "member")
    data = data.squeeze(
        [dim for dim in data.dims if data.sizes[dim] == 1 and dim not in with_role], drop=True
    )
    if len(times) == 1:
        data = _stamped_at_start(data, dataset, str(times[0]))
    return (
        with_cell_bounds(data, cell_bounds(dataset).compute(scheduler="sync"))
        if with_bounds
        else data
    )


def cell_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """The variables of a Dataset that hold its cells' bounds."""
    space = set(find_space(dataset, list(dataset.dims)))
    variables = {name: dataset.variables[name] for name in _bounds_names(dataset)}
    return xr.Dataset(
        {name: bounds for name, bounds in variables.items() if space & {*bounds.dims}}
    )


def _stamped_at_start(data: xr.DataArray, dataset: xr.Dataset, time: str) -> xr.DataArray:
    """Move stamps that lie at the end of their time bounds to the start, as some models need.

    The bounds are read only for monthly stamps on the 1st, which would else name the wrong month.
    """
    name = (data[time].attrs | data[time].encoding).get("bounds", f"{time}_bnds")
    if name not in dataset.variables or dataset[name].ndim != 2 or data.sizes[time] < 2:
        return data
    if (as_dates(data[time].values).day != 1).any():
        return data
    starts, ends = dataset.variables[name].transpose(time, ...).compute(scheduler="sync").values.T
    if starts.dtype.kind not in "MO" or not np.array_equal(ends, data[time].values):
        return data
    return data.assign_coords({time: (time, starts, {"standard_name": "time"})})


def as_dataset_like(data: xr.DataArray, original: xr.Dataset) -> xr.Dataset:
    """A step's output as a Dataset, with the original's attributes and any bounds that hold."""
    dataset = data.to_dataset(name=data.name or data_names(original)[0])
    same_cells = all(
        dim in data.dims and data[dim].variable.equals(original[dim].variable)
        for dim in find_space(original, list(original.dims))
    )
    if same_cells:
        dataset = dataset.assign_coords(cell_bounds(original).variables)
    return dataset.assign_attrs(original.attrs)
