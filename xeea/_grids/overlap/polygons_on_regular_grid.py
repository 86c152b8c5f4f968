"""The area that polygons share with the cells of a regular grid.

Rows and columns are first cut into bands that neither overlap nor cross the date line. Where two
bands cross is a box. Only the boxes on a polygon's outline are clipped; the others are in or out
as their centres are. A cell then gets the sum of its boxes. Throughout, ``y`` and ``x`` are the
edges of the bands in latitude and in longitude, and a flat area is one on the map of those.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from xeea._grids.cell_edges import row_and_column_edges
from xeea._grids.grid_layout import GridLayout
from xeea._grids.overlap.index_ranges import expand_ranges
from xeea._grids.overlap.polygon_areas import (
    MAX_SMALL_HEIGHT,
    TouchedCells,
    small_polygon_areas,
    without_points_and_lines,
)
from xeea._numerics.arrays import Array, Floats, Ints, Mask

_NUDGE = 1e-12  # degrees; clipping can fail where a vertex lies exactly on an edge
# Up to this narrowing towards the pole, taking a box as a rectangle changes no share by over 0.001.
_MAX_TAPER = 0.008


class _BandedAxis(NamedTuple):
    """A grid's rows, or its columns, cut into bands that neither overlap nor pass ±180°."""

    edges: Floats  # of the bands
    owners: Ints  # with ``bands``, pairs of a row or column, rising,
    bands: Ints  # and a band that belongs to it
    sizes: Floats  # of each row or column; a row's times a column's is the area of their cell

    def sum_by_owner(self, values: Floats, first_band: int, axis: int) -> tuple[Floats, Ints]:
        """Add up values by band into the rows or columns that they were cut from; list those too.

        The values begin at ``first_band``.
        """
        n_bands = values.shape[axis]
        present = (self.bands >= first_band) & (self.bands < first_band + n_bands)
        owners, bands = self.owners[present], self.bands[present] - first_band
        if not np.array_equal(bands, np.arange(n_bands)):
            values = values.take(bands, axis)
        is_new_owner = owners[1:] > owners[:-1]
        if is_new_owner.all():
            return values, owners
        starts = np.flatnonzero(np.append(True, is_new_owner))
        return np.add.reduceat(values, starts, axis), owners[starts]


def _cut_into_bands(cell_edges: Floats, *, circular: bool) -> _BandedAxis:
    """Cut rows, or ``circular`` columns, whose edges are on (2, row or column), into bands."""
    owners = np.arange(cell_edges.shape[1])
    if circular:
        cell_edges = cell_edges - 360 * np.floor((cell_edges[0] + 180) / 360)
        cell_edges = np.hstack([cell_edges, cell_edges - 360]).clip(-180, 180)
        owners = np.tile(owners, 2)
    cell_edges = cell_edges.round(9)
    edges = np.unique(cell_edges)
    if not circular and np.diff(edges).max() > MAX_SMALL_HEIGHT:
        edges = np.union1d(edges, np.arange(edges[0], edges[-1], MAX_SMALL_HEIGHT).round(9))
    first, stop = np.searchsorted(edges, cell_edges)
    interval, bands = expand_ranges(first, stop - first)
    owners = owners[interval]
    order = np.argsort(owners, kind="stable")
    band_sizes = np.diff(edges) * (1 if circular else np.cos(np.deg2rad(_middles(edges))))
    sizes = np.bincount(owners, band_sizes[bands]).astype(float)
    return _BandedAxis(edges, owners[order], bands[order], sizes)


def _middles(edges: Floats) -> Floats:
    """The middle of each band between these edges."""
    return (edges[1:] + edges[:-1]) / 2


@functools.lru_cache(8)
def _banded_axes(layout: GridLayout) -> tuple[_BandedAxis, _BandedAxis, Ints | None]:
    """Cut a grid's rows and columns into bands that do not overlap; also index any listed cells."""
    rows, columns, listed = row_and_column_edges(layout)
    return _cut_into_bands(rows, circular=False), _cut_into_bands(columns, circular=True), listed


class _Window(NamedTuple):
    """The part of a grid round a polygon: which boxes lie inside it, and which on its outline."""

    first_row: int  # the band of latitude at which the window begins
    first_column: int
    inside: Mask  # on the window's shape
    outline_rows: Ints  # the bands of each box on the outline, counted on the whole grid
    outline_columns: Ints


