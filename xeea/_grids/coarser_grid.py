"""Bring two maps onto the coarser of their grids, to compare them cell by cell."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._grids.grid_layout import GridLayout, grid_of
from xeea._grids.overlap.grid_cells import GridCells, areas_of_cells
from xeea._grids.overlap.shared_areas import overlap_with_cells
from xeea._numerics.arrays import Floats

# A coarse cell needs values over this share of its area.
_MIN_COVER = 0.5 + 1e-6
_ROUNDING = 1e-9  # of a cell's area


@dataclass(frozen=True)
class Map:
    """A gridded array flattened to (cell, layer), with where its cells lie."""

    cells: GridCells
    values: Floats

    @classmethod
    def from_array(cls, data: xr.DataArray) -> "Map":
        """Flatten an array to (cell, layer). Every dimension that is not space becomes layers.

        A single row or column of cells does not show their size, so they count as stations.
        """
        grid = grid_of(data)
        cells = GridCells.from_grid(grid)
        if _is_one_line(cells.layout):
            cells = cells.as_stations()
        values = data.variable.transpose(*grid.dims, ...).values
        return cls(cells, values.reshape(grid.size, -1).astype(float))


def _is_one_line(layout: GridLayout) -> bool:
    """Whether the cells make a single row or column, or a list along one parallel or meridian."""
    axes = layout.north, layout.east
    varies = (np.fmax.reduce(axis, None) > np.fmin.reduce(axis, None) for axis in axes)
    return min(layout.shape, default=1) < 2 or not all(varies)


class MapsOnOneGrid(NamedTuple):
    """Two maps' values on the same cells, each on (cell, layer), and the areas of those cells."""

    first: Floats
    second: Floats
    areas: Floats


def on_coarser_grid(first: Map, second: Map) -> MapsOnOneGrid:
    """Average the finer of two maps onto the cells of the other. Stations are finer than any grid.

    Where the cells are of one size, those of the first map are kept.
    """
    areas = _cached_areas(first.cells)
    if first.cells == second.cells:
        return MapsOnOneGrid(first.values, second.values, areas)
    if _typical_area(first.cells) >= (1 - _ROUNDING) * _typical_area(second.cells):
        return MapsOnOneGrid(first.values, _averaged_onto(second, first.cells), areas)
    return MapsOnOneGrid(
        _averaged_onto(first, second.cells), second.values, _cached_areas(second.cells)
    )


_cached_areas = functools.lru_cache(16)(areas_of_cells)


@functools.lru_cache(16)
def _typical_area(cells: GridCells) -> float:
    """The median area of the cells; 0 for stations."""
    return 0.0 if cells.are_stations else float(np.nanmedian(_cached_areas(cells)))


def _averaged_onto(fine: Map, coarse: GridCells) -> Floats:
    """The mean of a map over each coarse cell, by area; NaN where it has too few values."""
    overlap, valid = overlap_with_cells(fine.cells, coarse), np.isfinite(fine.values)
    total = overlap.shared @ np.where(valid, fine.values, 0)
    cover = overlap.shared @ valid.astype(float)
    least = 0 if fine.cells.are_stations else _MIN_COVER * overlap.target_areas[:, None]
    return np.asarray(total / np.where(cover > least, cover, np.nan))
