"""The areas of shapely polygons on the sphere, in square degrees, and the parts that have one."""

from typing import NamedTuple

import numpy as np
import shapely

from xeea._grids.overlap.box_arrays import equal_area_y
from xeea._numerics.arrays import Array, Floats, Ints

# Degrees of latitude; up to here the cosine at a polygon's centroid gives its area to 0.01%.
MAX_SMALL_HEIGHT = 3.0


class TouchedCells(NamedTuple):
    """The cells that a polygon touches, by rising number, with their areas."""

    numbers: Ints
    inside: Floats  # each cell's area in the polygon
    whole: Floats  # each cell's whole area


def sphere_areas(polygons: Array) -> Floats:
    """The areas of polygons whose edges are straight in longitude and latitude."""
    areas, bounds = small_polygon_areas(polygons), shapely.bounds(polygons)
    tall = bounds[:, 3] - bounds[:, 1] > MAX_SMALL_HEIGHT
    in_short_edges = shapely.segmentize(polygons[tall], 0.1)
    areas[tall] = shapely.area(shapely.transform(in_short_edges, _project_equal_area))
    return areas


def _project_equal_area(points: Floats) -> Floats:
    """Put longitudes and latitudes into Lambert's cylindrical projection, which keeps areas."""
    return np.column_stack([points[:, 0], equal_area_y(points[:, 1])])


def small_polygon_areas(polygons: Array) -> Floats:
    """The areas on the sphere of polygons that are no taller than `MAX_SMALL_HEIGHT`."""
    latitudes = np.nan_to_num(shapely.bounds(shapely.centroid(polygons))[:, 1])
    return np.asarray(shapely.area(polygons) * np.cos(np.deg2rad(latitudes)))


def polygons_in(geometry: shapely.Geometry | None) -> list[shapely.Polygon]:
    """The single polygons in a geometry, at any depth of a collection."""
    if geometry is None or geometry.is_empty:
        return []
    if hasattr(geometry, "geoms"):
        return [polygon for part in geometry.geoms for polygon in polygons_in(part)]
    return [geometry] if geometry.geom_type == "Polygon" else []


def without_points_and_lines(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """The parts of a geometry that have an area. An intersection can leave others."""
    parts = np.array(polygons_in(geometry), object)
    return shapely.multipolygons(parts[shapely.area(parts) > 0])