def touched_regular_cells(layout: GridLayout, polygons: Array) -> Iterator[TouchedCells]:
    """Yield the cells of a regular grid, or of a list from one, that each polygon touches."""
    rows, columns, listed = _banded_axes(layout)
    y, x = rows.edges, columns.edges
    widths, flat_heights = np.diff(x), np.diff(y)
    heights = flat_heights * np.cos(np.deg2rad(_middles(y)))
    windows = [_window_round(polygon, y, x) for polygon in polygons]
    clipped = _clip_outline_boxes(polygons, windows, y, x)
    for polygon, window, (flat_areas, cut_areas) in zip(polygons, windows, clipped, strict=True):
        first_row, first_column, inside, outline_rows, outline_columns = window
        in_rows = slice(first_row, first_row + inside.shape[0])
        areas = inside * widths[first_column : first_column + inside.shape[1]]
        flat_total = flat_areas.sum() + areas.sum(axis=1) @ flat_heights[in_rows]
        if not _is_flat_area_on_grid(flat_total, polygon, y, x):  # clipping is fast, but not robust
            cut_areas = _intersect_outline_boxes(polygon, window, y, x)
        areas *= heights[in_rows, None]
        areas[outline_rows - first_row, outline_columns - first_column] = cut_areas
        touched = _sum_by_cell(areas, window, rows, columns)
        if listed is not None:
            numbers = np.flatnonzero(np.isin(listed, touched.numbers))
            index = np.searchsorted(touched.numbers, listed[numbers])
            touched = TouchedCells(numbers, touched.inside[index], touched.whole[index])
        yield touched


def _sum_by_cell(
    areas: Floats, window: _Window, rows: _BandedAxis, columns: _BandedAxis
) -> TouchedCells:
    """Add up the areas of a window's boxes by the cell that they belong to."""
    areas, row = rows.sum_by_owner(areas, window.first_row, axis=0)
    areas, column = columns.sum_by_owner(areas, window.first_column, axis=1)
    touched = areas > 0
    numbers = np.add.outer(row * len(columns.sizes), column)[touched]
    whole = np.outer(rows.sizes[row], columns.sizes[column])[touched]
    return TouchedCells(numbers, areas[touched], whole)


def _band_of(edges: Floats, values: ArrayLike) -> Ints:
    """The band that holds each value, or else the nearest band."""
    return np.asarray(np.searchsorted(edges[1:-1], values, "right"))


def _window_round(polygon: shapely.Geometry, y: Floats, x: Floats) -> _Window:
    """Find which grid boxes round a polygon lie inside it, and which its outline passes through."""
    west, south, east, north = polygon.bounds
    first_row, last_row = _band_of(y, [south, north])
    first_column, last_column = _band_of(x, [west, east])
    y, x = y[first_row : last_row + 2], x[first_column : last_column + 2]
    crossed = _boxes_on_outline(polygon, y, x)
    # A box is on the same side as its neighbour, unless the outline comes between them. So only
    # the first box of each run along a row is tested.
    begins_run = ~crossed
    begins_run[:, 1:] &= crossed[:, :-1]
    run_starts = np.flatnonzero(begins_run)
    row, column = np.divmod(run_starts, crossed.shape[1])
    run_is_inside = shapely.contains_xy(polygon, _middles(x)[column], _middles(y)[row])
    run_lengths = np.diff(run_starts, prepend=0, append=crossed.size)
    inside = np.repeat(np.append(False, run_is_inside), run_lengths).reshape(crossed.shape)
    row, column = np.divmod(np.flatnonzero(crossed), crossed.shape[1])
    return _Window(
        first_row, first_column, inside & ~crossed, row + first_row, column + first_column
    )


def _boxes_on_outline(polygon: shapely.Geometry, y: Floats, x: Floats) -> Mask:
    """Whether a polygon's outline may pass through each box, on (row, column)."""
    step = max(min(np.diff(y).mean(), np.diff(x).mean()), polygon.length / 1e6)
    rings = shapely.segmentize(shapely.get_parts(polygon.boundary), step)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_segment = ring[1:] == ring[:-1]

    def ends_of_segments(bands: Ints) -> tuple[Ints, Ints]:
        """The lower and the higher band of each segment's two ends."""
        starts, ends = bands[:-1], bands[1:]
        return np.minimum(starts, ends)[is_segment], np.maximum(starts, ends)[is_segment]

    south, north = ends_of_segments(_band_of(y, points[:, 1]))
    west, east = ends_of_segments(_band_of(x, points[:, 0]))
    crossed = np.zeros((len(y) - 1, len(x) - 1), bool)
    for up in range((north - south).max() + 1):
        for along in range((east - west).max() + 1):
            crossed[np.minimum(south + up, north), np.minimum(west + along, east)] = True
    return crossed


