"""Areas on the sphere, in square degrees."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from xeea._grids.overlap.box_arrays import equal_area_y
from xeea._numerics.arrays import Array, Floats, Ints

TALLEST = 3.0  # degrees; up to here the cosine at the centroid gives an area to 0.01%


class TouchedCells(NamedTuple):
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
    return np.column_stack([points[:, 0], equal_area_y(points[:, 1])])


def small_areas(polygons: Array) -> Floats:
    """The areas of polygons that are no taller than `TALLEST`."""
    middles = np.nan_to_num(shapely.bounds(shapely.centroid(polygons))[:, 1])
    return np.asarray(shapely.area(polygons) * np.cos(np.deg2rad(middles)))


def polygons_in(geometry: Any) -> list[Any]:
    """The single polygons, at any depth of a collection."""
    if geometry is None or geometry.is_empty:
        return []
    if hasattr(geometry, "geoms"):
        return [polygon for part in geometry.geoms for polygon in polygons_in(part)]
    return [geometry] if geometry.geom_type == "Polygon" else []


def without_points_and_lines(geometry: Any) -> Any:
    """The parts of an intersection that have an area, as one geometry."""
    parts = np.array(polygons_in(geometry), object)
    return shapely.multipolygons(parts[shapely.area(parts) > 0])
