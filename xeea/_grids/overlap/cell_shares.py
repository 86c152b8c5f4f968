"""The share of each cell that lies in a polygon."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xeea._grids.areas_from_positions import copies_of_places
from xeea._grids.cell_centres import CellCentres, layout_of
from xeea._grids.grid import Grid
from xeea._grids.overlap.shared_areas import Overlap, overlap_with_polygons
from xeea._numerics.arrays import Floats, Ints

_SLIVER = 1e-6  # of a cell; what rounding leaves where an outline runs along its edge
_SPECK = 1e-11  # square degrees, or a tenth of a square metre


class Shares(NamedTuple):
    """A polygon on a grid. The arrays have the grid's shape."""

    shares: Floats
    areas: Floats  # of the cells that have a share; copies of one cell share its area
    covered: float  # the share of the polygon that lies on the grid
    layout: CellCentres


def _touched(overlap: Overlap, polygon: int) -> tuple[Ints, Floats, Floats]:
    """The numbers, shares and areas of the cells that have a share in a polygon."""
    numbers, inside = overlap.cells_in(polygon)
    whole = overlap.cell_areas[numbers]
    shares = inside / whole
    shares[shares > 1 - _SLIVER] = 1
    kept = (shares > _SLIVER * shares.max(initial=0)) & (inside > _SPECK)
    if kept.all():
        return numbers, shares, whole
    return numbers[kept], shares[kept], whole[kept]


@functools.lru_cache(16)
def _remembered(layout: CellCentres, region: Any) -> tuple[Ints, Floats, Floats, float]:
    """Each file and member of a study asks again."""
    overlap = overlap_with_polygons(layout, [region])
    return *_touched(overlap, 0), float(overlap.target_areas[0])


def cell_shares(grid: Grid, region: Any) -> Shares:
    """The shares of a valid polygon in degrees. A station's is 1 or 0."""
    layout, numbers = layout_of(grid)
    touched, shares, areas, total = _remembered(layout, region)
    spread = np.zeros((2, math.prod(layout.shape)))
    spread[:, touched] = shares, areas
    shares, areas = spread[0][numbers], spread[1][numbers]
    if layout.kind != "stations" and shares.ndim and (positions := grid.positions()):
        held = shares > 0
        areas[held] /= copies_of_places(*(np.asarray(one)[held] for one in positions))
    whole = layout.kind == "stations" or not total
    return Shares(shares, areas, 1.0 if whole else float((shares * areas).sum() / total), layout)


def largest_share(grid: Grid, geometries: Sequence[Any]) -> xr.Variable:
    """The feature that covers most of each cell, the first of equals; -1 where none touches it."""
    layout, numbers = layout_of(grid)
    size = math.prod(layout.shape)
    labels, most = np.full(size, -1), np.zeros(size)
    overlap = overlap_with_polygons(layout, geometries)
    for label in range(len(geometries)):
        touched, shares, _ = _touched(overlap, label)
        larger = shares > most[touched] * (1 + _SLIVER)
        won = touched[larger]
        labels[won], most[won] = label, shares[larger]
    return xr.Variable(grid.dims, labels[numbers])
