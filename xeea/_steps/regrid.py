"""Average data onto another grid by the areas that cells share, at once or a chunk at a time."""

import math
from collections.abc import Hashable

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed

from xeea._arguments.target_grid import grid_coordinate_names, read_target_grid
from xeea._dimensions import dims_with_role, holds_dates
from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.grid_mappings import mapping_names
from xeea._grids.regrid_weights import regrid_weights, source_grid
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.cell_means import CellWeights, cell_means
from xeea._numerics.samples.implausible_values import PlausibleRange
from xeea._numerics.samples.invalid_values import float_type
from xeea._regions.region import cells_without_values
from xeea._steps.reduce_along_time import CHUNK_BYTES
from xeea._values.missing_values import VALID_RANGE_ATTRS, mask_missing_values
from xeea._values.plausible_ranges import plausible_range_of
from xeea._values.without_mean import FLAG_ATTRS, require_area_mean
from xeea._xarray_types import Attributes

_STALE_ATTRS = ("grid_mapping", "cell_measures", "coordinates", "actual_range", "missing_value")
_ONLY_STEP = "xeea_only_step"  # the time dimension that a map is given while it is masked


def regrid(data: xr.DataArray, like: object) -> xr.DataArray:
    """Average data conservatively onto another array's grid, or one of so many degrees."""
    source = source_grid(data)
    require_area_mean(source.data)
    data = _with_gaps_masked(source)
    target = read_target_grid(like, data)
    others = [dim for dim in data.dims if dim not in source.dims]
    if clashes := [dim for dim in others if dim in (*target.dims, *target.data.coords)]:
        raise InputError(
            f"{clashes[0]!r} belongs to the grid in like, but is another dimension in the data. "
            "Rename one of them."
        )
    # The new grid's dimensions take the place of the old one's.
    axis = min(map(data.get_axis_num, source.dims))
    stored = data.variable.transpose(*others[:axis], *source.dims, *others[axis:])
    weights = _weights_or_their_task(source, target)
    if isinstance(weights, CellWeights):
        stored, weights = _cut_to_used_cells(stored, source, weights)
    average = _ChunkAverage(axis, len(source.dims), target.shape, plausible_range_of(data))
    if isinstance(weights, CellWeights) and stored.chunks is None:
        values: Floats | da.Array = average(stored.values, weights)
    else:
        values = _average_lazily(da.asarray(stored.data), weights, average)
    dims = (*others[:axis], *target.dims, *others[axis:])
    return _on_target(xr.Variable(dims, values), Grid(data, source.dims), target)


def _with_gaps_masked(grid: Grid) -> xr.DataArray:
    """A grid's data with NaN for the missing values that their attributes declare."""
    data = grid.data
    if data.dtype == bool:  # a comparison keeps the attributes of what was compared
        return data
    dated = [dim for dim in data.dims if dim in data.coords and holds_dates(data[dim])]
    time = next(iter([*dated, *dims_with_role(data, "time")]), None)
    if time is not None:
        return mask_missing_values(data, time, "the data")
    one_step = data.expand_dims(_ONLY_STEP)
    one_step.encoding = data.encoding
    masked = mask_missing_values(one_step, _ONLY_STEP, "the data")
    return data if masked is one_step else masked.squeeze(_ONLY_STEP)


def _weights_or_their_task(source: Grid, target: Grid) -> CellWeights | Delayed:
    """The weights or, if either grid's positions are lazy, the one task that will find them."""
    positions = (*source.positions(), *target.positions())
    if not any(isinstance(degrees, da.Array) for degrees in positions):
        return regrid_weights(source, target)
    cells = [cells_without_values(grid) for grid in (source, target)]
    # An encoding, which holds the cells' bounds, is no part of an array's token.
    encodings = [coord.encoding for array in cells for coord in array.coords.values()]
    name = f"regrid-weights-{tokenize(cells, encodings)}"
    task: Delayed = dask.delayed(_weights_between)(*cells, dask_key_name=name)
    return task


def _weights_between(source: xr.DataArray, target: xr.DataArray) -> CellWeights:
    """The weights between the grids of two arrays that have no other dimensions."""
    return regrid_weights(Grid(source, source.dims), Grid(target, target.dims))


def _cut_to_used_cells(
    stored: xr.Variable, source: Grid, weights: CellWeights
) -> tuple[xr.Variable, CellWeights]:
    """Cut the values to the slices that hold the used cells, so that no others are read.

    A dimension in a single chunk is left whole: a cut would save nothing, and part the tasks.
    """
    indices = np.unravel_index(weights.cells, source.shape)
    cuts = {
        dim: slice(0, None)
        if stored.chunks is not None and len(stored.chunksizes[dim]) == 1
        else slice(int(along.min()), int(along.max()) + 1)
        for dim, along in zip(source.dims, indices, strict=True)
    }
    part = stored.isel(cuts)
    in_part = [along - cut.start for along, cut in zip(indices, cuts.values(), strict=True)]
    cells = np.ravel_multi_index(in_part, [part.sizes[dim] for dim in source.dims])
    return part, CellWeights(weights.shares, np.asarray(cells), weights.least)


