"""Read ``like``, the grid to regrid onto: that of an array or a Dataset, or a size in degrees."""

import numbers
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xeea._dimensions import coordinates_with_role, find_space
from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import grid_of, is_located, with_cell_bounds
from xeea._grids.grid_mappings import mapping_names
from xeea._grids.lattice import lattice_for
from xeea._grids.regrid_weights import located_grid
from xeea._regions.region import cells_without_values


def read_target_grid(like: object, data: xr.DataArray) -> Grid:
    """The grid that ``like`` asks for, with its own coordinates and grid mapping and no others."""
    if isinstance(like, xr.Dataset):
        like = _array_on_grid_of(like)
    elif isinstance(like, numbers.Real) and not isinstance(like, bool):
        like = lattice_for([data], float(str(like) if isinstance(like, np.float32) else like))
    if not isinstance(like, xr.DataArray):
        raise InputError(
            f"like is a {type(like).__name__}. Give a DataArray or a Dataset on the grid that you "
            "want, or its cells' size in degrees, such as 2.5."
        )
    grid = located_grid(like, "like")
    cells = cells_without_values(grid)
    kept = grid_coordinate_names(Grid(cells, grid.dims))
    return Grid(cells.drop_vars([name for name in cells.coords if name not in kept]), grid.dims)


def grid_coordinate_names(grid: Grid) -> list[Hashable]:
    """The coordinates that belong to a grid: those along it, any lone position, and its mapping."""
    data = grid.data
    positions = [
        name
        for role in ("latitude", "longitude", "y", "x")
        for name in coordinates_with_role(data, role)
        if not data[name].ndim
    ]
    along = [name for name, coord in data.coords.items() if set(coord.dims) & set(grid.dims)]
    return [*along, *positions, *mapping_names(data)]


def _array_on_grid_of(dataset: xr.Dataset) -> xr.DataArray:
    """An array on a Dataset's grid that knows its cells' bounds. Refuse several grids."""
    placed = _with_positions_as_coords(dataset.drop_vars(_bounds_names(dataset)))
    grids = [grid_of(variable) for variable in placed.data_vars.values()]
    by_dims = {grid.dims: grid for grid in reversed(grids) if grid.dims and is_located(grid)}
    if len(by_dims) > 1:
        names = [grid.data.name for grid in by_dims.values()]
        raise InputError(
            f"like has variables on several grids, such as {names}. Select one, for example "
            f"like[{names[0]!r}]."
        )
    if by_dims:
        return with_cell_bounds(next(iter(by_dims.values())).data, dataset)
    dims = find_space(placed, list(placed.dims))
    others = [name for name, coord in placed.coords.items() if set(coord.dims) - set(dims)]
    empty = np.broadcast_to(False, [placed.sizes[dim] for dim in dims])
    return with_cell_bounds(xr.DataArray(empty, placed.drop_vars(others).coords, dims), dataset)


def _with_positions_as_coords(dataset: xr.Dataset) -> xr.Dataset:
    """Make coordinates of the positions and the grid mapping, if they are data variables."""
    everything = dataset.set_coords(list(dataset.data_vars))
    names = mapping_names(everything)
    for role in ("latitude", "longitude"):
        names += coordinates_with_role(dataset, role) or coordinates_with_role(everything, role)
    return dataset.set_coords(names)


def _bounds_names(dataset: xr.Dataset) -> list[Hashable]:
    """The variables of a Dataset that hold bounds, and could be taken for positions or data."""
    named = {(array.attrs | array.encoding).get("bounds") for array in dataset.variables.values()}
    return [
        name
        for name in dataset.variables
        if name in named or str(name).endswith(("_bnds", "_bounds", "_b"))
    ]
