"""Places on the sphere: unit vectors, and ranges of longitude that may cross the seam."""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats
from xeea._xarray_types import MaybeLazy

EDGE_TOLERANCE = 1e-4  # degrees; keeps a float32 coordinate that lies on a box's edge


def unit_vector_components(latitude: MaybeLazy, longitude: MaybeLazy) -> list[MaybeLazy]:
    """The x, y and z of places on the unit sphere, as three arrays; lazy if the places are."""
    north, east = np.deg2rad(latitude.astype(float)), np.deg2rad(longitude.astype(float))
    return [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]


def unit_vectors(latitude: Array, longitude: Array) -> Floats:
    """Places as vectors on the unit sphere, with x, y and z along a new last axis."""
    return np.stack(unit_vector_components(latitude, longitude), axis=-1)


def normalised(vectors: Floats) -> Floats:
    """Vectors along the last axis, scaled to length 1; NaN where they have no length."""
    with np.errstate(invalid="ignore"):
        return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def latitudes_and_longitudes(vectors: Floats) -> tuple[Floats, Floats]:
    """The places, in degrees, that vectors along the last axis point to."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.rad2deg(np.arctan2(z, np.hypot(x, y))), np.rad2deg(np.arctan2(y, x))


def eastward_width(west: float, east: float) -> float:
    """The degrees from a box's western edge eastward to its eastern edge, at most 360."""
    return 360.0 if east - west >= 360 else (east - west) % 360


class LongitudeSpan(NamedTuple):
    """A range of longitudes. Its ends lie within 0 to 360, so ``east`` may be the smaller."""

    west: float
    east: float
    width: float


def longitude_span(longitudes: Array) -> LongitudeSpan:
    """The shortest range that holds all these longitudes: the circle less their widest gap."""
    rising = np.sort(np.asarray(longitudes, float).ravel() % 360)
    gaps = np.diff(rising, append=rising[0] + 360)
    widest = int(gaps.argmax())
    west, east = rising[(widest + 1) % len(rising)], rising[widest]
    return LongitudeSpan(float(west), float(east), float(360 - gaps[widest]))
