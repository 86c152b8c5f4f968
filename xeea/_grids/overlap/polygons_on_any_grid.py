"""The area that polygons share with the cells of any grid, by shapely's intersections."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from xeea._grids.cell_edges import cell_reaches, centres_of, known_corners, voronoi_corners
from xeea._grids.grid_layout import GridLayout
from xeea._grids.overlap.index_ranges import expand_ranges
from xeea._grids.overlap.polygon_areas import TouchedCells, sphere_areas, without_points_and_lines
from xeea._grids.overlap.polygons_on_regular_grid import touched_regular_cells
from xeea._grids.sphere import latitudes_and_longitudes
from xeea._numerics.arrays import Array, Floats, Ints, Mask

_MAX_VERTICES = 200  # of a piece that is intersected with cells one by one
_MAX_HALVINGS = 24
_NO_CELLS = TouchedCells(np.zeros(0, int), np.zeros(0), np.zeros(0))


def touched_cells(
    layout: GridLayout, geometries: Sequence[shapely.Geometry]
) -> Iterator[TouchedCells]:
    """Yield the cells that each valid polygon touches. It is in degrees, within -180 to 180."""
    polygons = np.array([geometry for geometry in geometries if not geometry.is_empty], object)
    shapely.prepare(polygons)
    if layout.kind in ("regular", "listed"):
        touched = touched_regular_cells(layout, polygons)
    else:
        intersect = _stations_inside if layout.kind == "stations" else _touched_irregular_cells
        touched = (intersect(layout, polygon) for polygon in polygons)
    for geometry in geometries:
        yield _NO_CELLS if geometry.is_empty else next(touched)


def _stations_inside(layout: GridLayout, polygon: shapely.Geometry) -> TouchedCells:
    """The stations in a polygon or on its outline, each with an area of 1."""
    north, east = layout.north.ravel(), (layout.east.ravel().astype(float) + 180) % 360 - 180
    inside = shapely.intersects_xy(polygon, east, north)
    numbers = np.flatnonzero(inside | shapely.intersects_xy(polygon, east + 360, north))
    return TouchedCells(numbers, np.ones(len(numbers)), np.ones(len(numbers)))


def _touched_irregular_cells(layout: GridLayout, polygon: shapely.Geometry) -> TouchedCells:
    """The cells of a curvilinear or projected grid, or of a mesh, that a polygon touches."""
    north, east = (degrees.ravel() for degrees in centres_of(layout))
    reach, corners = cell_reaches(layout), known_corners(layout)
    numbers = np.flatnonzero(_may_reach(polygon, north, east, reach))
    if not len(numbers):
        return _NO_CELLS
    if corners is None:
        around = np.flatnonzero(_may_reach(polygon, north, east, 3 * reach))
        corners = voronoi_corners(north[around], east[around])[np.searchsorted(around, numbers)]
    else:
        corners = corners[numbers]
    cells = _cells_as_polygons(corners)
    whole = sphere_areas(cells)
    drawn, owners = _with_copies_across_date_line(cells)
    parts = shapely.get_parts(polygon)
    pieces = np.array([piece for part in parts for piece in _simple_pieces(part)])
    shapely.prepare(pieces)
    piece, cell = shapely.STRtree(drawn).query(pieces, "intersects")
    areas = whole[owners[cell]]
    cut = ~shapely.contains_properly(pieces[piece], drawn[cell])
    areas[cut] = sphere_areas(shapely.intersection(pieces[piece[cut]], drawn[cell[cut]]))
    inside = np.bincount(owners[cell], areas, len(cells)).astype(float)
    kept = inside > 0
    return TouchedCells(numbers[kept], inside[kept], whole[kept])


def _may_reach(polygon: shapely.Geometry, north: Floats, east: Floats, reach: Floats) -> Mask:
    """Whether each place may lie within its ``reach``, in degrees, of a polygon's bounding box."""
    _, south_end, _, north_end = polygon.bounds
    near = (north + reach >= south_end) & (north - reach <= north_end)
    candidates = np.flatnonzero(near)
    poleward = np.abs(north[candidates]) + reach[candidates]
    sideways = np.where(poleward < 90, reach[candidates] / np.cos(np.deg2rad(poleward)), 360)
    # Each hemisphere has its own box, or parts on both sides of the date line would span the globe.
    bounds = shapely.bounds(shapely.get_parts(polygon))
    in_longitude = np.zeros(len(candidates), bool)
    for hemisphere in (bounds[bounds[:, 0] < 0], bounds[bounds[:, 0] >= 0]):
        if len(hemisphere):
            west_end, east_end = hemisphere[:, 0].min(), hemisphere[:, 2].max()
            eastward = (east[candidates] - west_end + sideways) % 360
            in_longitude |= eastward <= east_end - west_end + 2 * sideways
    near[candidates] = in_longitude
    return np.asarray(near)


