"""Polygons in any projection, brought to longitude and latitude."""

import functools
from collections.abc import Callable

import numpy as np
import pyproj
import shapely

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._regions.polygon_wrapping import (
    WORLD,
    OutlineReader,
    enclosed_in_plane,
    region_ring_by_ring,
    region_the_short_way,
)

_MAX_BEND = 2e-4  # degrees, about 20 m: how far an edge may stray from its course in the projection
_MAX_STEP = 10.0  # degrees of longitude
_MAX_HALVINGS = 24
_OVERSHOOT = 1e-3  # degrees by which rounding may pass a pole or the date line


def regions_in_degrees(
    geometries: list[shapely.Geometry],
    crs: pyproj.CRS | str | None,
    reader: OutlineReader,
    role: str,
) -> list[shapely.Geometry]:
    """Turn geometries in any projection into valid polygons in degrees from Greenwich.

    Without a ``crs``, they must be in degrees already.
    """
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f"{role} has vertices that are NaN or infinite. Remove them.")
    try:
        system = None if crs is None else pyproj.CRS(crs).to_2d()
        if system is None or system.is_engineering:
            return list(map(reader, _validate_degrees(geometries, role, declared=False)))
        horizontal = (system.is_bound and system.source_crs) or system
        if horizontal.is_geographic and not horizontal.is_derived:
            convert = functools.partial(_to_degrees_from_greenwich, horizontal)
            moved = shapely.transform(geometries, convert)
            return list(map(reader, _validate_degrees(moved, role, declared=True)))
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"the projection of {role} cannot be turned into longitude and latitude ({error}). "
            "Set the right one, as with GeoDataFrame.set_crs."
        ) from error
    if horizontal.is_geographic:  # a rotated pole, whose longitudes have a seam too
        geometries = [reader(outline) for outline in geometries]
    region_of_ring = functools.partial(_unproject_ring, transformer, role)
    return [region_ring_by_ring(outline, region_of_ring) for outline in geometries]


def _to_degrees_from_greenwich(system: pyproj.CRS, points: Floats) -> Floats:
    """Convert points from a geographic system's own unit of angle and prime meridian."""
    unit = round(float(np.rad2deg(system.axis_info[0].unit_conversion_factor)), 12)
    offset = 0.0
    if (meridian := system.prime_meridian) is not None:
        offset = np.rad2deg(meridian.longitude * float(meridian.unit_conversion_factor))
    return points * unit + np.array([offset, 0.0])


def _validate_degrees(
    geometries: list[shapely.Geometry], role: str, *, declared: bool
) -> list[shapely.Geometry]:
    """Refuse geometries whose numbers cannot be degrees, and snap the others onto the globe.

    ``declared`` says that they came with a projection in degrees, and not without any.
    """
    west, south, east, north = shapely.total_bounds(geometries)
    if max(-south, north) <= 90 + _OVERSHOOT and west >= -360 and east <= 540:
        return list(shapely.transform(geometries, _snap_to_globe))
    stated = "is said to be in degrees" if declared else "has no projection"
    remedy = "Restore a shapefile's .prj file, or pass a GeoDataFrame with the right set_crs."
    if max(-west, east) <= 90 and max(-south, north) <= 360:
        remedy = "If latitude comes first, swap them: x is the longitude."
    raise InputError(
        f"{role} {stated}, and its numbers are not longitudes and latitudes: x runs from "
        f"{west:g} to {east:g}, and y from {south:g} to {north:g}. {remedy}"
    )


def _snap_to_globe(points: Floats) -> Floats:
    """Move points that rounding has put beyond a pole or the date line back onto it."""
    x, y = points.T
    at_seam = (np.abs(x) > 180) & (np.abs(x) < 180 + 1e-6)
    return np.column_stack([np.where(at_seam, np.copysign(180, x), x), np.clip(y, -90, 90)])


def _unproject_ring(
    transformer: pyproj.Transformer, role: str, ring: Floats, _shell: shapely.Geometry | None
) -> shapely.Geometry:
    """The region in degrees that a ring encloses in its projection, where edges are straight."""

    def unproject(points: Floats) -> Floats:
        """The longitude and latitude of projected points; infinite for one off the globe."""
        degrees = np.full(points.shape, np.inf)
        # Rounding leaves a vertex on the rim of a world map just off it.
        for inward in (0, 1e-9, 1e-7, 1e-5):
            if (off := ~np.isfinite(degrees).all(axis=1)).any():
                moved = points[off] * (1 - inward)
                degrees[off] = np.column_stack(transformer.transform(*moved.T.tolist()))
        return degrees

    if not np.isfinite(unproject(ring)).all():
        raise InputError(
            f"{role} has vertices that lie off the globe in its projection. Check that the "
            "projection is the right one, and its units."
        )
    flat = enclosed_in_plane(ring)
    if flat.is_empty:
        return flat
    line = shapely.segmentize(shapely.LineString(ring), np.ptp(ring, axis=0).max() / 16)
    region = region_the_short_way(_unproject_line(shapely.get_coordinates(line), unproject))
    # A ring parts the globe in two, and the projection says which part is meant.
    inside = unproject(shapely.get_coordinates(flat.representative_point()))[0]
    if region.is_empty or not np.isfinite(inside).all():
        return region
    inside[0] = (inside[0] + 180) % 360 - 180
    nearest = shapely.get_coordinates(shapely.shortest_line(region, shapely.Point(inside)))
    is_other_part = _degrees_apart(nearest[:1], nearest[1:])[0] > 0.01
    return WORLD.difference(region) if is_other_part else region


def _steps_the_short_way(steps: Floats) -> Floats:
    """Steps in longitude and latitude on (step, 2), with the longitude brought within ±180°."""
    return steps - np.round(steps / 360) * np.array([360.0, 0.0])


def _degrees_apart(first: Floats, second: Floats) -> Floats:
    """The distance, in degrees of arc, between pairs of nearby points on (point, 2)."""
    east, north = _steps_the_short_way(first - second).T
    distance: Floats = np.hypot(east * np.cos(np.deg2rad(first[:, 1])), north)
    return distance


def _unproject_line(points: Floats, unproject: Callable[[Floats], Floats]) -> Floats:
    """Bring a projected line into degrees, halving its edges until they keep to their course."""
    degrees = unproject(points)
    on_globe = np.isfinite(degrees).all(axis=1)
    points, degrees = points[on_globe], degrees[on_globe]
    edges = np.arange(len(points) - 1)
    for _ in range(_MAX_HALVINGS):
        middles = (points[edges] + points[edges + 1]) / 2
        true_middles = unproject(middles)
        steps = _steps_the_short_way(degrees[edges + 1] - degrees[edges])
        with np.errstate(invalid="ignore"):
            bent = _degrees_apart(true_middles, degrees[edges] + steps / 2) > _MAX_BEND
        halved = (bent | (np.abs(steps[:, 0]) > _MAX_STEP)) & np.isfinite(true_middles).all(axis=1)
        if not halved.any():
            break
        edges = edges[halved]
        points = np.insert(points, edges + 1, middles[halved], axis=0)
        degrees = np.insert(degrees, edges + 1, true_middles[halved], axis=0)
        # Both halves of each of those edges are looked at next, under their new indices.
        edges = ((edges + np.arange(len(edges)))[:, None] + np.arange(2)).ravel()
    return _snap_to_globe(degrees)
