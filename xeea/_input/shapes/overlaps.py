"""The area that a polygon shares with each cell. Areas are on the sphere, in square degrees."""

import functools
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse

from xeea._input.space.areas import copies_of_places, meridians
from xeea._input.space.layout import Layout
from xeea._input.space.outlines import (
    axis_edges,
    centres_of,
    known_corners,
    reaches,
    voronoi_corners,
)
from xeea._numerics.arrays import Array, Floats, Ints, Mask

_TALLEST = 3.0  # degrees; up to here the cosine at the centroid gives an area to 0.01%
_MOST_VERTICES = 200  # of a piece that is intersected with cells one by one


class Overlap(NamedTuple):
    """The cells that a polygon touches, by rising number."""

    numbers: Ints
    inside: Floats  # the area in the polygon
    whole: Floats  # copies of one cell share its area


def sphere_areas(polygons: Any) -> Floats:
    """The areas of polygons whose edges are straight in longitude and latitude."""
    polygons = np.atleast_1d(polygons)
    areas, bounds = _small_areas(polygons), shapely.bounds(polygons)
    tall = bounds[:, 3] - bounds[:, 1] > _TALLEST
    areas[tall] = shapely.area(shapely.transform(shapely.segmentize(polygons[tall], 0.1), _level))
    return areas


def _level(points: Floats) -> Floats:
    """Lambert's cylindrical projection, which keeps areas."""
    return np.column_stack([points[:, 0], np.rad2deg(np.sin(np.deg2rad(points[:, 1])))])


def _small_areas(polygons: Array) -> Floats:
    middles = np.nan_to_num(shapely.bounds(shapely.centroid(polygons))[:, 1])
    return np.asarray(shapely.area(polygons) * np.cos(np.deg2rad(middles)))


def polygons_in(geometry: Any) -> Any:
    """A geometry without the points and lines that an intersection can leave."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def overlap(layout: Layout, region: Any) -> Overlap:
    """Intersect a valid polygon in degrees, within -180 to 180, with every cell."""
    if region.is_empty:
        return Overlap(np.zeros(0, int), np.zeros(0), np.zeros(0))
    shapely.prepare(region)
    if layout.kind == "stations":
        north, east = layout.north.ravel(), (layout.east.ravel().astype(float) + 180) % 360 - 180
        within = shapely.intersects_xy(region, east, north)
        numbers = np.flatnonzero(within | shapely.intersects_xy(region, east + 360, north))
        return Overlap(numbers, np.ones(len(numbers)), np.ones(len(numbers)))
    on_axes = layout.kind in ("regular", "listed")
    return _with_boxes(layout, region) if on_axes else _with_outlines(layout, region)


class _Axis(NamedTuple):
    """Rows or columns, cut into slots that neither overlap nor cross the date line."""

    edges: Floats
    slots: Any  # a sparse matrix on (row or column, slot); copies of a column share its slots
    sizes: Floats


def _axis(cells: Floats, *, circular: bool, copies: Any = 1) -> _Axis:
    owners = np.arange(cells.shape[1])
    weights = np.ones(len(owners)) / copies
    if circular:
        cells = cells - 360 * np.floor((cells[0] + 180) / 360)
        cells, owners = np.hstack([cells, cells - 360]).clip(-180, 180), np.tile(owners, 2)
    cells = cells.round(9)
    edges = np.unique(cells)
    if not circular and np.diff(edges).max() > _TALLEST:
        edges = np.union1d(edges, np.arange(edges[0], edges[-1], _TALLEST).round(9))
    first, last = np.searchsorted(edges, cells)
    owners, slots = np.repeat(owners, last - first), np.repeat(first, last - first)
    slots += _counting(last - first)
    matrix = sparse.csc_array((weights[owners], (owners, slots)), (len(weights), len(edges) - 1))
    sizes = np.diff(edges) * (1 if circular else np.cos(np.deg2rad(_middles(edges))))
    return _Axis(edges, matrix, matrix @ sizes)


def _counting(counts: Ints) -> Ints:
    """0 to n - 1 for each count n, end to end."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts))


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


