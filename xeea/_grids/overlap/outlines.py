"""The exact overlap of shapes whose edges are great circles or parallels.

On a map of z, the sine of latitude, against longitude, areas are true, and each edge is a curve
z(longitude). Give an edge the side +1 if it bounds its shape to the north, and -1 if to the south.
Integrating over the longitudes that the edges span,

    area of A       =        sum over edges a:     side_a * integral of z_a
    area of A and B = -1/2 * sum over pairs a, b:  side_a * side_b * integral of |z_a - z_b|

Both integrals have closed forms. So nothing is clipped, a shape need not be convex, and the date
line needs no care. A shape round a pole is closed by an edge along the pole.
"""

from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use

from xeea._grids.overlap.box_arrays import Boxes, meeting_pairs
from xeea._grids.overlap.index_ranges import expand_ranges, pair_ranges
from xeea._grids.sphere import latitudes_and_longitudes, normalised
from xeea._numerics.arrays import Floats, Ints, Mask, batch_slices

_SQUARE_DEGREES = np.rad2deg(1) ** 2  # in a steradian
_ROUNDING = 1e-10  # square degrees, about a square metre; shapes that share less only touch
_STRAIGHT = 1e-15  # steradians; a corner that spans less turns neither way
_CELLS_AT_ONCE = 2**14
_PAIRS_AT_ONCE = 2**13


class _Edges(NamedTuple):
    """Edges on which tan(latitude) = a cos(longitude) + b sin(longitude) + c.

    A great circle has c = 0, and a parallel a = b = 0. Edges along meridians add nothing to the
    integrals, and are left out.
    """

    middle: Floats  # longitude, in radians
    half_width: Floats  # up to a quarter of a turn
    side: Floats
    a: Floats
    b: Floats
    c: Floats

    def take(self, index: Ints | Mask) -> "_Edges":
        """The edges at these indices."""
        return _Edges(*(values[index] for values in self))

    def antiderivative(self, longitude: Floats) -> Floats:
        """An antiderivative of sin(latitude) along each edge, at a longitude in radians."""
        along_parallel = longitude * self.c / np.sqrt(1 + self.c**2)
        if not (self.a.any() or self.b.any()):
            return np.asarray(along_parallel)
        cos, sin = np.cos(longitude), np.sin(longitude)
        tangent, descent = self.a * cos + self.b * sin, self.a * sin - self.b * cos
        return np.asarray(along_parallel + np.arctan(descent / np.sqrt(1 + tangent**2)))


@dataclass(frozen=True, eq=False)
class Outlines:
    """Shapes on the sphere, each as a run of edges. One without a place has the area NaN."""

    boxes: Boxes  # that bound the shapes
    areas: Floats  # in square degrees
    edges: _Edges
    offsets: Ints  # the edges of shape n run from offsets[n] up to offsets[n + 1]


def outlines_from_corners(corners: Floats) -> Outlines:
    """Join unit vectors on (cell, corner, 3) by great circles. They may go either way round."""
    parts = [_join_corners(corners[batch]) for batch in batch_slices(len(corners), _CELLS_AT_ONCE)]
    sides = map(attrgetter("west", "width", "south", "north"), (part.boxes for part in parts))
    return Outlines(
        Boxes(*map(np.concatenate, zip(*sides, strict=True))),
        np.concatenate([part.areas for part in parts]),
        _Edges(*map(np.concatenate, zip(*(part.edges for part in parts), strict=True))),
        np.concatenate([[0], *(np.diff(part.offsets) for part in parts)]).cumsum(),
    )


def _join_corners(corners: Floats) -> Outlines:
    """The outlines of one batch of cells, from unit vectors on (cell, corner, 3)."""
    n_cells = len(corners)
    placed = np.isfinite(corners).all(axis=(1, 2))
    latitudes, longitudes = latitudes_and_longitudes(_untwisted(corners))
    steps = (np.roll(longitudes, -1, axis=1) - longitudes + 180) % 360 - 180
    steps[~placed] = 0
    arc_owners, arcs = _great_circle_edges(latitudes, longitudes, steps)

    laps = np.round(steps.sum(axis=1) / 360)
    polar = np.flatnonzero(laps)
    poles = np.copysign(90, latitudes[polar].sum(axis=1))
    all_round = np.full(len(polar), 360.0)
    in_polar, closures = _parallel_edges(poles, np.zeros(len(polar)), all_round, side=laps[polar])
    owners = np.append(arc_owners, polar[in_polar])
    edges = _Edges(*map(np.append, arcs, closures))

    east, west = edges.middle + edges.half_width, edges.middle - edges.half_width
    integrals = edges.side * (edges.antiderivative(east) - edges.antiderivative(west))
    signed_areas = _SQUARE_DEGREES * np.bincount(owners, integrals, n_cells)
    edges = edges._replace(side=edges.side * np.sign(signed_areas)[owners])

    south, north = latitudes.min(axis=1), latitudes.max(axis=1)
    for bulging, extremes in (_bulges(arcs, arc_owners), (polar, poles)):
        np.minimum.at(south, bulging, extremes)
        np.maximum.at(north, bulging, extremes)
    eastward = steps.cumsum(axis=1)
    width = np.where(laps, 360, np.ptp(eastward, axis=1).clip(max=360))
    width[~placed] = np.nan
    boxes = Boxes(longitudes[:, 0] + eastward.min(axis=1), width, south, north)
    return _outlines(boxes, np.where(placed, np.abs(signed_areas), np.nan), owners, edges)


