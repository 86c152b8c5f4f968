"""The weights that average one grid's cells onto another's, from the areas that they share."""

from dataclasses import replace

import numpy as np
import scipy  # its parts load on first use
import xarray as xr

from xeea._dimensions import as_data_array, with_fixed_positions
from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import find_cells, grid_of, is_located
from xeea._grids.overlap.grid_cells import GridCells, shapes_of_cells
from xeea._grids.overlap.rows_and_columns import RegularCells
from xeea._grids.overlap.shared_areas import Overlap, overlap_with_cells
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.cell_means import CellWeights
from xeea._warnings import warn

_HALF = 0.5 - 1e-4  # of a cell, to rounding
# The target is finer if the data's cells have so many times its area, or its length on one side.
_LARGER_AREA, _LONGER_SIDE = 1.2, 1.4


def located_grid(data: xr.DataArray, role: str) -> Grid:
    """An array's grid, along just the dimensions that place its cells. Refuse one without any."""
    grid = grid_of(with_fixed_positions(data))
    if not is_located(grid):
        raise InputError(
            f"the coordinates of {role}, {list(data.coords)}, do not say where the cells "
            "lie. Add latitudes and longitudes, or the grid mapping: xeea.open_world keeps it, as "
            "does xarray.open_dataset with decode_coords='all'."
        )
    if not grid.size:
        raise InputError(
            f"there are no cells in {role}. Check the selection: a slice must run the same way as "
            "its coordinate."
        )
    north, east = grid.coordinate("latitude"), grid.coordinate("longitude")
    if north is None or east is None:
        return grid
    return Grid(grid.data, tuple(dim for dim in grid.dims if dim in (*north.dims, *east.dims)))


def source_grid(data: object) -> Grid:
    """The grid of data that are to be regridded. Refuse a single series."""
    grid = located_grid(as_data_array(data, "the data"), "the data")
    if not grid.dims:
        raise InputError("the data are those of a single place, so they have no grid to average.")
    return grid


def cells_to_regrid(grid: Grid) -> GridCells:
    """A grid's cells. Those on several tiles, as of a cubed sphere, are taken as one mesh."""
    cells = GridCells.from_grid(grid)
    layout = cells.layout
    if layout.kind != "projected":
        _refuse_places_off_earth(layout.north, layout.east)
    if layout.north.ndim < 3:
        return cells
    mesh = replace(layout, kind="mesh", north=layout.north.ravel(), east=layout.east.ravel())
    return GridCells(mesh, cells.numbers)


def _refuse_places_off_earth(north: Array, east: Array) -> None:
    """Refuse positions such as fill values, which would stretch the cells beside them."""
    for name, degrees, most in (("latitude", north, 91), ("longitude", east, 720)):
        if (is_off := np.abs(degrees) > most).any():
            raise InputError(
                f"a cell has the {name} {degrees[is_off][0]:g}. If that is a fill value, set it to "
                "NaN; otherwise check that the positions are in degrees, and not swapped."
            )


def half_covered(overlap: Overlap, cells: GridCells) -> Mask:
    """Which targets the cells cover by at least half; or, if they are stations, which hold one."""
    covered = overlap.shared.sum(axis=1)
    return np.asarray((covered > 0) & (covered >= _least_cover(overlap, cells)))


def _least_cover(overlap: Overlap, cells: GridCells) -> Floats:
    """How much of each target must have values: half of its area, or half of its stations."""
    whole = overlap.shared.sum(axis=1) if cells.are_stations else overlap.target_areas
    return np.asarray(_HALF * whole)


def regrid_weights(source: Grid, target: Grid) -> CellWeights:
    """The weights from one grid to another. Warn if that is finer; refuse one off the data."""
    cells = cells_to_regrid(source)
    targets = _same_cells(cells, target) or cells_to_regrid(target)
    overlap = overlap_with_cells(cells, targets)
    is_covered = half_covered(overlap, cells)
    if not is_covered.any():
        raise InputError(
            f"the data cover no cell of the new grid by half. They span {_extent(cells)}, and the "
            f"grid {_extent(targets)}. Check both, or take one mean with area_average."
        )
    if message := _finer_warning(overlap, cells, targets, is_covered):
        warn(message)
    covered = np.where(is_covered, overlap.shared.sum(axis=1), np.inf)
    shares = overlap.shared.copy()
    shares.data /= np.repeat(covered, np.diff(shares.indptr))
    shares.eliminate_zeros()
    is_used = np.bincount(shares.indices, minlength=source.size) > 0
    columns = (is_used.cumsum() - 1).astype(shares.indices.dtype)[shares.indices]
    of_used = scipy.sparse.csr_array(
        (shares.data, columns, shares.indptr), (target.size, is_used.sum())
    )
    least = np.where(is_covered, _least_cover(overlap, cells) / covered, np.inf)
    return CellWeights(of_used, np.flatnonzero(is_used), least)


def _same_cells(cells: GridCells, target: Grid) -> GridCells | None:
    """The target's cells as the data's own, if they are the same ones in any order.

    Otherwise rounded positions, or bounds that only one of the two has, would blend neighbours.
    """
    numbers = find_cells(target, cells.layout) if target.size == len(cells.numbers) else None
    if numbers is None or not np.array_equal(np.unique(numbers), np.unique(cells.numbers)):
        return None
    both_have_bounds = cells.layout.bounds and GridCells.from_grid(target).layout.bounds
    return None if both_have_bounds else GridCells(cells.layout, numbers.ravel())


def _extent(cells: GridCells) -> str:
    """The range of some cells' centres, for a message."""
    spans = [f"{np.nanmin(axis):.4g} to {np.nanmax(axis):.4g}" for axis in cells.centres()]
    return "latitudes {} and longitudes {}".format(*spans)


def _finer_warning(overlap: Overlap, cells: GridCells, targets: GridCells, is_covered: Mask) -> str:
    """The warning that the new cells are mostly smaller than those they are formed from, or ""."""
    if cells.are_stations:
        return ""
    if targets.are_stations:
        return (
            "the stations are finer than the data: each gets the mean of the cell that holds it, "
            "whose extremes are milder than a station's."
        )
    shared = overlap.shared[is_covered]

    def ratio(of_cells: Floats, of_targets: Floats) -> float:
        """The median, over the targets, of their cells' mean size over their own."""
        sizes = shared @ of_cells / shared.sum(axis=1)
        return float(np.median(sizes / of_targets[is_covered]))

    sizes = [("the area", ratio(overlap.cell_areas, overlap.target_areas), _LARGER_AREA)]
    ours, theirs = shapes_of_cells(cells), shapes_of_cells(targets)
    if isinstance(ours, RegularCells) and isinstance(theirs, RegularCells):
        heights = (boxes.north - boxes.south for boxes in (ours.boxes, theirs.boxes))
        sizes.append(("the span in latitude", ratio(*heights), _LONGER_SIDE))
        widths = ours.boxes.width, theirs.boxes.width
        sizes.append(("the span in longitude", ratio(*widths), _LONGER_SIDE))
    for what, times, limit in sizes:
        if times > limit:
            return (
                f"the new grid is finer than the data, whose cells have {times:.1f} times {what}. "
                "Neighbouring cells will repeat the same values, and show no finer detail. Regrid "
                "to the coarser grid to avoid that."
            )
    return ""