@functools.lru_cache(8)
def _axes(layout: Layout) -> tuple[_Axis, _Axis, Ints | None]:
    """The rows, the columns and, for a list of cells, where on them each lies."""
    north, east, places = layout.north, layout.east, None
    bounds, listed = layout.bounds or (None, None), layout.kind == "listed"
    if listed:
        (north, row), (east, column) = (np.unique(x.ravel(), False, True) for x in (north, east))
        places = row * len(east) + column
    rows = axis_edges(north, bounds[0], circular=False, gappy=listed)
    columns = axis_edges(east, bounds[1], circular=True, gappy=listed)
    copies = meridians(east)[2]
    return _axis(rows, circular=False), _axis(columns, circular=True, copies=copies), places


def _with_boxes(layout: Layout, region: Any) -> Overlap:
    rows, columns, places = _axes(layout)
    west, south, east, north = region.bounds
    down, along = _span(rows.edges, south, north), _span(columns.edges, west, east)
    y, x = rows.edges[down.start : down.stop + 1], columns.edges[along.start : along.stop + 1]
    areas = sparse.csr_array(_in_slots(region, y, x))
    found = (rows.slots[:, down] @ areas @ columns.slots[:, along].T).tocsr()
    found.sort_indices()
    found = found.tocoo()
    numbers = found.row.astype(int) * len(columns.sizes) + found.col
    inside, whole = found.data, rows.sizes[found.row] * columns.sizes[found.col]
    if places is None:
        return Overlap(numbers, inside, whole)
    cells = np.flatnonzero(np.isin(places, numbers))
    at = np.searchsorted(numbers, places[cells])
    return Overlap(cells, inside[at], whole[at])


def _span(edges: Floats, low: float, high: float) -> slice:
    """The slots that a range touches, or the nearest one."""
    first, last = _slot(edges, np.array([low, high]))
    return slice(first, last + 1)


def _slot(edges: Floats, values: Floats) -> Ints:
    return np.asarray((np.searchsorted(edges, values, "right") - 1).clip(0, len(edges) - 2))


def _in_slots(region: Any, y: Floats, x: Floats) -> Floats:
    """Only boxes on the outline are clipped; the others are in or out as their centres are."""
    crossed = _crossed(region, y, x)
    # A box is on the same side as its neighbour, unless the outline comes between them.
    starts = ~crossed & np.column_stack([np.ones(len(crossed), bool), crossed[:, :-1]])
    row, column = np.nonzero(starts)
    sides = np.append(False, shapely.contains_xy(region, _middles(x)[column], _middles(y)[row]))
    whole = sides[starts.cumsum().reshape(starts.shape)] & ~crossed
    flat = whole * np.outer(np.diff(y), np.diff(x))
    column, row = np.nonzero(crossed.T)
    pieces = _clipped(region, y, x, row, column, flat.sum())
    areas = flat * np.cos(np.deg2rad(_middles(y)))[:, None]
    areas[row, column] = _small_areas(pieces)
    return np.asarray(areas)


def _crossed(region: Any, y: Floats, x: Floats) -> Mask:
    """The boxes that the outline may pass through."""
    step = min(np.diff(y).max(), np.median(np.diff(x)) + 0.01)
    rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(region)), step)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[1:] == ring[:-1]
    slots = _slot(y, points[:, 1]), _slot(x, points[:, 0])
    (top, bottom), (left, right) = (np.sort([s[:-1][joined], s[1:][joined]], axis=0) for s in slots)
    marks = np.zeros((len(y), len(x)), np.int32)
    for row, column, sign in (
        (top, left, 1),
        (top, right + 1, -1),
        (bottom + 1, left, -1),
        (bottom + 1, right + 1, 1),
    ):
        np.add.at(marks, (row, column), np.int32(sign))
    return np.asarray(marks.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0)


