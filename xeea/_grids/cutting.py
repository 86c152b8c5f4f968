"""Cut out the part of a grid that holds some cells, across the seam in longitude too."""

import functools
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role, find_coordinate, in_degrees
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import remember_uncut_grid
from xeea._grids.sphere import EDGE_TOLERANCE, longitude_span
from xeea._numerics.arrays import Array, Ints, Mask
from xeea._values.missing_values import VALID_RANGE_ATTRS


def cut_to_enclosing_slices(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """Cut the data to the plain slices that enclose the chosen indices along each dimension."""
    return remember_uncut_grid(data).isel(
        {dim: slice(indices.min(), indices.max() + 1) for dim, indices in chosen.items()}
    )


def enclosing_indices(grid: Grid, wanted: Mask, *, least: int = 1) -> dict[Hashable, Ints]:
    """The indices, by dimension, of the smallest part of a grid that holds the wanted cells.

    That part is at least ``least`` cells across. Of a list of cells, it is just the wanted ones.
    """
    chosen = {}
    for axis, (dim, size) in enumerate(zip(grid.dims, grid.shape, strict=True)):
        indices: Ints = np.flatnonzero(wanted.any(tuple(set(range(wanted.ndim)) - {axis})))
        if wanted.ndim > 1:
            circular = dim in dims_with_role(grid.data, "longitude") and dim in grid.data.coords
            if circular:
                indices = _eastward_run(in_degrees(grid.data[dim]).values, indices)
            else:
                indices = shortest_run(indices, size)
            if len(indices) < least <= size:
                indices = min(indices[0], size - least) + np.arange(least)
        chosen[dim] = indices
    return chosen


def _eastward_run(longitudes: Array, indices: Ints) -> Ints:
    """The shortest run of columns round the globe that holds the columns at these indices.

    It keeps the stored order if it can, and otherwise goes from west to east.
    """
    east = longitudes.astype(float)
    span = longitude_span(east[indices])
    stored = np.arange(indices[0], indices[-1] + 1)
    if np.ptp(east[stored]) <= span.width + EDGE_TOLERANCE or len(indices) == len(east):
        return stored
    eastward = (east - span.west + EDGE_TOLERANCE) % 360
    run = np.flatnonzero(eastward <= span.width + 2 * EDGE_TOLERANCE)
    return run[np.unique(eastward[run].round(3), return_index=True)[1]]  # each meridian once


def cut_to_indices(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """Cut the data to the chosen indices along each dimension, and remember the uncut grid."""
    data = remember_uncut_grid(data)
    cuts = {dim: as_slice(indices) for dim, indices in chosen.items()}
    slices = {dim: cut for dim, cut in cuts.items() if isinstance(cut, slice)}
    listed = [dim for dim in cuts if dim not in slices]
    chunks = data.variable.chunksizes
    if len(listed) != 1 or len(chunks.get(listed[0], ())) != 1:
        return data.isel(cuts)
    # Dask's own indexing by a list, as across the seam, would part a read from the next step.
    values, axis = data.variable.isel(slices).data, data.get_axis_num(listed[0])
    indices = chosen[listed[0]]
    taken = values.map_blocks(
        functools.partial(np.take, indices=indices, axis=axis),
        chunks=(*values.chunks[:axis], (len(indices),), *values.chunks[axis + 1 :]),
        meta=values._meta,
    )
    return data.isel(cuts).copy(deep=False, data=taken)


def take_cells(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """Cut the data to the chosen indices. Longitudes are made to rise if they cross the seam."""
    part = cut_to_indices(data, chosen)
    longitude = find_coordinate(part, "longitude")
    if longitude in chosen and np.abs(np.diff(in_degrees(part[longitude]))).max(initial=0) > 180:
        return with_rising_longitudes(part, longitude)
    return part


def shortest_run(indices: Ints, size: int) -> Ints:
    """The shortest run that holds the indices, round the grid's seam if they touch both ends."""
    gaps = np.diff(indices)
    if indices[0] == 0 and indices[-1] == size - 1 and gaps.max(initial=1) > max(size // 2, 1):
        cut = int(gaps.argmax())
        return np.arange(indices[cut + 1], indices[cut] + size + 1) % size
    return np.arange(indices[0], indices[-1] + 1)


def as_slice(indices: Ints) -> slice | Ints:
    """Indices as a slice if they are consecutive, since a slice takes no copy."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def with_rising_longitudes(data: xr.DataArray, name: Hashable) -> xr.DataArray:
    """The data with the longitude ``name`` unwrapped at the seam: 350, 0, 10 gives -10, 0, 10."""
    stored = data[name].values
    if (np.diff(stored) > 0).all():
        return data
    turn = 360 if in_degrees(data[name]).equals(data[name]) else 2 * np.pi
    rising = np.unwrap(stored, period=turn)
    rising = rising - turn if rising[0] >= turn / 2 else rising
    stale = (*VALID_RANGE_ATTRS, "actual_range")
    attrs = {key: value for key, value in data[name].attrs.items() if key not in stale}
    return data.assign_coords({name: (name, rising.astype(stored.dtype), attrs)})
