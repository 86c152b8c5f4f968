"""Which cells touch, on a grid of any kind or among stations."""

import itertools

import numpy as np

from xeea._numerics.arrays import Floats, Ints

# A grid's two edges meet if they are no further apart than this many of its steps.
_SEAM_STEPS = 1.5


def on_sphere(latitude: Floats, longitude: Floats) -> Floats:
    """Latitudes and longitudes in degrees as 3-D unit vectors, along a new last axis."""
    north, east = np.deg2rad(latitude.astype(float)), np.deg2rad(longitude.astype(float))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def grid_links(shape: tuple[int, ...], positions: list[Floats]) -> Ints:
    """The pairs of grid cells that share an edge, on (link, 2). Longitude wraps around.

    ``positions`` is the latitude and the longitude of every cell, or empty if they are unknown.
    """
    cells = np.arange(shape[0] * shape[1]).reshape(shape)
    links = []
    if positions:
        latitude, longitude = positions
        if (latitude == latitude[:, :1]).all() and (longitude == longitude[:1]).all():
            eastwards = np.argsort(longitude[0] % 360)
            gaps = np.diff(
                longitude[0, eastwards] % 360, append=longitude[0, eastwards[0]] % 360 + 360
            )
            cells = cells[np.argsort(latitude[:, 0])][:, np.roll(eastwards, -1 - gaps.argmax())]
        points = on_sphere(latitude, longitude).reshape(-1, 3)
        for lines in (cells, cells.T):
            if lines.shape[1] > 3:
                seam, step = (
                    np.linalg.norm(points[lines[:, 0]] - points[lines[:, column]], axis=1)
                    for column in (-1, 1)
                )
                meets = (seam <= _SEAM_STEPS * step) & (step > 1e-9)
                links.append(lines[meets][:, [0, -1]])
    for lines in (cells, cells.T):
        links.append(np.column_stack([lines[:, :-1].ravel(), lines[:, 1:].ravel()]))
    return np.concatenate(links)


def station_links(points: Floats) -> Ints:
    """The pairs of neighbouring stations, on (link, 2), from their unit vectors.

    This is Gabriel's graph: two stations touch if no other lies in the circle that they span.
    """
    from scipy.spatial import ConvexHull, KDTree  # slow to import, and seldom needed

    located = np.flatnonzero(np.isfinite(points).all(axis=1))
    locations, first, location_index = np.unique(
        points[located].round(9), return_index=True, return_inverse=True, axis=0
    )
    colocated = np.column_stack([located, located[first[location_index.reshape(-1)]]])
    if len(locations) < 5:
        pairs = np.array(list(itertools.combinations(range(len(locations)), 2)), int).reshape(-1, 2)
    else:
        # The hull of points on a sphere is their Delaunay triangulation, which holds the graph.
        corners = ConvexHull(locations, qhull_options="QJ").simplices
        pairs = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    if len(pairs):
        ends = locations[pairs]
        to_third_nearest = KDTree(locations).query(ends.mean(axis=1), k=[3])[0][:, 0]
        pairs = pairs[
            to_third_nearest > (1 + 1e-6) * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / 2
        ]
    return np.concatenate([located[first][pairs], colocated])
