"""The area that polygons share with the cells of any grid."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from xeea._grids.cell_centres import CellCentres
from xeea._grids.cell_edges import centres_of, known_corners, reaches, voronoi_corners
from xeea._grids.overlap.index_ranges import expand_ranges
from xeea._grids.overlap.polygon_areas import TouchedCells, sphere_areas, without_points_and_lines
from xeea._grids.overlap.polygons_on_regular_grid import with_boxes
from xeea._grids.sphere import latitudes_and_longitudes
from xeea._numerics.arrays import Array, Floats, Ints, Mask

_MOST_VERTICES = 200  # of a piece that is intersected with cells one by one


def touched_cells(layout: CellCentres, geometries: Sequence[Any]) -> Iterator[TouchedCells]:
    """Intersect valid polygons in degrees, within -180 to 180, with every cell."""
    regions = np.array([one for one in geometries if not one.is_empty], object)
    shapely.prepare(regions)
    if layout.kind in ("regular", "listed"):
        found = with_boxes(layout, regions)
    else:
        intersect = _with_stations if layout.kind == "stations" else _with_outlines
        found = (intersect(layout, region) for region in regions)
    for one in geometries:
        yield (
            TouchedCells(np.zeros(0, int), np.zeros(0), np.zeros(0))
            if one.is_empty
            else next(found)
        )


def _with_stations(layout: CellCentres, region: Any) -> TouchedCells:
    north, east = layout.north.ravel(), (layout.east.ravel().astype(float) + 180) % 360 - 180
    within = shapely.intersects_xy(region, east, north)
    numbers = np.flatnonzero(within | shapely.intersects_xy(region, east + 360, north))
    return TouchedCells(numbers, np.ones(len(numbers)), np.ones(len(numbers)))


def _with_outlines(layout: CellCentres, region: Any) -> TouchedCells:
    north, east = (one.ravel() for one in centres_of(layout))
    reach, corners = reaches(layout), known_corners(layout)
    numbers = np.flatnonzero(_near(region, north, east, reach))
    if not len(numbers):
        return TouchedCells(numbers, np.zeros(0), np.zeros(0))
    if corners is None:
        around = np.flatnonzero(_near(region, north, east, 3 * reach))
        corners = voronoi_corners(north[around], east[around])[np.searchsorted(around, numbers)]
    else:
        corners = corners[numbers]
    cells = _outlines(corners)
    whole = sphere_areas(cells)
    drawn, owners = _across_date_line(cells)
    pieces = np.array([one for part in shapely.get_parts(region) for one in _pieces(part)])
    shapely.prepare(pieces)
    piece, cell = shapely.STRtree(drawn).query(pieces, "intersects")
    areas = whole[owners[cell]]
    cut = ~shapely.contains_properly(pieces[piece], drawn[cell])
    areas[cut] = sphere_areas(shapely.intersection(pieces[piece[cut]], drawn[cell[cut]]))
    inside = np.bincount(owners[cell], areas, len(cells)).astype(float)
    kept = inside > 0
    return TouchedCells(numbers[kept], inside[kept], whole[kept])


def _near(region: Any, north: Floats, east: Floats, reach: Floats) -> Mask:
    """The places that may be within their reach of a region."""
    _, south_end, _, north_end = region.bounds
    near = (north + reach >= south_end) & (north - reach <= north_end)
    spans = shapely.bounds(shapely.get_parts(region))
    sides = spans[spans[:, 0] < 0], spans[spans[:, 0] >= 0]  # as parts by the date line are
    at = np.flatnonzero(near)
    widest = np.abs(north[at]) + reach[at]
    sideways = np.where(widest < 90, reach[at] / np.cos(np.deg2rad(widest)), 360)
    beside = np.zeros(len(at), bool)
    for west, far in ((side[:, 0].min(), side[:, 2].max()) for side in sides if len(side)):
        beside |= (east[at] - west + sideways) % 360 <= far - west + 2 * sideways
    near[at] = beside
    return np.asarray(near)


def _outlines(corners: Floats) -> Array:
    """Cells as polygons in degrees, with edges that follow great circles."""
    ring = np.concatenate([corners, corners[:, :1]], axis=1)
    turns = np.abs((np.diff(latitudes_and_longitudes(ring)[1]) + 180) % 360 - 180)
    counts = np.column_stack([np.ceil(turns).clip(1).astype(int), np.ones(len(ring), int)])
    edge, step = expand_ranges(0, counts.ravel())
    along = (step / counts.ravel()[edge])[:, None]
    starts, ends = ring.reshape(-1, 3)[edge], np.roll(ring, -1, axis=1).reshape(-1, 3)[edge]
    north, east = latitudes_and_longitudes(starts + along * (ends - starts))
    cell, last = edge // ring.shape[1], counts.sum(axis=1).cumsum() - 1
    first = np.append(0, last[:-1] + 1)
    laps = np.append(0, np.round(np.diff(east) / 360).cumsum())
    points = np.column_stack([east - 360 * (laps - laps[first][cell]), north])
    cells = shapely.polygons(shapely.linearrings(points, indices=cell))
    for at in np.flatnonzero(laps[last] != laps[first]):  # round a pole
        rim = points[first[at] : last[at] + 1]
        pole = np.copysign(90, rim[:, 1].mean())
        cells[at] = shapely.Polygon([*rim, (rim[-1, 0], pole), (rim[0, 0], pole)])
    broken = ~shapely.is_valid(cells)
    cells[broken] = shapely.make_valid(cells[broken], method="structure", keep_collapsed=False)
    return np.asarray(cells)


def _across_date_line(cells: Array) -> tuple[Array, Ints]:
    """The cells, with a copy on the other side of each that crosses; and whose each is."""
    bounds = shapely.bounds(cells)
    eastern, western = np.flatnonzero(bounds[:, 2] > 180), np.flatnonzero(bounds[:, 0] < -180)
    copies = (
        shapely.transform(cells[eastern], lambda points: points - np.array([360, 0])),
        shapely.transform(cells[western], lambda points: points + np.array([360, 0])),
    )
    owners = np.concatenate([np.arange(len(cells)), eastern, western])
    return np.concatenate([cells, *copies]), owners


def _pieces(polygon: Any, depth: int = 0) -> list[Any]:
    """Halve a polygon until its pieces are simple."""
    if shapely.get_num_coordinates(polygon) <= _MOST_VERTICES or depth > 24:
        return [polygon]
    west, south, east, north = polygon.bounds
    x, y = (west + east) / 2, (south + north) / 2
    if east - west > north - south:
        halves = shapely.box([west, x], south, [x, east], north)
    else:
        halves = shapely.box(west, [south, y], east, [y, north])
    cut = map(without_points_and_lines, shapely.intersection(polygon, halves))
    return [piece for half in cut if not half.is_empty for piece in _pieces(half, depth + 1)]
