"""The edges and corners of cells: from their bounds, or else from their neighbours."""

import functools
from typing import Any

import numpy as np

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._grids.areas_from_positions import meridians, unit_vectors
from xeea._grids.cell_centres import CellCentres
from xeea._numerics.arrays import Array, Floats

_NO_SIZE = (
    "the grid has only one row or column, so its cells do not show their size. Cut it with "
    "select_box, select_region or open_world, which remember it, or keep more of the grid."
)
_NEIGHBOURS = 8


def _as_written(values: Array) -> Floats:
    """Single precision's 0.1 as 0.1, so that a polygon can lie on a cell's edge."""
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float)


def axis_edges(
    centres: Array, bounds: Array | None, *, circular: bool, gappy: bool = False
) -> Floats:
    """The lower and upper edge of each row or column. A ``gappy`` axis may lack some of them."""
    centres = _as_written(centres)
    if bounds is not None and bounds.shape == (len(centres), 2):
        reach = np.sort((_as_written(bounds).T - centres + 180) % 360 - 180, axis=0)
        if ((reach[0] <= 0) & (reach[1] >= 0) & (reach[1] > reach[0])).all():
            return np.asarray(centres + reach if circular else (centres + reach).clip(-90, 90))
    distinct, which = meridians(centres)[:2] if circular else np.unique(centres, False, True)
    if len(distinct) < 2:
        raise InputError(_NO_SIZE)
    order = np.argsort(distinct)
    gaps = np.diff(distinct[order])
    around = distinct.min() + 360 - distinct.max() if circular else np.inf
    sides = np.array([np.append(around, gaps), np.append(gaps, around)])
    steps = gaps / gaps.min()
    if gappy and np.allclose(steps, steps.round(), rtol=0.01):
        sides[:] = np.median(gaps[steps < 1.5])
    # A jump, as between two parts of a grid, is no cell's width.
    sides = np.where(sides > 2.5 * sides[::-1], sides[::-1], sides)[:, np.argsort(order)[which]]
    edges = centres + sides * [[-0.5], [0.5]]
    if not circular:  # a Gaussian grid's last row reaches the pole
        edges = np.where(90 - centres * [[-1], [1]] < 0.9 * sides, [[-90], [90]], edges)
    return np.asarray(edges)


def _on_sphere(north: Array, east: Array) -> Floats:
    return np.stack(unit_vectors(north, east), axis=-1)


def _unit(vectors: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


@functools.lru_cache(2)
def centres_of(layout: CellCentres) -> tuple[Floats, Floats]:
    """The latitude and longitude of each cell of a grid that is not regular."""
    if layout.kind != "projected":
        return layout.north.astype(float), layout.east.astype(float)
    require_extra("pyproj", "shapes", "A grid without latitudes and longitudes")
    import pyproj

    try:
        system = pyproj.CRS.from_cf(layout.mapping)
        onto_earth = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(
            f"the grid mapping cannot be read ({error}). Add latitudes and longitudes."
        ) from error
    places = np.array(onto_earth.transform(*np.meshgrid(layout.east, layout.north)))
    east, north = np.where(np.isfinite(places), places, np.nan)
    return north, east


@functools.lru_cache(2)
def known_corners(layout: CellCentres) -> Floats | None:
    """Unit vectors on (cell, corner, 3); None for a mesh without bounds."""
    if layout.bounds is not None and layout.bounds[0].shape[-1] > 2:
        north, east = (one.reshape(layout.north.size, -1) for one in layout.bounds)
        corners = _on_sphere(np.where(np.abs(north) <= 90.001, north, np.nan), east)
        for at in range(1, corners.shape[1]):  # cells with fewer corners are padded
            unused = np.isnan(corners[:, at, 0])
            corners[unused, at] = corners[unused, at - 1]
        return corners
    if layout.kind == "mesh":
        return None
    if min(layout.shape) < 2:
        raise InputError(_NO_SIZE)
    centres = _on_sphere(*centres_of(layout))
    wider = np.pad(centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    mesh = _unit(wider[1:, 1:] + wider[1:, :-1] + wider[:-1, 1:] + wider[:-1, :-1])
    corners = np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)
    return corners.reshape(-1, 4, 3)


@functools.lru_cache(2)
def reaches(layout: CellCentres) -> Floats:
    """How far each cell can extend from its centre, in degrees; NaN if it has no place."""
    from scipy.spatial import KDTree

    centres, corners = _on_sphere(*centres_of(layout)).reshape(-1, 3), known_corners(layout)
    if corners is not None:
        least = np.einsum("ckx,cx->ck", corners, centres).min(axis=1)
        return np.asarray(np.rad2deg(np.arccos(least.clip(-1, 1))))
    placed = np.isfinite(centres[:, 0])
    found = np.full(len(centres), np.nan)
    tree = KDTree(centres[placed], balanced_tree=False)
    chords = tree.query(centres[placed], [min(_NEIGHBOURS + 1, tree.n)])[0][:, 0]
    found[placed] = 1.5 * np.rad2deg(chords)
    return found


def voronoi_corners(north: Floats, east: Floats) -> Floats:
    """The corners of the area that is nearest to each place."""
    from scipy.spatial import KDTree, SphericalVoronoi

    places = _on_sphere(north, east)
    _, first, which = np.unique(
        places.round(7) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    tree = KDTree(places[first])
    points = np.concatenate([tree.data, _fence(tree)])
    opposite = -_unit(points.sum(axis=0) + 1e-9)
    if (points @ opposite).max() < 0.5:
        points = np.vstack([points, opposite])
    diagram = SphericalVoronoi(points, threshold=1e-10)
    diagram.sort_vertices_of_regions()
    regions = diagram.regions[: tree.n]
    most = max(map(len, regions))
    padded = np.array([region + region[-1:] * (most - len(region)) for region in regions])
    return np.asarray(diagram.vertices[padded][which.ravel()])


def _fence(tree: Any) -> Floats:
    """Points one spacing beyond the rim of a mesh, which close its outermost cells."""
    places = tree.data
    apart = tree.query(places, min(_NEIGHBOURS + 1, tree.n))[0]
    spacing, far = apart[:, 1:3].mean(axis=1), 1.5 * apart[:, -1]
    one = _unit(np.cross(places, [0.36, 0.48, 0.8]))
    other, posts = np.cross(places, one), []
    for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False):
        heading = np.cos(angle) * one + np.sin(angle) * other
        probes = np.cos(far)[:, None] * places + np.sin(far)[:, None] * heading
        empty = tree.query(probes)[0] > 0.93 * 2 * np.sin(far / 2)
        posts.append(_unit(places + spacing[:, None] * heading)[empty])
    return np.asarray(_unit(np.unique(np.concatenate(posts).round(8), axis=0)))
