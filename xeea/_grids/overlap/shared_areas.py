"""The overlap of a grid's cells with targets: another grid's cells, boxes or polygons.

With cells and boxes, areas are exact to rounding, and need only NumPy and SciPy. Polygons are
clipped by shapely, on a map of longitude and latitude. A cell's share of one is good to about 0.1%,
or 1% if the cell is a sliver or lies at a pole, and its edges are great circles.
"""

import functools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy  # its parts load on first use

from xeea._extras import require_extra
from xeea._grids.grid_layout import GridLayout
from xeea._grids.overlap.box_arrays import Boxes
from xeea._grids.overlap.grid_cells import GridCells, areas_of_cells, count_copies, shapes_of_cells
from xeea._grids.overlap.outlines import Outlines, shared_between_shapes
from xeea._grids.overlap.rows_and_columns import (
    RegularCells,
    shared_with_boxes,
    shared_with_regular_cells,
)
from xeea._grids.overlap.stations_in_cells import (
    stations_at_stations,
    stations_in_boxes,
    stations_in_cells,
)
from xeea._grids.sphere import eastward_width
from xeea._numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    import shapely

# A prepared geometry builds its index on first use, which two threads must not do at once.
_SHAPELY_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Overlap:
    """The area that each cell shares with each target, such as a polygon, in square degrees.

    A row of ``shared`` adds up to its target's area if the cells cover that target, and a column
    to its cell's area if the targets cover that cell once. To keep that so, the copies of a cell,
    as on a repeated meridian, split its area between them. A station has no area, and counts as 1.
    A cell without a place has the area NaN, and shares nothing.

    An overlap may come from a cache, so its arrays must not be changed.
    """

    shared: "scipy.sparse.csr_array"  # on (target, cell)
    cell_areas: Floats
    target_areas: Floats

    def cells_in(self, target: int) -> tuple[Ints, Floats]:
        """The cells that reach into a target, by rising index, and the area that each has there."""
        row = slice(*self.shared.indptr[target : target + 2])
        return self.shared.indices[row], self.shared.data[row]


class Box(NamedTuple):
    """A box in degrees, which runs eastward from ``west``: 170 to -170 crosses the date line."""

    west: float = -180.0
    east: float = 180.0
    south: float = -90.0
    north: float = 90.0


@functools.lru_cache(16)
def overlap_with_cells(cells: GridCells, targets: GridCells) -> Overlap:
    """Lay a grid's cells over those of another grid. The result is cached by the pair of grids.

    Between two sets of stations, each station goes to the nearest target within 5 km.
    """
    if cells.are_stations and targets.are_stations:
        shared = stations_at_stations(cells, targets)
    elif cells.are_stations:
        shared = stations_in_cells(cells, _as_single_shapes(shapes_of_cells(targets)))
    elif targets.are_stations:
        shared = stations_in_cells(targets, _as_single_shapes(shapes_of_cells(cells))).T.tocsr()
    else:
        ours, theirs = shapes_of_cells(cells), shapes_of_cells(targets)
        if isinstance(ours, RegularCells) and isinstance(theirs, RegularCells):
            shared = shared_with_regular_cells(ours, theirs)
        else:
            shared = shared_between_shapes(_as_single_shapes(ours), _as_single_shapes(theirs))
        shared.data /= np.repeat(count_copies(targets), np.diff(shared.indptr))
    if not targets.are_stations:
        shared = _split_among_copies(shared, cells)
    return Overlap(shared, areas_of_cells(cells), areas_of_cells(targets))


def overlap_with_boxes(cells: GridCells, boxes: Sequence[Box]) -> Overlap:
    """Lay a grid's cells over longitude-latitude boxes. A station on a box's edge is inside."""
    west, _, south, north = np.array(boxes, float).reshape(-1, 4).T
    widths = np.array([eastward_width(box.west, box.east) for box in boxes], float)
    targets = Boxes(west, widths, south, north)
    if cells.are_stations:
        shared = stations_in_boxes(cells, targets)
    elif isinstance(shapes := shapes_of_cells(cells), RegularCells):
        shared = shared_with_boxes(shapes, targets)
    else:
        shared = shared_between_shapes(shapes, targets)
    return Overlap(_split_among_copies(shared, cells), areas_of_cells(cells), targets.areas)


def overlap_with_polygons(
    cells: GridCells | GridLayout, polygons: Sequence["shapely.Geometry"]
) -> Overlap:
    """Lay a grid's cells over valid polygons in degrees, between 180°W and 180°E.

    Only the cells that a polygon touches are measured: the area of any other is NaN. Given a bare
    layout, every cell of it counts whole, also a copy, so that the result serves any cut of it.
    """
    if isinstance(cells, GridCells):
        uncut = overlap_with_polygons(cells.layout, polygons)
        shared = _split_among_copies(uncut.shared[:, cells.numbers], cells)
        cell_areas = uncut.cell_areas[cells.numbers] / count_copies(cells)
        return Overlap(shared, cell_areas, uncut.target_areas)
    require_extra("shapely", "shapes", "A polygon")
    from xeea._grids.overlap.polygon_areas import sphere_areas
    from xeea._grids.overlap.polygons_on_any_grid import touched_cells

    cell_areas = np.full(math.prod(cells.shape), np.nan)
    indices: list[Ints] = [np.zeros(0, int)]
    areas: list[Floats] = [np.zeros(0)]
    with _SHAPELY_LOCK:
        for numbers, inside, whole in touched_cells(cells, polygons):
            if cells.kind == "mesh":
                # Without bounds, a cell is drawn anew from its neighbours round each polygon, and
                # may come out a little different. It keeps its first area, and its share of each.
                first = np.where(np.isnan(cell_areas[numbers]), whole, cell_areas[numbers])
                inside, whole = inside * (first / whole), first
            cell_areas[numbers] = whole
            indices.append(numbers)
            areas.append(inside)
    offsets = np.cumsum([len(numbers) for numbers in indices])
    shape = len(polygons), len(cell_areas)
    shared = scipy.sparse.csr_array(
        (np.concatenate(areas), np.concatenate(indices), offsets), shape
    )
    return Overlap(shared, cell_areas, sphere_areas(np.array(polygons, object)))


def _as_single_shapes(shapes: RegularCells | Outlines) -> Boxes | Outlines:
    """The shapes of cells as a plain list: a regular grid's rows and columns become boxes."""
    return shapes.boxes if isinstance(shapes, RegularCells) else shapes


def _split_among_copies(
    shared: "scipy.sparse.csr_array", cells: GridCells
) -> "scipy.sparse.csr_array":
    """Divide each column by the number of copies of its cell, in place, and sort each row."""
    shared.data /= count_copies(cells)[shared.indices]
    shared.sort_indices()
    return shared
