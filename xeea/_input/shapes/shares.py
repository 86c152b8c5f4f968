"""The share of each cell that lies in a polygon."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xeea._input.formats import require_extra
from xeea._input.space.grid import Grid
from xeea._input.space.layout import Layout, layout_of
from xeea._numerics.arrays import Floats, Ints

_SLIVER = 1e-6  # of a cell; what rounding leaves where an outline runs along its edge


class Shares(NamedTuple):
    """A polygon on a grid. The arrays have the grid's shape."""

    shares: Floats
    areas: Floats  # of the cells that have a share
    covered: float  # the share of the polygon that lies on the grid
    layout: Layout


def _touched(layout: Layout, region: Any) -> tuple[Ints, Floats, Floats]:
    """The numbers, shares and areas of the cells that have a share."""
    require_extra("shapely", "shapes", "A polygon")
    from xeea._input.shapes.overlaps import overlap

    numbers, inside, whole = overlap(layout, region)
    shares = inside / whole
    kept = shares > _SLIVER * shares.max(initial=0)
    return numbers[kept], np.where(shares > 1 - _SLIVER, 1, shares)[kept], whole[kept]


@functools.lru_cache(16)
def _remembered(layout: Layout, region: Any) -> tuple[Ints, Floats, Floats, float]:
    """Each file and member of a study asks again."""
    touched = _touched(layout, region)
    from xeea._input.shapes.overlaps import sphere_areas

    return *touched, float(sphere_areas(region)[0])


def cell_shares(grid: Grid, region: Any) -> Shares:
    """The shares of a valid polygon in degrees. A station's is 1 or 0."""
    layout, numbers = layout_of(grid)
    touched, shares, areas, total = _remembered(layout, region)
    spread = np.zeros((2, math.prod(layout.shape)))
    spread[:, touched] = shares, areas
    shares, areas = spread[0][numbers], spread[1][numbers]
    whole = layout.kind == "stations" or not total
    return Shares(shares, areas, 1.0 if whole else float((shares * areas).sum() / total), layout)


def largest_share(grid: Grid, geometries: Iterable[Any]) -> xr.Variable:
    """The feature that covers most of each cell, the first of equals; -1 where none touches it."""
    layout, numbers = layout_of(grid)
    size = math.prod(layout.shape)
    labels, most = np.full(size, -1), np.zeros(size)
    for label, geometry in enumerate(geometries):
        touched, shares, _ = _touched(layout, geometry)
        larger = shares > most[touched] * (1 + _SLIVER)
        labels[touched[larger]], most[touched[larger]] = label, shares[larger]
    return xr.Variable(grid.dims, labels[numbers])
