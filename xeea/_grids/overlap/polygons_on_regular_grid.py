"""The area that polygons share with the cells of a regular grid."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from xeea._grids.cell_centres import CellCentres
from xeea._grids.cell_edges import row_and_column_edges
from xeea._grids.overlap.index_ranges import expand_ranges
from xeea._grids.overlap.polygon_areas import (
    TALLEST,
    TouchedCells,
    small_areas,
    without_points_and_lines,
)
from xeea._numerics.arrays import Array, Floats, Ints, Mask

_NUDGE = 1e-12  # degrees; clipping can fail where a vertex lies exactly on an edge
# Below this taper, taking a box as a rectangle changes no share by more than 0.001.
_STRAIGHT_SIDED = 0.008


class _Axis(NamedTuple):
    """Rows or columns, cut into slots that neither overlap nor cross the date line."""

    edges: Floats
    owners: Ints  # a row or column, rising
    slots: Ints  # and a slot that belongs to it
    sizes: Floats

    def gather(self, values: Floats, first: int, axis: int) -> tuple[Floats, Ints]:
        """Sum the values of the slots from ``first`` on by owner; and name the owners."""
        held = (self.slots >= first) & (self.slots < first + values.shape[axis])
        owners, slots = self.owners[held], self.slots[held] - first
        if not np.array_equal(slots, np.arange(values.shape[axis])):
            values = values.take(slots, axis)
        new = owners[1:] > owners[:-1]
        if new.all():
            return values, owners
        starts = np.flatnonzero(np.append(True, new))
        return np.add.reduceat(values, starts, axis), owners[starts]


def _axis(cells: Floats, *, circular: bool) -> _Axis:
    owners = np.arange(cells.shape[1])
    if circular:
        cells = cells - 360 * np.floor((cells[0] + 180) / 360)
        cells, owners = np.hstack([cells, cells - 360]).clip(-180, 180), np.tile(owners, 2)
    cells = cells.round(9)
    edges = np.unique(cells)
    if not circular and np.diff(edges).max() > TALLEST:
        edges = np.union1d(edges, np.arange(edges[0], edges[-1], TALLEST).round(9))
    first, last = np.searchsorted(edges, cells)
    interval, slots = expand_ranges(first, last - first)
    owners = owners[interval]
    order = np.argsort(owners, kind="stable")
    sizes = np.diff(edges) * (1 if circular else np.cos(np.deg2rad(_middles(edges))))
    return _Axis(edges, owners[order], slots[order], np.bincount(owners, sizes[slots]) * 1.0)


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


@functools.lru_cache(8)
def _axes(layout: CellCentres) -> tuple[_Axis, _Axis, Ints | None]:
    """The rows, the columns and, for a list of cells, where on them each lies."""
    rows, columns, places = row_and_column_edges(layout)
    return _axis(rows, circular=False), _axis(columns, circular=True), places


class _Window(NamedTuple):
    """The slots round a polygon."""

    top: int
    left: int
    whole: Mask  # the boxes that lie inside
    rows: Ints  # of the boxes on the outline, counted on the whole grid
    columns: Ints


def with_boxes(layout: CellCentres, regions: Array) -> Iterator[TouchedCells]:
    """Only boxes on an outline are clipped; the others are in or out as their centres are."""
    rows, columns, places = _axes(layout)
    y, x = rows.edges, columns.edges
    windows = [_window(region, y, x) for region in regions]
    widths, flat_heights = np.diff(x), np.diff(y)
    heights = flat_heights * np.cos(np.deg2rad(_middles(y)))
    for region, window, fast in zip(regions, windows, _clip(regions, windows, y, x), strict=True):
        top, left, whole, row, column = window
        down, along = slice(top, top + whole.shape[0]), slice(left, left + whole.shape[1])
        areas = whole * widths[along]
        parts = _checked(fast, region, window, y, x, areas.sum(axis=1) @ flat_heights[down])
        areas *= heights[down, None]
        areas[row - top, column - left] = parts
        found = _by_cell(areas, window, rows, columns)
        if places is not None:
            cells = np.flatnonzero(np.isin(places, found.numbers))
            at = np.searchsorted(found.numbers, places[cells])
            found = TouchedCells(cells, found.inside[at], found.whole[at])
        yield found


def _by_cell(areas: Floats, window: _Window, rows: _Axis, columns: _Axis) -> TouchedCells:
    areas, row = rows.gather(areas, window.top, 0)
    areas, column = columns.gather(areas, window.left, 1)
    touched = areas > 0
    numbers = np.add.outer(row * len(columns.sizes), column)[touched]
    inside, whole = areas[touched], np.outer(rows.sizes[row], columns.sizes[column])[touched]
    return TouchedCells(numbers, inside, whole)


def _slot(edges: Floats, values: Any) -> Ints:
    """The slot that holds each value, or the nearest one."""
    return np.asarray(np.searchsorted(edges[1:-1], values, "right"))


def _window(region: Any, y: Floats, x: Floats) -> _Window:
    west, south, east, north = region.bounds
    (top, bottom), (left, right) = _slot(y, [south, north]), _slot(x, [west, east])
    y, x = y[top : bottom + 2], x[left : right + 2]
    crossed = _crossed(region, y, x)
    # A box is on the same side as its neighbour, unless the outline comes between them.
    starts = ~crossed
    starts[:, 1:] &= crossed[:, :-1]
    at = np.flatnonzero(starts)
    row, column = np.divmod(at, crossed.shape[1])
    sides = np.append(False, shapely.contains_xy(region, _middles(x)[column], _middles(y)[row]))
    runs = np.diff(at, prepend=0, append=crossed.size)
    whole = np.repeat(sides, runs).reshape(crossed.shape) & ~crossed
    row, column = np.divmod(np.flatnonzero(crossed), crossed.shape[1])
    return _Window(top, left, whole, row + top, column + left)


def _crossed(region: Any, y: Floats, x: Floats) -> Mask:
    """The boxes that the outline may pass through."""
    step = max(min(np.diff(y).mean(), np.diff(x).mean()), region.length / 1e6)
    rings = shapely.segmentize(shapely.get_parts(region.boundary), step)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[1:] == ring[:-1]
    slots = _slot(y, points[:, 1]), _slot(x, points[:, 0])
    (top, bottom), (left, right) = (
        (np.minimum(at[:-1], at[1:])[joined], np.maximum(at[:-1], at[1:])[joined]) for at in slots
    )
    crossed = np.zeros((len(y) - 1, len(x) - 1), bool)
    for down in range((bottom - top).max() + 1):
        for along in range((right - left).max() + 1):
            crossed[np.minimum(top + down, bottom), np.minimum(left + along, right)] = True
    return crossed


def _clip(regions: Array, windows: list[_Window], y: Floats, x: Floats) -> list[Floats]:
    """Each region's flat and true area in the boxes on its outline; NaN where clipping fails.

    All regions go at once, since a call costs more than a box does.
    """
    counts = [len(window.rows) for window in windows]
    rows = np.concatenate([window.rows for window in windows])
    columns = np.concatenate([window.columns for window in windows])
    owners = np.repeat(np.arange(len(regions)), counts)
    _, first, strip = np.unique(owners * len(y) + rows, return_index=True, return_inverse=True)
    strips, areas = np.full(len(first), None), np.full((2, len(rows)), np.nan)
    ys, xs = (y - _NUDGE).tolist(), (x - _NUDGE).tolist()
    for i, its in _groups(rows[first]):
        with contextlib.suppress(shapely.errors.GEOSException):
            cut = regions[owners[first[its]]]
            strips[its] = shapely.clip_by_rect(cut, xs[0], ys[i], xs[-1], ys[i + 1])
    middles = np.deg2rad(_middles(y))
    tapering = (np.deg2rad(np.diff(y)) * np.abs(np.tan(middles)) > _STRAIGHT_SIDED)[rows]
    pieces = np.full(len(rows), None)
    for j, its in _groups(columns):
        with contextlib.suppress(shapely.errors.GEOSException):
            cut = shapely.clip_by_rect(strips[strip[its]], xs[j], -91.0, xs[j + 1], 91.0)
            areas[0, its] = shapely.area(cut)
            if (kept := tapering[its]).any():
                pieces[its[kept]] = cut[kept]
    areas[1] = areas[0] * np.cos(middles)[rows]
    areas[1, tapering] = small_areas(pieces[tapering])
    return np.split(areas, np.cumsum(counts)[:-1], axis=1)


def _groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(labels)
    distinct, starts = np.unique(labels[order], return_index=True)
    ends = itertools.pairwise([*starts.tolist(), len(order)])
    return zip(distinct.tolist(), (order[start:stop] for start, stop in ends), strict=True)


def _checked(
    clipped: Floats, region: Any, window: _Window, y: Floats, x: Floats, rest: float
) -> Floats:
    """Clipping is fast, but not robust. If the total is wrong, intersect instead."""
    west, south, east, north = region.bounds
    on_grid = x[0] <= west and east <= x[-1] and y[0] <= south and north <= y[-1]
    due = (region if on_grid else region & shapely.box(x[0], y[0], x[-1], y[-1])).area
    if abs(clipped[0].sum() + rest - due) <= 1e-9 * due:
        return np.asarray(clipped[1])
    row, column = window.rows, window.columns
    rows, band = np.unique(row, return_inverse=True)
    bands = shapely.intersection(region, shapely.box(x[0], y[rows], x[-1], y[rows + 1]))
    boxes = shapely.box(x[column], y[row], x[column + 1], y[row + 1])
    return small_areas(
        shapely.intersection(np.array(list(map(without_points_and_lines, bands)))[band], boxes)
    )