class _ChunkAverage:
    """The function that regrids an array whose space is ``n_space`` axes from ``axis`` on.

    This is no dataclass, which dask would search for keys.
    """

    def __init__(
        self, axis: int, n_space: int, target_shape: tuple[int, ...], limits: PlausibleRange
    ) -> None:
        self.axis, self.n_space = axis, n_space
        self.target_shape, self.limits = target_shape, limits

    def __call__(self, stored: Array, weights: CellWeights) -> Floats:
        """The means, with the target's axes in place of those of space."""
        before, after = stored.shape[: self.axis], stored.shape[self.axis + self.n_space :]
        n_before, n_after = math.prod(before), math.prod(after)
        n_cells = math.prod(stored.shape[self.axis : self.axis + self.n_space])
        maps = stored.reshape(n_before, n_cells, n_after).swapaxes(1, 2).reshape(-1, n_cells)
        means = cell_means(maps, weights, self.limits)
        by_target = means.reshape(n_before, n_after, means.shape[1]).swapaxes(1, 2)
        return np.ascontiguousarray(by_target).reshape((*before, *self.target_shape, *after))


def _average_lazily(
    stored: da.Array, weights: CellWeights | Delayed, average: _ChunkAverage
) -> da.Array:
    """Regrid each chunk in a task that dask can fuse with its read. All share one weights' key."""
    weights = _as_one_key(weights)
    first, n_space, shape = average.axis, average.n_space, average.target_shape
    stored = _in_whole_maps(stored, range(first, first + n_space), math.prod(shape))
    # Dask fuses no step that drops an axis. So any spare ones stay, of length 1, until the end.
    n_spare = max(n_space - len(shape), 0)
    axes, new_axes = (
        list(range(stored.ndim)),
        range(stored.ndim, stored.ndim + len(shape) - n_space),
    )
    space = [*axes[first : first + n_space], *new_axes]
    sizes = dict(zip(space, (1,) * n_spare + shape, strict=True))
    output_axes = (*axes[:first], *space, *axes[first + n_space :])
    average = _ChunkAverage(first, n_space, tuple(sizes.values()), average.limits)
    means: da.Array = da.blockwise(
        average,
        output_axes,
        *(stored, tuple(axes)),
        *(weights, None),
        name=f"regrid-{tokenize(stored, weights.key, vars(average))}",
        new_axes={axis: sizes[axis] for axis in new_axes},
        adjust_chunks={axis: sizes[axis] for axis in space[:n_space]},
        align_arrays=False,
        meta=np.empty((0,) * len(output_axes), float_type(stored.dtype)),
    )
    return means[(slice(None),) * first + (0,) * n_spare] if n_spare else means


def _as_one_key(weights: CellWeights | Delayed) -> Delayed:
    """The weights as a key of the graph, which arrays on the same grid have in common."""
    if isinstance(weights, Delayed):
        return weights
    token = tokenize(weights.shares, weights.cells, weights.least)
    key: Delayed = dask.delayed(weights, name=f"regrid-weights-{token}", traverse=False)
    return key


def _in_whole_maps(stored: da.Array, space: range, n_targets: int) -> da.Array:
    """Join the chunks along space, and split the others if that or a finer grid swells them."""
    whole = dict.fromkeys(space, -1)
    n_cells = math.prod(stored.shape[axis] for axis in space)
    n_maps = math.prod(size for axis, size in enumerate(stored.chunksize) if axis not in space)
    most_values = max(math.prod(stored.chunksize), 2 * CHUNK_BYTES // stored.dtype.itemsize)
    if n_maps * max(n_cells, n_targets) <= most_values:
        return stored.rechunk(whole, method="tasks")
    most_maps = max(most_values // max(n_cells, n_targets), 1)
    return stored.rechunk(
        dict.fromkeys(range(stored.ndim), "auto") | whole,
        block_size_limit=most_maps * n_cells * stored.dtype.itemsize,
        method="tasks",
    )


def _on_target(values: xr.Variable, source: Grid, target: Grid) -> xr.DataArray:
    """Label regridded values with the target's grid, and all of the data's that is not its grid."""
    data, cells = source.data, target.data.copy(deep=False)
    for coordinate in cells.coords.variables.values():  # the bounds travel in the layout instead
        coordinate.attrs = _without(coordinate.attrs, "bounds")
        coordinate.encoding = _without(coordinate.encoding, "bounds")
    kept = data.coords.to_dataset().drop_vars(grid_coordinate_names(source))
    result = xr.DataArray(values, kept.coords).assign_coords(cells.coords)
    result.name, result.attrs = data.name, _without(data.attrs, *_STALE_ATTRS)
    if data.dtype == bool:
        result.attrs = _attrs_of_share(result.attrs)
    if mappings := mapping_names(cells):
        # xarray keeps the name of a grid mapping in either place.
        in_attrs = "grid_mapping" in cells.attrs
        name: Hashable = (cells.attrs | cells.encoding).get("grid_mapping", mappings[0])
        (result.attrs if in_attrs else result.encoding)["grid_mapping"] = name
    return result


def _without(attrs: Attributes, *names: str) -> Attributes:
    """A copy of some attributes, less those with these names."""
    return {key: value for key, value in attrs.items() if key not in names}


def _attrs_of_share(attrs: Attributes) -> Attributes:
    """The attributes of a share of cells that are true, less those of what was compared."""
    is_region = attrs.get("standard_name") == "region"
    stale = (*FLAG_ATTRS, *VALID_RANGE_ATTRS, *(["standard_name"] if is_region else []))
    return _without(attrs, *stale) | {"units": "1"}