def _clip_outline_boxes(
    polygons: Array, windows: list[_Window], y: Floats, x: Floats
) -> list[Floats]:
    """Each polygon's area in the boxes that its outline crosses: in the plane and on the sphere.

    An area is NaN where clipping fails. Polygons are clipped to strips along the rows, and those to
    the columns. All polygons go at once, since a call costs more than a box does. The areas lie on
    (2, box).
    """
    n_boxes = [len(window.outline_rows) for window in windows]
    rows = np.concatenate([window.outline_rows for window in windows])
    columns = np.concatenate([window.outline_columns for window in windows])
    owners = np.repeat(np.arange(len(polygons)), n_boxes)
    _, first_box, strip_of_box = np.unique(
        owners * len(y) + rows, return_index=True, return_inverse=True
    )
    strips, areas = np.full(len(first_box), None), np.full((2, len(rows)), np.nan)
    ys, xs = (y - _NUDGE).tolist(), (x - _NUDGE).tolist()
    for row, in_row in _indices_by_label(rows[first_box]):
        with contextlib.suppress(shapely.errors.GEOSException):
            uncut = polygons[owners[first_box[in_row]]]
            strips[in_row] = shapely.clip_by_rect(uncut, xs[0], ys[row], xs[-1], ys[row + 1])
    latitudes = np.deg2rad(_middles(y))
    tapering = (np.deg2rad(np.diff(y)) * np.abs(np.tan(latitudes)) > _MAX_TAPER)[rows]
    pieces = np.full(len(rows), None)
    for column, in_column in _indices_by_label(columns):
        with contextlib.suppress(shapely.errors.GEOSException):
            uncut = strips[strip_of_box[in_column]]
            cut = shapely.clip_by_rect(uncut, xs[column], -91.0, xs[column + 1], 91.0)
            areas[0, in_column] = shapely.area(cut)
            if (kept := tapering[in_column]).any():
                pieces[in_column[kept]] = cut[kept]
    areas[1] = areas[0] * np.cos(latitudes)[rows]
    areas[1, tapering] = small_polygon_areas(pieces[tapering])
    return np.split(areas, np.cumsum(n_boxes)[:-1], axis=1)


def _indices_by_label(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label, with the indices at which it occurs."""
    order = np.argsort(labels)
    distinct, starts = np.unique(labels[order], return_index=True)
    ends = itertools.pairwise([*starts.tolist(), len(order)])
    return zip(distinct.tolist(), (order[start:stop] for start, stop in ends), strict=True)


def _is_flat_area_on_grid(area: float, polygon: shapely.Geometry, y: Floats, x: Floats) -> bool:
    """Whether ``area`` equals, to rounding, the planar area of a polygon's part on the grid."""
    west, south, east, north = polygon.bounds
    is_all_on_grid = x[0] <= west and east <= x[-1] and y[0] <= south and north <= y[-1]
    on_grid = polygon if is_all_on_grid else polygon & shapely.box(x[0], y[0], x[-1], y[-1])
    expected = on_grid.area
    return bool(abs(area - expected) <= 1e-9 * expected)


def _intersect_outline_boxes(
    polygon: shapely.Geometry, window: _Window, y: Floats, x: Floats
) -> Floats:
    """A polygon's true area in the boxes on its outline, by slow but robust intersections."""
    row, column = window.outline_rows, window.outline_columns
    rows, strip_of_box = np.unique(row, return_inverse=True)
    strips = shapely.intersection(polygon, shapely.box(x[0], y[rows], x[-1], y[rows + 1]))
    strips = np.array([without_points_and_lines(strip) for strip in strips])
    boxes = shapely.box(x[column], y[row], x[column + 1], y[row + 1])
    return small_polygon_areas(shapely.intersection(strips[strip_of_box], boxes))