def _clipped(region: Any, y: Floats, x: Floats, row: Ints, column: Ints, rest: float) -> Array:
    """The region's part in some boxes, sorted by column. ``rest`` is its area in the others."""
    try:
        strips = np.array(
            [shapely.clip_by_rect(region, x[0], y[i], x[-1], y[i + 1]) for i in range(len(y) - 1)]
        )
        columns, starts = np.unique(column, return_index=True)
        pieces = np.concatenate(
            [
                shapely.clip_by_rect(strips[its], x[j], y[0] - 1, x[j + 1], y[-1] + 1)
                for j, its in zip(columns, np.split(row, starts[1:]), strict=True)
            ]
        )
        # Clipping is fast, but can fail where an outline runs along an edge. The total tells.
        frame = shapely.box(x[0], y[0], x[-1], y[-1])
        due = (region if frame.covers(region.envelope) else region & frame).area
        if abs(shapely.area(pieces).sum() + rest - due) <= 1e-9 * due:
            return pieces
    except shapely.errors.GEOSException:
        pass
    bands = shapely.intersection(region, shapely.box(x[0], y[:-1], x[-1], y[1:]))
    boxes = shapely.box(x[column], y[row], x[column + 1], y[row + 1])
    return np.asarray(shapely.intersection(np.array(list(map(polygons_in, bands)))[row], boxes))


def _with_outlines(layout: Layout, region: Any) -> Overlap:
    north, east = (one.ravel() for one in centres_of(layout))
    reach, corners = reaches(layout), known_corners(layout)
    numbers = np.flatnonzero(_near(region, north, east, reach))
    if not len(numbers):
        return Overlap(numbers, np.zeros(0), np.zeros(0))
    if corners is None:
        around = np.flatnonzero(_near(region, north, east, 3 * reach))
        corners, copies = voronoi_corners(north[around], east[around])
        at = np.searchsorted(around, numbers)
        corners, copies = corners[at], copies[at]
    else:
        corners, copies = corners[numbers], copies_of_places(north[numbers], east[numbers])
    cells = _outlines(corners)
    whole = sphere_areas(cells)
    drawn, owners = _across_date_line(cells)
    pieces = np.array([one for part in shapely.get_parts(region) for one in _pieces(part)])
    shapely.prepare(pieces)
    piece, cell = shapely.STRtree(drawn).query(pieces, "intersects")
    areas = whole[owners[cell]]
    cut = ~shapely.contains_properly(pieces[piece], drawn[cell])
    areas[cut] = sphere_areas(shapely.intersection(pieces[piece[cut]], drawn[cell[cut]]))
    inside = np.bincount(owners[cell], areas, len(cells))
    kept = inside > 0
    return Overlap(numbers[kept], (inside / copies)[kept], (whole / copies)[kept])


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


def _degrees(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.rad2deg(np.arctan2(z, np.hypot(x, y))), np.rad2deg(np.arctan2(y, x))


def _outlines(corners: Floats) -> Array:
    """Cells as polygons in degrees, with edges that follow great circles."""
    ring = np.concatenate([corners, corners[:, :1]], axis=1)
    turns = np.abs((np.diff(_degrees(ring)[1]) + 180) % 360 - 180)
    counts = np.column_stack([np.ceil(turns).clip(1).astype(int), np.ones(len(ring), int)])
    edge = np.repeat(np.arange(counts.size), counts.ravel())
    along = (_counting(counts.ravel()) / counts.ravel()[edge])[:, None]
    starts, ends = ring.reshape(-1, 3)[edge], np.roll(ring, -1, axis=1).reshape(-1, 3)[edge]
    north, east = _degrees(starts + along * (ends - starts))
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
    cut = map(polygons_in, shapely.intersection(polygon, halves))
    return [piece for half in cut if not half.is_empty for piece in _pieces(half, depth + 1)]
