"""The share of each cell in a polygon or a box, from their overlap, less what rounding leaves."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from xeea._grids.areas_from_positions import copies_of_places
from xeea._grids.cell_edges import cell_reaches, centres_of
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import GridLayout, uncut_layout
from xeea._grids.overlap.box_arrays import Boxes
from xeea._grids.overlap.grid_cells import GridCells, count_copies
from xeea._grids.overlap.shared_areas import Box, Overlap, overlap_with_boxes, overlap_with_polygons
from xeea._grids.sphere import eastward_width
from xeea._numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    import shapely

_SLIVER = 1e-6  # of a cell; what rounding leaves where an outline runs along its edge
_MIN_AREA = 1e-11  # square degrees, or a tenth of a square metre


class PolygonShares(NamedTuple):
    """How much of each cell lies in a polygon or a box. The arrays have the grid's shape."""

    shares: Floats
    areas: Floats  # of the cells that have a share; copies of one cell split its area
    covered: float  # the share of the polygon that lies on the grid
    layout: GridLayout


class _CellsWithShare(NamedTuple):
    """The cells of a layout that have a share in a polygon, with those shares and their areas."""

    numbers: Ints
    shares: Floats
    areas: Floats


def _cells_with_share(overlap: Overlap, polygon_number: int) -> _CellsWithShare:
    """The cells in one polygon of an overlap, with shares within rounding of 0 or 1 made so."""
    numbers, inside = overlap.cells_in(polygon_number)
    whole = overlap.cell_areas[numbers]
    shares = inside / whole
    shares[shares > 1 - _SLIVER] = 1
    kept = (shares > _SLIVER * shares.max(initial=0)) & (inside > _MIN_AREA)
    if kept.all():
        return _CellsWithShare(numbers, shares, whole)
    return _CellsWithShare(numbers[kept], shares[kept], whole[kept])


@functools.lru_cache(16)
def _cached_shares(
    layout: GridLayout, polygon: "shapely.Geometry | Box"
) -> tuple[_CellsWithShare, float]:
    """The cells that a polygon covers, with their shares, and the polygon's own area; cached.

    Each file of a study asks for them again.
    """
    if not isinstance(polygon, Box):
        overlap = overlap_with_polygons(layout, [polygon])
        return _cells_with_share(overlap, 0), float(overlap.target_areas[0])
    cells = GridCells(layout, _cells_near_box(layout, polygon))
    if not len(cells.numbers):
        return _CellsWithShare(cells.numbers, np.zeros(0), np.zeros(0)), 0.0
    overlap = overlap_with_boxes(cells, [polygon])
    touched, shares, areas = _cells_with_share(overlap, 0)
    whole_areas = areas * count_copies(cells)[touched]
    box_area = float(overlap.target_areas[0])
    return _CellsWithShare(cells.numbers[touched], shares, whole_areas), box_area


def _cells_near_box(layout: GridLayout, box: Box) -> Ints:
    """The cells of a layout that may reach into a box, so that no other need be drawn."""
    if layout.kind in ("regular", "listed", "stations"):
        return np.arange(math.prod(layout.shape))
    north, east = (degrees.ravel() for degrees in centres_of(layout))
    reach = cell_reaches(layout)
    poleward = np.abs(north) + reach
    sideways = np.where(poleward < 90, reach / np.cos(np.deg2rad(poleward)), 180)
    around = Boxes(east - sideways, 2 * sideways, north - reach, north + reach)
    sides = box.west, eastward_width(box.west, box.east), box.south, box.north
    return np.flatnonzero(around.meets(Boxes(*np.array(sides, float)[:, None])))


def cell_shares(grid: Grid, polygon: "shapely.Geometry | Box") -> PolygonShares:
    """The share of each cell in a box or a valid polygon in degrees. A station's is 1 or 0."""
    layout, numbers = uncut_layout(grid)
    touched, polygon_area = _cached_shares(layout, polygon)
    on_layout = np.zeros((2, math.prod(layout.shape)))
    on_layout[:, touched.numbers] = touched.shares, touched.areas
    shares, areas = on_layout[0][numbers], on_layout[1][numbers]
    if layout.kind == "stations" or not polygon_area:
        return PolygonShares(shares, areas, 1.0, layout)
    if shares.ndim and (positions := grid.positions()):
        has_share = shares > 0
        north, east = (np.asarray(degrees)[has_share] for degrees in positions)
        areas[has_share] /= copies_of_places(north, east)
    return PolygonShares(shares, areas, float((shares * areas).sum() / polygon_area), layout)


def label_by_largest_share(grid: Grid, polygons: Sequence["shapely.Geometry"]) -> xr.Variable:
    """The index of the polygon that covers most of each cell, the first of equals; -1 for none."""
    layout, numbers = uncut_layout(grid)
    size = math.prod(layout.shape)
    labels, largest = np.full(size, -1), np.zeros(size)
    overlap = overlap_with_polygons(layout, polygons)
    for label in range(len(polygons)):
        touched, shares, _ = _cells_with_share(overlap, label)
        is_larger = shares > largest[touched] * (1 + _SLIVER)
        won = touched[is_larger]
        labels[won], largest[won] = label, shares[is_larger]
    return xr.Variable(grid.dims, labels[numbers])
