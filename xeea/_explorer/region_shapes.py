"""The shapes that the page draws: each region's outline or its stations, and the coastlines."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray

from xeea._errors import InputError
from xeea._grids.cell_edges import cell_corners, row_and_column_edges, shows_cell_sizes
from xeea._grids.grid import Grid
from xeea._grids.overlap.grid_cells import GridCells
from xeea._grids.sphere import latitudes_and_longitudes
from xeea._numerics.arrays import Floats, Ints
from xeea._plots.map_geometry import MapGeometry, coastlines_near, locate_cells

Geometries: TypeAlias = NDArray[np.object_]
# One coordinate of a shape, as Bokeh takes it: by part, then ring (the outer first), then vertex.
Rings: TypeAlias = list[list[list[float]]]
_STEPS_ACROSS = 30_000  # to which positions are rounded, at least
_COAST_STEPS_ACROSS = 2_500
_WIDEST_CELL = 90.0  # degrees of longitude; a wider one lies at a pole


@dataclass(frozen=True)
class Shapes:
    """What to draw for one map of regions: a polygon for each region, or a point for each place."""

    rows: list[int]  # the row in the table that each shape shows
    x: list[float]  # a point inside each
    y: list[float]
    xs: list[Rings]  # empty for points
    ys: list[Rings]


class MapCells:
    """The cells of a grid of any kind, as polygons if they have a size, and else as points."""

    def __init__(self, geometry: MapGeometry, corners: Floats | None) -> None:
        """Take the cells' positions, and any corners on (cell, corner, 2)."""
        self.geometry, self._corners = geometry, corners
        west, east, south, north = geometry.extent
        self._decimals = max(
            int(np.ceil(np.log10(_STEPS_ACROSS / (east - west + north - south)))), 0
        )

    @classmethod
    def locate(cls, labels: xr.DataArray, dims: list[Hashable]) -> "MapCells | None":
        """Find the cells of a map on these dimensions; None if they have no positions."""
        grid = Grid(labels, tuple(dims))
        positions = grid.positions()
        if not (np.isfinite(sum(positions)).any() if positions else len(dims) == 2):
            return None
        geometry = locate_cells(labels, dims)
        if (nodes := geometry.corners) is None:
            return cls(geometry, _corners_of_listed_cells(grid, geometry))
        corners = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
        return cls(geometry, corners.reshape(-1, 4, 2))

    @property
    def are_points(self) -> bool:
        """Whether the cells are drawn as points, as stations are."""
        return self._corners is None

    def shapes(self, rows: Ints) -> Shapes:
        """The shapes of the regions, given each cell's row in the table, or -1 for none."""
        rows, x, y = rows.ravel(), self.geometry.x.ravel(), self.geometry.y.ravel()
        is_drawn = (rows >= 0) & np.isfinite(x + y)
        if self._corners is None or not is_drawn.any():
            return Shapes(
                rows[is_drawn].tolist(),
                self._rounded(x[is_drawn]),
                self._rounded(y[is_drawn]),
                [],
                [],
            )
        cells = np.flatnonzero(is_drawn)[np.argsort(rows[is_drawn], kind="stable")]
        drawn_rows, starts = np.unique(rows[cells], return_index=True)
        polygons = shapely.polygons(self._corners[cells].round(self._decimals + 1))
        regions = np.array([_dissolved(group) for group in np.split(polygons, starts[1:])])
        has_area = shapely.area(regions) > 0
        regions, drawn_rows = regions[has_area], drawn_rows[has_area]
        x, y = shapely.get_coordinates(shapely.point_on_surface(regions)).T
        xs, ys = self._rings(regions)
        return Shapes(drawn_rows.tolist(), self._rounded(x), self._rounded(y), xs, ys)

    def coastlines(self) -> Floats:
        """The coasts on and round the map, on (vertex, 2), with NaN between the lines."""
        if not self.geometry.geographic:
            return np.zeros((0, 2))
        west, east, south, north = self.geometry.extent
        span = max(east - west, north - south)
        # A window of another shape than the map's shows its surroundings.
        side = min(span + 2, (360 - (east - west)) / 2)
        extent = west - side, east + side, south - span - 2, north + span + 2
        shores = np.array([shapely.LineString(shore) for shore in coastlines_near(extent)], object)
        clipped = shapely.clip_by_rect(shores, *extent[::2], *extent[1::2])
        lines = shapely.simplify(shapely.get_parts(clipped), span / _COAST_STEPS_ACROSS)
        vertices, line = shapely.get_coordinates(lines, return_index=True)
        return np.insert(vertices, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)

    def _rounded(self, positions: Floats) -> list[float]:
        """Positions with as many decimals as the map can show."""
        return list(positions.round(self._decimals + 1).tolist())

    def _rings(self, regions: Geometries) -> tuple[list[Rings], list[Rings]]:
        """The x and the y of each region's outline."""
        _, vertices, offsets = shapely.to_ragged_array(
            [shapely.MultiPolygon(_polygons_in(region)) for region in regions]
        )
        nested = []
        for coordinate in vertices.T:
            items: list = self._rounded(coordinate)
            for starts in map(np.ndarray.tolist, offsets):
                items = [items[start:stop] for start, stop in itertools.pairwise(starts)]
            nested.append(items)
        return nested[0], nested[1]


def _dissolved(cells: Geometries) -> shapely.Geometry:
    """The union of some cells, without the vertices along its straight edges."""
    if len(cells) == 1:
        return cells[0]
    try:
        union = shapely.coverage_union_all(cells)
    except shapely.errors.GEOSException:
        union = None
    if not shapely.is_valid(union):  # the quick way needs cells that meet exactly
        union = shapely.union_all(shapely.make_valid(cells))
    return shapely.simplify(union, 0)


def _polygons_in(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons of a geometry, without any lines to which a cell has collapsed."""
    if isinstance(geometry, shapely.Polygon):
        return [geometry]
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in _polygons_in(part)]


def _corners_of_listed_cells(grid: Grid, geometry: MapGeometry) -> Floats | None:
    """The corners of the cells of a mesh, a list or a grid round a pole; None for stations."""
    if len(grid.dims) > 2 or not shows_cell_sizes(grid):
        return None
    cells = GridCells.from_grid(grid)
    try:
        if cells.layout.kind in ("regular", "listed"):
            rows, columns, listed = row_and_column_edges(cells.layout)
            numbers = cells.numbers if listed is None else listed[cells.numbers]
            row, column = np.divmod(numbers, columns.shape[1])
            north, east = rows[[0, 0, 1, 1]].T[row], columns[[0, 1, 1, 0]].T[column]
            if cells.layout.kind == "regular":  # with a gap, beside which no cell is to be wider
                north, east = _narrowed(north, geometry.y), _narrowed(east, geometry.x)
        else:
            north, east = latitudes_and_longitudes(cell_corners(cells.layout, cells.numbers))
    except InputError:  # a single row, whose cells do not show their size
        return None
    x, y = geometry.x.reshape(-1, 1), geometry.y.reshape(-1, 1)
    east = x + ((east - x + 180) % 360 - 180).clip(-_WIDEST_CELL / 2, _WIDEST_CELL / 2)
    return np.stack([np.where(np.isnan(east), x, east), np.where(np.isnan(north), y, north)], -1)


def _narrowed(corners: Floats, centres: Floats) -> Floats:
    """One coordinate of the corners on (cell, corner), kept within the usual cell's reach."""
    centres = centres.reshape(-1, 1)
    offsets = (corners - centres + 180) % 360 - 180
    reach = np.median(np.abs(offsets))
    return np.asarray(centres + offsets.clip(-reach, reach))
