"""Cut out the part of a grid that holds some cells, across the seam in longitude too."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xeea._dimensions import dims_of, find_coordinate, in_degrees
from xeea._grids.cell_centres import remembering_grid
from xeea._grids.grid import Grid
from xeea._grids.sphere import EDGE, longitude_span
from xeea._numerics.arrays import Array, Ints, Mask
from xeea._values.missing_values import RANGE_ATTRS


def enclose(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """Plain slices round some indices."""
    return remembering_grid(data).isel(
        {dim: slice(at.min(), at.max() + 1) for dim, at in chosen.items()}
    )


def indices_round(grid: Grid, wanted: Mask, *, least: int = 1) -> dict[Hashable, Ints]:
    """The part of a grid, ``least`` cells across, that holds some cells; of a list, just those."""
    chosen = {}
    for axis, (dim, size) in enumerate(zip(grid.dims, grid.shape, strict=True)):
        indices: Ints = np.flatnonzero(wanted.any(tuple(set(range(wanted.ndim)) - {axis})))
        if wanted.ndim > 1:
            circular = dim in dims_of(grid.data, "longitude") and dim in grid.data.coords
            if circular:
                indices = _eastward_run(in_degrees(grid.data[dim]).values, indices)
            else:
                indices = shortest_run(indices, size)
            if len(indices) < least <= size:
                indices = min(indices[0], size - least) + np.arange(least)
        chosen[dim] = indices
    return chosen


def _eastward_run(longitudes: Array, indices: Ints) -> Ints:
    """The columns from west to east that hold some, leaving out the widest gap between those."""
    east = longitudes.astype(float)
    span = longitude_span(east[indices])
    stored = np.arange(indices[0], indices[-1] + 1)
    if np.ptp(east[stored]) <= span.width + EDGE or len(indices) == len(east):
        return stored
    eastward = (east - span.west + EDGE) % 360
    run = np.flatnonzero(eastward <= span.width + 2 * EDGE)
    return run[np.unique(eastward[run].round(3), return_index=True)[1]]  # each meridian once


def take_cells(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """The part that `indices_round` found, with rising longitudes if it crosses the seam."""
    part = remembering_grid(data).isel({dim: as_slice(at) for dim, at in chosen.items()})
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
    """A slice where the indices run on, since it takes no copy."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def with_rising_longitudes(box: xr.DataArray, name: Hashable) -> xr.DataArray:
    stored = box[name].values
    if (np.diff(stored) > 0).all():
        return box
    turn = 360 if in_degrees(box[name]).equals(box[name]) else 2 * np.pi
    rising = np.unwrap(stored, period=turn)
    rising = rising - turn if rising[0] >= turn / 2 else rising
    stale = (*RANGE_ATTRS, "actual_range")
    attrs = {key: value for key, value in box[name].attrs.items() if key not in stale}
    return box.assign_coords({name: (name, rising.astype(stored.dtype), attrs)})
