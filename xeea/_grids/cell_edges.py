"""The edges and corners of cells: from their bounds, or else from their neighbours."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xeea._errors import InputError
from xeea._grids.areas_from_positions import find_meridians
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import GridLayout, is_located, uncut_layout
from xeea._grids.grid_mappings import positions_on_earth
from xeea._grids.sphere import normalised, unit_vectors
from xeea._numerics.arrays import Array, Floats, Ints

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_NO_SIZE_MESSAGE = (
    "the grid has only one row or column, so its cells do not show their size. Cut it with "
    "select_box, select_region or open_world, which remember it, or keep more of the grid."
)
_NEIGHBOURS = 8  # that show the spacing round a cell of a mesh


def shows_cell_sizes(grid: Grid) -> bool:
    """Whether a grid's cells have a place and a known size. Stations and a lone row have none."""
    if not is_located(grid):
        return False
    layout = uncut_layout(grid)[0]
    if layout.kind == "stations":
        return False
    return layout.bounds is not None or min(layout.shape) > 1


def _as_written(values: Array) -> Floats:
    """Convert to float64 by way of text, so that float32's 0.1 stays on a polygon's edge at 0.1."""
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float)


def _axis_edges(centres: Array, bounds: Array | None, *, circular: bool, gappy: bool) -> Floats:
    """The lower and upper edge of each row, or ``circular`` column, on (2, row or column).

    They come from usable bounds, or else lie halfway to the neighbours. A ``gappy`` axis may lack
    some of its rows or columns.
    """
    centres = _as_written(centres)
    if bounds is not None and bounds.shape == (len(centres), 2):
        reach = np.sort((_as_written(bounds).T - centres + 180) % 360 - 180, axis=0)
        if ((reach[0] <= 0) & (reach[1] >= 0) & (reach[1] > reach[0])).all():
            return np.asarray(centres + reach if circular else (centres + reach).clip(-90, 90))
    if circular:
        distinct, which, _ = find_meridians(centres)
    else:
        distinct, which = np.unique(centres, return_inverse=True)
    if len(distinct) < 2:
        raise InputError(_NO_SIZE_MESSAGE)
    order = np.argsort(distinct)
    gaps = np.diff(distinct[order])
    seam_gap = distinct.min() + 360 - distinct.max() if circular else np.inf
    sides = np.array([np.append(seam_gap, gaps), np.append(gaps, seam_gap)])  # below and above
    steps = gaps / gaps.min()
    if gappy and np.allclose(steps, steps.round(), rtol=0.01):
        sides[:] = np.median(gaps[steps < 1.5])
    # A jump, as between two parts of a grid, is no cell's width.
    sides = np.where(sides > 2.5 * sides[::-1], sides[::-1], sides)[:, np.argsort(order)[which]]
    edges = centres + sides * [[-0.5], [0.5]]
    if not circular:  # a Gaussian grid's last row reaches the pole
        edges = np.where(90 - centres * [[-1], [1]] < 0.9 * sides, [[-90], [90]], edges)
    return np.asarray(edges)


class RowAndColumnEdges(NamedTuple):
    """The edges of a regular grid's rows and of its columns, each on (2, row or column)."""

    rows: Floats
    columns: Floats
    listed: Ints | None  # for a list of cells, each one's index in the table of rows by columns


def row_and_column_edges(layout: GridLayout) -> RowAndColumnEdges:
    """The edges of a regular grid, or of the one that a list of cells comes from."""
    north, east, listed = layout.north, layout.east, None
    row_bounds, column_bounds = layout.bounds or (None, None)
    is_list = layout.kind == "listed"
    if is_list:
        north, row = np.unique(north.ravel(), return_inverse=True)
        east, column = np.unique(east.ravel(), return_inverse=True)
        listed = row * len(east) + column
    rows = _axis_edges(north, row_bounds, circular=False, gappy=is_list)
    columns = _axis_edges(east, column_bounds, circular=True, gappy=is_list)
    return RowAndColumnEdges(rows, columns, listed)


@functools.lru_cache(2)
def centres_of(layout: GridLayout) -> tuple[Floats, Floats]:
    """The latitude and longitude of each cell of a grid that is not regular."""
    if layout.kind != "projected":
        return layout.north.astype(float), layout.east.astype(float)
    return positions_on_earth(layout.north, layout.east, layout.mapping)