def _cells_as_polygons(corners: Floats) -> Array:
    """Draw unit vectors on (cell, corner, 3) as polygons in degrees, which may pass ±180°.

    An edge follows its great circle, in one straight step for each degree of longitude.
    """
    ring = np.concatenate([corners, corners[:, :1]], axis=1)
    edge_widths = np.abs((np.diff(latitudes_and_longitudes(ring)[1]) + 180) % 360 - 180)
    closing_point = np.ones(len(ring), int)
    n_points = np.column_stack([np.ceil(edge_widths).clip(1).astype(int), closing_point])
    edge, step = expand_ranges(0, n_points.ravel())
    along = (step / n_points.ravel()[edge])[:, None]
    starts, ends = ring.reshape(-1, 3)[edge], np.roll(ring, -1, axis=1).reshape(-1, 3)[edge]
    north, east = latitudes_and_longitudes(starts + along * (ends - starts))

    cell = edge // ring.shape[1]
    last = n_points.sum(axis=1).cumsum() - 1  # of each cell's points
    first = np.append(0, last[:-1] + 1)
    laps = np.append(0, np.round(np.diff(east) / 360).cumsum())  # crossings of the date line
    points = np.column_stack([east - 360 * (laps - laps[first][cell]), north])
    cells = shapely.polygons(shapely.linearrings(points, indices=cell))
    for polar in np.flatnonzero(laps[last] != laps[first]):
        rim = points[first[polar] : last[polar] + 1]
        pole = np.copysign(90, rim[:, 1].mean())
        cells[polar] = shapely.Polygon([*rim, (rim[-1, 0], pole), (rim[0, 0], pole)])
    broken = ~shapely.is_valid(cells)
    cells[broken] = shapely.make_valid(cells[broken], method="structure", keep_collapsed=False)
    return np.asarray(cells)


def _with_copies_across_date_line(cells: Array) -> tuple[Array, Ints]:
    """Add a copy, 360° away, of each cell that passes ±180°. Also returns each polygon's cell."""
    bounds = shapely.bounds(cells)
    eastern, western = np.flatnonzero(bounds[:, 2] > 180), np.flatnonzero(bounds[:, 0] < -180)
    copies = (
        shapely.transform(cells[eastern], lambda points: points - np.array([360, 0])),
        shapely.transform(cells[western], lambda points: points + np.array([360, 0])),
    )
    owners = np.concatenate([np.arange(len(cells)), eastern, western])
    return np.concatenate([cells, *copies]), owners


def _simple_pieces(polygon: shapely.Geometry, depth: int = 0) -> list[shapely.Geometry]:
    """Halve a polygon until its pieces have few vertices, and so are quick to intersect."""
    if shapely.get_num_coordinates(polygon) <= _MAX_VERTICES or depth > _MAX_HALVINGS:
        return [polygon]
    west, south, east, north = polygon.bounds
    x, y = (west + east) / 2, (south + north) / 2
    if east - west > north - south:
        boxes = shapely.box([west, x], south, [x, east], north)
    else:
        boxes = shapely.box(west, [south, y], east, [y, north])
    halves = map(without_points_and_lines, shapely.intersection(polygon, boxes))
    return [
        piece for half in halves if not half.is_empty for piece in _simple_pieces(half, depth + 1)
    ]
