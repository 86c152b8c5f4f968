"""The land that comes with the package: Natural Earth's at 1:50m."""

import functools
import importlib.resources
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xeea._extras import require_extra
from xeea._numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    import shapely

STEPS_PER_DEGREE = 100  # vertices are stored as whole steps from the one before


class _StoredLand(NamedTuple):
    """The land's polygons, in shapely's ragged form."""

    points: Floats  # longitude and latitude, on (vertex, 2)
    ring_starts: Ints  # each ring's first vertex
    polygon_starts: Ints  # each polygon's first ring


def _read_land() -> _StoredLand:
    """Read the land's polygons from the package's file."""
    with (importlib.resources.files("xeea._regions") / "land.npz").open("rb") as stream:
        stored = np.load(stream)
        points = stored["steps"].cumsum(axis=0) / STEPS_PER_DEGREE
        return _StoredLand(points, stored["rings"], stored["polygons"])


@functools.cache
def land() -> "shapely.MultiPolygon":
    """All land as one geometry in degrees. Lakes are land, but the Caspian is not."""
    require_extra("shapely", "shapes", "The land")
    import shapely

    points, rings, polygons = _read_land()
    parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, (rings, polygons))
    return shapely.multipolygons(parts)


@functools.cache
def coastlines() -> list[Floats]:
    """The coastlines, each as longitudes and latitudes on (vertex, 2).

    The edges that only close the land at the date line or the pole are left out.
    """
    points, rings, _ = _read_land()
    border = (np.abs(points[:, 0]) == 180) | (points[:, 1] == -90)
    breaks = np.union1d(rings[1:-1], np.flatnonzero(border[1:] & border[:-1]) + 1)
    return [line for line in np.split(points, breaks) if len(line) > 1]