@functools.lru_cache(2)
def known_corners(layout: GridLayout) -> Floats | None:
    """Every cell's corners, from its bounds or else midway between four centres.

    They are unit vectors on (cell, corner, 3), or None for a mesh without bounds.
    """
    if layout.bounds is not None and layout.bounds[0].shape[-1] > 2:
        north, east = (degrees.reshape(layout.north.size, -1) for degrees in layout.bounds)
        corners = unit_vectors(np.where(np.abs(north) <= 90.001, north, np.nan), east)
        for corner in range(1, corners.shape[1]):  # cells with fewer corners are padded
            unused = np.isnan(corners[:, corner, 0])
            corners[unused, corner] = corners[unused, corner - 1]
        return corners
    if layout.kind == "mesh":
        return None
    if min(layout.shape) < 2:
        raise InputError(_NO_SIZE_MESSAGE)
    centres = unit_vectors(*centres_of(layout))
    wider = np.pad(centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    nodes = normalised(wider[1:, 1:] + wider[1:, :-1] + wider[:-1, 1:] + wider[:-1, :-1])
    corners = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
    return corners.reshape(-1, 4, 3)


@functools.lru_cache(2)
def cell_reaches(layout: GridLayout) -> Floats:
    """How far each cell can extend from its centre, in degrees; NaN if it has no place."""
    from scipy.spatial import KDTree

    centres, corners = unit_vectors(*centres_of(layout)).reshape(-1, 3), known_corners(layout)
    if corners is not None:
        cosines = np.einsum("ckx,cx->ck", corners, centres).min(axis=1)
        return np.asarray(np.rad2deg(np.arccos(cosines.clip(-1, 1))))
    placed = np.isfinite(centres[:, 0])
    reaches = np.full(len(centres), np.nan)
    tree = KDTree(centres[placed], balanced_tree=False)
    chords = tree.query(centres[placed], [min(_NEIGHBOURS + 1, tree.n)])[0][:, 0]
    reaches[placed] = 1.5 * np.rad2deg(chords)
    return reaches


def cell_corners(layout: GridLayout, numbers: Ints) -> Floats:
    """Some cells' corners, on a grid that is not regular, as unit vectors on (cell, corner, 3).

    They are NaN for a cell without a place.
    """
    from scipy.spatial import KDTree

    if (corners := known_corners(layout)) is not None:
        return corners[numbers]
    north, east = centres_of(layout)
    centres, reach = unit_vectors(north, east), np.deg2rad(cell_reaches(layout))
    placed, is_wanted = np.flatnonzero(np.isfinite(reach)), np.isfinite(reach[numbers])
    wanted = numbers[is_wanted]
    if not len(wanted):
        return np.full((len(numbers), 3, 3), np.nan)
    tree, farthest = KDTree(centres[wanted]), 3 * reach[placed].max() + 1e-9
    distances, nearest = tree.query(centres[placed], distance_upper_bound=farthest)
    reach_of_nearest = np.append(reach[wanted], 0)[nearest]  # 0 where none is within the bound
    around = placed[distances <= 3 * np.maximum(reach[placed], reach_of_nearest)]
    drawn = voronoi_corners(north[around], east[around])
    corners = np.full((len(numbers), *drawn.shape[1:]), np.nan)
    corners[is_wanted] = drawn[np.searchsorted(around, wanted)]
    return corners


def voronoi_corners(north: Floats, east: Floats) -> Floats:
    """The corners of the area that is nearest to each place, as vectors on (place, corner, 3)."""
    from scipy.spatial import KDTree, SphericalVoronoi

    places = unit_vectors(north, east)
    _, first, which = np.unique(
        places.round(7) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    tree = KDTree(places[first])
    points = np.concatenate([tree.data, _points_beyond_rim(tree)])
    # A regional mesh needs a point on the far side, for the diagram to go round the globe.
    opposite = -normalised(points.sum(axis=0) + 1e-9)
    if (points @ opposite).max() < 0.5:
        points = np.vstack([points, opposite])
    diagram = SphericalVoronoi(points, threshold=1e-10)
    diagram.sort_vertices_of_regions()
    regions = diagram.regions[: tree.n]
    most = max(map(len, regions))
    padded = np.array([region + region[-1:] * (most - len(region)) for region in regions])
    return np.asarray(diagram.vertices[padded][which.ravel()])


def _points_beyond_rim(tree: "KDTree") -> Floats:
    """Points one spacing beyond the rim of a mesh, which close its outermost cells."""
    places = tree.data
    distances = tree.query(places, min(_NEIGHBOURS + 1, tree.n))[0]
    spacing, far = distances[:, 1:3].mean(axis=1), 1.5 * distances[:, -1]
    # Two directions at right angles along the sphere, by way of an axis on which no place lies.
    ahead = normalised(np.cross(places, [0.36, 0.48, 0.8]))
    sideways = np.cross(places, ahead)
    beyond = []
    for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False):
        heading = np.cos(angle) * ahead + np.sin(angle) * sideways
        probes = np.cos(far)[:, None] * places + np.sin(far)[:, None] * heading
        # A place is on the rim if no other is much nearer than itself to a probe far out.
        is_on_rim = tree.query(probes)[0] > 0.93 * 2 * np.sin(far / 2)
        beyond.append(normalised(places + spacing[:, None] * heading)[is_on_rim])
    return np.asarray(normalised(np.unique(np.concatenate(beyond).round(8), axis=0)))
