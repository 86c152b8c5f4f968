"""A grid's cells as the overlap takes them: which they are, and their shapes on the sphere."""

import functools
from dataclasses import dataclass

import numpy as np

from xeea._grids.areas_from_positions import copies_of_places, find_meridians
from xeea._grids.cell_edges import cell_corners, cell_reaches, centres_of, row_and_column_edges
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import GridLayout, uncut_layout
from xeea._grids.overlap.outlines import Outlines, outlines_from_corners
from xeea._grids.overlap.rows_and_columns import RegularCells
from xeea._numerics.arrays import Floats, Ints

# Degrees; the centres of cells that reach less far are too close to tell copies from neighbours.
_MIN_REACH = 0.002


@dataclass(frozen=True, eq=False)
class GridCells:
    """A selection of a grid's cells, as the grid's layout and the cells' indices in it.

    Equal selections share cached results.
    """

    layout: GridLayout
    numbers: Ints  # of each cell in the layout

    @classmethod
    def from_grid(cls, grid: Grid) -> "GridCells":
        """A grid's cells in C order, with their bounds and their size before any cut, if known."""
        layout, numbers = uncut_layout(grid)
        return cls(layout, numbers.ravel())

    def __hash__(self) -> int:
        return hash((self.layout, len(self.numbers)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GridCells):
            return False
        return self.layout == other.layout and np.array_equal(self.numbers, other.numbers)

    @property
    def are_stations(self) -> bool:
        """Whether the cells are points, which have no area."""
        return self.layout.kind == "stations"

    def centres(self) -> tuple[Floats, Floats]:
        """The latitude and the longitude of each cell."""
        if self.layout.kind == "regular":
            rows, columns = np.unravel_index(self.numbers, self.layout.shape)
            return self.layout.north[rows].astype(float), self.layout.east[columns].astype(float)
        latitudes, longitudes = centres_of(self.layout)
        return latitudes.ravel()[self.numbers], longitudes.ravel()[self.numbers]

    def as_stations(self) -> "GridCells":
        """The cells' centres, as points."""
        return GridCells(GridLayout("stations", *self.centres()), np.arange(len(self.numbers)))


@functools.lru_cache(4)
def shapes_of_cells(cells: GridCells) -> RegularCells | Outlines:
    """The cells' geometry: the edges of rows and columns on a regular grid, or else outlines.

    The cells must not be stations.
    """
    if cells.layout.kind not in ("regular", "listed"):
        return outlines_from_corners(cell_corners(cells.layout, cells.numbers))
    row_edges, column_edges, listed = row_and_column_edges(cells.layout)
    indices = cells.numbers if listed is None else listed[cells.numbers]
    rows, columns = np.divmod(indices, column_edges.shape[1])
    (row_edges, rows), (column_edges, columns) = (
        _keep_used(row_edges, rows),
        _keep_used(column_edges, columns),
    )
    return RegularCells(row_edges.clip(-90, 90), column_edges, rows, columns)


def _keep_used(edges: Floats, indices: Ints) -> tuple[Floats, Ints]:
    """The edges of the rows or columns that ``indices`` name, and the indices among those."""
    is_used = np.bincount(indices, minlength=edges.shape[1]) > 0
    return edges[:, is_used], (is_used.cumsum() - 1)[indices]


@functools.lru_cache(4)
def count_copies(cells: GridCells) -> Ints:
    """For each cell, how many cells share its position: 2 on a repeated meridian, and mostly 1."""
    layout = cells.layout
    if cells.are_stations:
        return np.ones(len(cells.numbers), int)
    if layout.kind not in ("regular", "listed"):
        distinguishable = cell_reaches(layout)[cells.numbers] > _MIN_REACH
        return np.where(distinguishable, copies_of_places(*cells.centres()), 1)
    rows = np.unique(layout.north.ravel(), return_inverse=True)[1]
    distinct, columns, _ = find_meridians(layout.east.ravel())
    on_axes = np.unravel_index(cells.numbers, layout.shape)  # a list has one axis for both
    places = rows[on_axes[0]] * len(distinct) + columns[on_axes[-1]]
    return np.bincount(places)[places]


def areas_of_cells(cells: GridCells) -> Floats:
    """Each cell's area in square degrees, which copies split between them. A station's is 1."""
    if cells.are_stations:
        return np.ones(len(cells.numbers))
    return shapes_of_cells(cells).areas / count_copies(cells)