def _outlines_of_boxes(boxes: Boxes) -> Outlines:
    """Each box as its southern and its northern edge."""
    owners, edges = _parallel_edges(
        np.append(boxes.south, boxes.north),
        np.tile(boxes.west % 360, 2),
        np.tile(boxes.width, 2),
        side=np.repeat([-1.0, 1.0], len(boxes)),
    )
    return _outlines(boxes, boxes.areas, owners % len(boxes), edges)


def _outlines(boxes: Boxes, areas: Floats, owners: Ints, edges: _Edges) -> Outlines:
    """Build the outlines of shapes from their edges, given the index of each edge's shape."""
    offsets = np.append(0, np.bincount(owners, minlength=len(boxes)).cumsum())
    return Outlines(boxes, areas, edges.take(np.argsort(owners, kind="stable")), offsets)


def _untwisted(corners: Floats) -> Floats:
    """The corners, with each quadrilateral that crosses itself redrawn round its two triangles.

    Otherwise their areas would cancel. A row of cells that are centred on a pole is like that.
    """
    if corners.shape[1] != 4:
        return corners
    sides = np.roll(corners, -1, axis=1) - corners
    turns = np.einsum("ckx,ckx->ck", np.cross(np.roll(sides, 1, axis=1), sides), corners)
    twisted = ((turns > _STRAIGHT).sum(axis=1) == 2) & ((turns < -_STRAIGHT).sum(axis=1) == 2)
    if not twisted.any():
        return corners
    # Begin with a side whose ends turn the same way. The sides before and after it cross.
    start = (turns[twisted, 0] * turns[twisted, 1] < 0).astype(int)
    first, second, third, fourth = (corners[twisted, (start + step) % 4] for step in range(4))
    crossing = normalised(np.cross(np.cross(second, third), np.cross(fourth, first)))
    crossing *= np.sign((crossing * first).sum(axis=1, keepdims=True))
    corners = corners[:, [0, 1, 2, 3, 3, 3]]
    corners[twisted] = np.stack([first, second, crossing, fourth, third, crossing], axis=1)
    return corners


def _great_circle_edges(
    latitudes: Floats, longitudes: Floats, steps: Floats
) -> tuple[Ints, _Edges]:
    """The great-circle edges between each cell's corners, preceded by the cell of each edge.

    The sides are those of an anticlockwise ring. ``steps`` are the degrees east from each corner to
    the next, on (cell, corner).
    """
    owners, corner = np.nonzero(steps)
    tangents = np.tan(np.deg2rad(latitudes))
    at_start, at_end = tangents[owners, corner], tangents[owners, (corner + 1) % steps.shape[1]]
    start, step = np.deg2rad(longitudes[owners, corner]), np.deg2rad(steps[owners, corner])
    end, sine_of_step = start + step, np.sin(step)
    a = (at_start * np.sin(end) - at_end * np.sin(start)) / sine_of_step
    b = (at_end * np.cos(start) - at_start * np.cos(end)) / sine_of_step
    return owners, _Edges(
        start + step / 2, np.abs(step) / 2, -np.sign(step), a, b, np.zeros(len(a))
    )


def _parallel_edges(
    latitudes: Floats, west: Floats, width: Floats, side: Floats
) -> tuple[Ints, _Edges]:
    """Cut arcs along parallels into edges of up to 180°, preceded by the arc of each edge."""
    n_parts = np.ceil(width / 180).astype(int)
    owners, part = expand_ranges(0, n_parts)
    half_width = np.deg2rad(width[owners]) / n_parts[owners] / 2
    middle = np.deg2rad(west[owners]) + (2 * part + 1) * half_width
    zeros, tangents = np.zeros(len(owners)), np.tan(np.deg2rad(latitudes[owners]))
    return owners, _Edges(middle, half_width, side[owners], zeros, zeros, tangents)


