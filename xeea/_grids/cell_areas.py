"""The area of each cell: from a coordinate that holds it, its outline, or its position."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from xeea._dimensions import dims_with_role
from xeea._errors import InputError
from xeea._grids.areas_from_positions import (
    NO_AREAS_MESSAGE,
    are_evenly_spaced,
    are_stations,
    column_widths,
    curvilinear_areas,
    find_meridians,
    listed_areas,
    row_areas,
)
from xeea._grids.cell_edges import shows_cell_sizes
from xeea._grids.grid import Grid
from xeea._grids.overlap.grid_cells import GridCells, areas_of_cells
from xeea._numerics.arrays import Floats


def stored_areas(grid: Grid) -> xr.Variable | None:
    """The cells' areas from a coordinate such as ``areacella``; None if the grid has none.

    The copies of a repeated meridian split their area.
    """
    longitude = grid.coordinate("longitude")
    measures = str((grid.data.attrs | grid.data.encoding).get("cell_measures", ""))
    marked = [
        name
        for name, coordinate in grid.data.coords.items()
        if coordinate.attrs.get("standard_name") == "cell_area"
    ]
    for name in (
        *re.findall(r"area: *(\S+)", measures),
        "cell_area",
        "areacella",
        "areacello",
        *marked,
    ):
        if name in grid.data.coords:
            areas = grid.data[name].variable
            if longitude is not None and longitude.ndim == 1 and len(grid.dims) > 1:
                return areas / xr.Variable(longitude.dims, find_meridians(longitude.values).copies)
            return areas
    return None


def measured_areas(grid: Grid) -> xr.Variable | None:
    """The cells' areas from their outlines, if areas from their centres would be wrong; else None.

    That is so with bounds, with uneven rows or columns, and on a grid that only its mapping places.
    Otherwise None. Lazy coordinates are loaded.
    """
    if not shows_cell_sizes(grid):
        return None
    cells = GridCells.from_grid(grid)
    layout = cells.layout
    is_uneven = layout.kind == "regular" and not are_evenly_spaced(layout.north, layout.east)
    is_rotated = "rlat" in grid.data.coords
    if layout.bounds is None and not is_uneven and (grid.positions() or is_rotated):
        return None
    return xr.Variable(grid.dims, np.nan_to_num(areas_of_cells(cells)).reshape(grid.shape))


def cell_areas(grid: Grid, *, or_equal: bool = False) -> xr.Variable:
    """Each cell's area up to a factor; lazy if the coordinates are.

    Copies of one place split its area. With ``or_equal``, a list of places that is no grid gets
    equal areas instead of a refusal.
    """
    latitude, longitude = grid.coordinate("latitude"), grid.coordinate("longitude")
    if (stored := stored_areas(grid)) is not None:
        return stored
    if grid.size == 1:
        return xr.Variable((), 1.0)
    has_axes = all(axis is None or axis.name in grid.dims for axis in (latitude, longitude))
    if has_axes and (measured := measured_areas(grid)) is not None:  # axes are never lazy
        return measured
    if "rlat" in grid.data.coords and set(grid.data["rlat"].dims) & set(grid.dims):
        rotated = grid.data["rlat"]
        return xr.Variable(rotated.dims, np.cos(np.deg2rad(rotated.values.astype(float))))
    if latitude is not None and longitude is not None:
        if latitude.ndim == longitude.ndim == 2 and min(grid.shape) > 1:
            return _apply_to_positions(grid, curvilinear_areas)
        if latitude.ndim <= 1 and longitude.ndim <= 1 and latitude.dims != longitude.dims:
            rows = row_areas(np.atleast_1d(latitude.values)).reshape(latitude.shape)
            columns = column_widths(longitude.values).reshape(longitude.shape)
            return xr.Variable(latitude.dims, rows) * xr.Variable(longitude.dims, columns)
        if len(grid.dims) == 1 and grid.positions() and not are_stations(grid):
            index = grid.data.indexes.get(grid.dims[0])
            codes = None
            if isinstance(index, pd.MultiIndex) and index.nlevels == 2:
                codes = np.array(index.codes)
            return _apply_to_positions(grid, listed_areas, codes=codes, or_equal=or_equal)
    geographic_dims = dims_with_role(grid.data, "latitude") + dims_with_role(grid.data, "longitude")
    if or_equal and len(grid.dims) == 1 and not geographic_dims:
        return xr.Variable((), 1.0)
    if or_equal:  # an average over space, which takes no weights
        raise InputError(
            "the cells do not show their areas. Give them latitudes and longitudes, or add a "
            "coordinate named 'cell_area'."
        )
    raise InputError(NO_AREAS_MESSAGE)


def _apply_to_positions(
    grid: Grid, find_areas: Callable[..., Floats], **options: object
) -> xr.Variable:
    """Apply ``find_areas`` to all the latitudes and longitudes at once; lazily if they are lazy."""
    positions = [xr.Variable(grid.dims, values) for values in grid.positions()]
    areas: xr.Variable = xr.apply_ufunc(
        find_areas,
        *(degrees.chunk(-1) if degrees.chunks else degrees for degrees in positions),
        kwargs=options,
        input_core_dims=[grid.dims] * 2,
        output_core_dims=[grid.dims],
        dask="parallelized",
        output_dtypes=[float],
    )
    return areas
