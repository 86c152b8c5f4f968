"""The land that comes with the package: Natural Earth's at 1:50m."""

import functools
import importlib.resources
from typing import Any

import numpy as np

from xeea._extras import require_extra
from xeea._numerics.arrays import Floats, Ints

STEPS_A_DEGREE = 100


def _stored() -> tuple[Floats, Ints, Ints]:
    """The vertices, each ring's first vertex, and each polygon's first ring."""
    with (importlib.resources.files("xeea._regions") / "land.npz").open("rb") as stream:
        stored = np.load(stream)
        return stored["steps"].cumsum(axis=0) / STEPS_A_DEGREE, stored["rings"], stored["polygons"]


@functools.cache
def land() -> Any:
    """All land as one geometry in degrees. Lakes are land, but the Caspian is not."""
    require_extra("shapely", "shapes", "The land")
    import shapely

    points, rings, polygons = _stored()
    parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, (rings, polygons))
    return shapely.multipolygons(parts)


@functools.cache
def shores() -> list[Floats]:
    """The land's outlines, less the edges that only close it at the date line or the pole."""
    points, rings, _ = _stored()
    border = (np.abs(points[:, 0]) == 180) | (points[:, 1] == -90)
    breaks = np.union1d(rings[1:-1], np.flatnonzero(border[1:] & border[:-1]) + 1)
    return [line for line in np.split(points, breaks) if len(line) > 1]