def _bulges(arcs: _Edges, owners: Ints) -> tuple[Ints, Floats]:
    """The shapes with an edge that bulges poleward between its ends, and the latitude reached."""
    peak = np.arctan2(arcs.b, arcs.a)
    half_turns = np.round((arcs.middle - peak) / np.pi)  # odd for the circle's southern extreme
    between = np.abs(peak + np.pi * half_turns - arcs.middle) <= arcs.half_width
    extremes = np.rad2deg(np.arctan(np.hypot(arcs.a[between], arcs.b[between])))
    return owners[between], np.where(half_turns[between] % 2, -extremes, extremes)


def shared_between_shapes(
    cells: Outlines | Boxes, targets: Outlines | Boxes
) -> "scipy.sparse.csr_array":
    """The area that each target has in common with each cell, on (target, cell)."""
    bounds = (shapes if isinstance(shapes, Boxes) else shapes.boxes for shapes in (targets, cells))
    rows, columns, areas = [], [], []
    for target, cell in meeting_pairs(*bounds):
        for batch in batch_slices(len(target), _PAIRS_AT_ONCE):
            shared = _shared_by_pair(targets, target[batch], cells, cell[batch])
            kept = shared > _ROUNDING
            rows.append(target[batch][kept])
            columns.append(cell[batch][kept])
            areas.append(shared[kept])
    shape = len(targets.areas), len(cells.areas)
    if not areas:
        return scipy.sparse.csr_array(shape)
    indices = np.concatenate(rows), np.concatenate(columns)
    return scipy.sparse.csr_array((np.concatenate(areas), indices), shape)


def _shared_by_pair(
    first: Outlines | Boxes, in_first: Ints, second: Outlines | Boxes, in_second: Ints
) -> Floats:
    """The area that the shape at each index of ``in_first`` shares with that of ``in_second``."""
    if isinstance(first, Outlines):
        if isinstance(second, Outlines):
            return _integrate_pairs(first, in_first, second, in_second)
        return _shared_by_pair(second, in_second, first, in_first)
    if isinstance(second, Boxes):
        second, in_second = _outlines_of_boxes(second[in_second]), np.arange(len(in_second))
    areas = second.areas[in_second]
    cut = np.flatnonzero(~first[in_first].contains(second.boxes[in_second]))
    if len(cut):
        cutting = _outlines_of_boxes(first[in_first[cut]])
        areas[cut] = _integrate_pairs(cutting, np.arange(len(cut)), second, in_second[cut])
    return areas


def _integrate_pairs(first: Outlines, in_first: Ints, second: Outlines, in_second: Ints) -> Floats:
    """The area that each pair of shapes has in common, by the sum over pairs of their edges."""
    first_starts, second_starts = first.offsets[in_first], second.offsets[in_second]
    pair, first_edge, second_edge = pair_ranges(
        first_starts,
        first.offsets[in_first + 1] - first_starts,
        second_starts,
        second.offsets[in_second + 1] - second_starts,
    )
    middle, half_width = first.edges.middle[first_edge], first.edges.half_width[first_edge]
    apart = _short_way(second.edges.middle[second_edge] - middle)
    west = middle + np.maximum(-half_width, apart - second.edges.half_width[second_edge])
    east = middle + np.minimum(half_width, apart + second.edges.half_width[second_edge])
    facing = np.flatnonzero(east > west)
    ours, theirs = first.edges.take(first_edge[facing]), second.edges.take(second_edge[facing])
    between = _area_between(ours, theirs, west[facing], east[facing])
    sums = np.bincount(pair[facing], ours.side * theirs.side * between, len(in_first))
    return np.asarray(-0.5 * _SQUARE_DEGREES * sums)


def _area_between(first: _Edges, second: _Edges, west: Floats, east: Floats) -> Floats:
    """The area between pairs of edges over a range of longitude, in steradians.

    The range is split where the edges cross, which they do twice at most.
    """
    a, b, c = first.a - second.a, first.b - second.b, first.c - second.c
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN if they never cross
        roots = np.arctan2(b, a) + np.array([[-1], [1]]) * np.arccos(-c / np.sqrt(a**2 + b**2))
    middle = (west + east) / 2
    roots = middle + _short_way(roots - middle)
    crossed = np.flatnonzero(((roots > west) & (roots < east)).any(axis=0))

    ends = np.array([west, east])
    at_west, at_east = first.antiderivative(ends) - second.antiderivative(ends)
    areas = np.abs(at_east - at_west)
    splits = np.sort(roots[:, crossed].clip(west[crossed], east[crossed]), axis=0)
    at_splits = first.take(crossed).antiderivative(splits)
    at_splits -= second.take(crossed).antiderivative(splits)
    parts = np.diff([at_west[crossed], *at_splits, at_east[crossed]], axis=0)
    areas[crossed] = np.abs(parts).sum(axis=0)
    return np.asarray(areas)


def _short_way(radians: Floats) -> Floats:
    """Differences of longitude, brought within half a turn."""
    return np.asarray(radians - 2 * np.pi * np.round(radians / (2 * np.pi)))
