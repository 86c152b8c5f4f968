"""Areas on the sphere, in square degrees."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from xeea._numerics.arrays import Array, Floats, Ints

TALLEST = 3.0  # degrees; up to here the cosine at the centroid gives an area to 0.01%


class Overlap(NamedTuple):
    """The cells that a polygon touches, by rising number."""

    numbers: Ints
    inside: Floats  # the area in the polygon
    whole: Floats


def sphere_areas(polygons: Any) -> Floats:
    """The areas of polygons whose edges are straight in longitude and latitude."""
    polygons = np.atleast_1d(polygons)
    areas, bounds = small_areas(polygons), shapely.bounds(polygons)
    tall = bounds[:, 3] - bounds[:, 1] > TALLEST
    areas[tall] = shapely.area(shapely.transform(shapely.segmentize(polygons[tall], 0.1), _level))
    return areas


def _level(points: Floats) -> Floats:
    """Lambert's cylindrical projection, which keeps areas."""
    return np.column_stack([points[:, 0], np.rad2deg(np.sin(np.deg2rad(points[:, 1])))])


def small_areas(polygons: Array) -> Floats:
    """The areas of polygons that are no taller than `TALLEST`."""
    middles = np.nan_to_num(shapely.bounds(shapely.centroid(polygons))[:, 1])
    return np.asarray(shapely.area(polygons) * np.cos(np.deg2rad(middles)))


def polygons_in(geometry: Any) -> Any:
    """A geometry without the points and lines that an intersection can leave."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def counting(counts: Ints) -> Ints:
    """0 to n - 1 for each count n, end to end."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts))
