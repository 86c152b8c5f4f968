"""Polygons in any projection, brought to longitude and latitude."""

import functools
from typing import Any

import numpy as np
import pyproj
import shapely

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._regions.date_line_and_poles import (
    WORLD,
    InDegrees,
    enclosed,
    ring_by_ring,
    the_short_way,
)

_BEND = 2e-4  # degrees, about 20 m: how far an edge may stray from its course in the projection
_WIDEST_STEP = 10.0  # degrees of longitude
_HALVINGS = 24
_OVERSHOOT = 1e-3  # degrees by which rounding may pass a pole or the date line


def in_degrees(geometries: list[Any], crs: Any, reader: InDegrees, role: str) -> list[Any]:
    """Valid polygons in degrees from Greenwich. Without a ``crs``, they must be in degrees."""
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f"{role} has vertices that are NaN or infinite. Remove them.")
    try:
        system = None if crs is None else pyproj.CRS(crs).to_2d()
        if system is None or system.is_engineering:
            return [reader(one) for one in _checked(geometries, role, declared=False)]
        horizontal = (system.is_bound and system.source_crs) or system
        if horizontal.is_geographic and not horizontal.is_derived:
            moved = shapely.transform(geometries, functools.partial(_from_greenwich, horizontal))
            return [reader(one) for one in _checked(moved, role, declared=True)]
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"the projection of {role} cannot be turned into longitude and latitude ({error}). "
            "Set the right one, as with GeoDataFrame.set_crs."
        ) from error
    if horizontal.is_geographic:  # a rotated pole, whose longitudes have a seam too
        geometries = [reader(one) for one in geometries]
    region_of = functools.partial(_unprojected, transformer, role)
    return [ring_by_ring(one, region_of) for one in geometries]


def _from_greenwich(system: Any, points: Floats) -> Floats:
    meridian = system.prime_meridian
    unit = round(float(np.rad2deg(system.axis_info[0].unit_conversion_factor)), 12)
    offset = np.rad2deg(meridian.longitude * meridian.unit_conversion_factor)
    return points * unit + np.array([offset, 0.0])


def _checked(geometries: Any, role: str, *, declared: bool) -> list[Any]:
    west, south, east, north = shapely.total_bounds(geometries)
    if max(-south, north) <= 90 + _OVERSHOOT and west >= -360 and east <= 540:
        return list(shapely.transform(geometries, _on_the_globe))
    stated = "is said to be in degrees" if declared else "has no projection"
    mend = "Restore a shapefile's .prj file, or pass a GeoDataFrame with the right set_crs."
    if max(-west, east) <= 90 and max(-south, north) <= 360:
        mend = "If latitude comes first, swap them: x is the longitude."
    raise InputError(
        f"{role} {stated}, and its numbers are not longitudes and latitudes: x runs from "
        f"{west:g} to {east:g}, and y from {south:g} to {north:g}. {mend}"
    )


def _on_the_globe(points: Floats) -> Floats:
    x, y = points.T
    at_seam = (np.abs(x) > 180) & (np.abs(x) < 180 + 1e-6)
    return np.column_stack([np.where(at_seam, np.copysign(180, x), x), np.clip(y, -90, 90)])


def _unprojected(transformer: Any, role: str, ring: Floats, _shell: Any) -> Any:
    """What a ring encloses in its projection, where its edges are straight."""

    def placed(points: Floats) -> Floats:
        degrees = np.full(points.shape, np.inf)
        # Rounding leaves a vertex on the rim of a world map just off it.
        for inward in (0, 1e-9, 1e-7, 1e-5):
            if (off := ~np.isfinite(degrees).all(axis=1)).any():
                moved = points[off] * (1 - inward)
                degrees[off] = np.column_stack(transformer.transform(*moved.T.tolist()))
        return degrees

    if not np.isfinite(placed(ring)).all():
        raise InputError(
            f"{role} has vertices that lie off the globe in its projection. Check that the "
            "projection is the right one, and its units."
        )
    flat = enclosed(ring)
    if flat.is_empty:
        return flat
    line = shapely.segmentize(shapely.LineString(ring), np.ptp(ring, axis=0).max() / 16)
    region = the_short_way(_followed(shapely.get_coordinates(line), placed))
    # A ring parts the globe in two, and the projection says which part is meant.
    inside = placed(shapely.get_coordinates(flat.representative_point()))[0]
    if region.is_empty or not np.isfinite(inside).all():
        return region
    inside[0] = (inside[0] + 180) % 360 - 180
    nearest = shapely.get_coordinates(shapely.shortest_line(region, shapely.Point(inside)))
    return WORLD.difference(region) if _apart(nearest[:1], nearest[1:])[0] > 0.01 else region


def _short(steps: Floats) -> Floats:
    return steps - np.round(steps / 360) * np.array([360.0, 0.0])


def _apart(one: Floats, other: Floats) -> Floats:
    east, north = _short(one - other).T
    distance: Floats = np.hypot(east * np.cos(np.deg2rad(one[:, 1])), north)
    return distance


def _followed(points: Floats, placed: Any) -> Floats:
    """A line in degrees, with its edges halved until they keep to their course."""
    degrees = placed(points)
    on_globe = np.isfinite(degrees).all(axis=1)
    points, degrees = points[on_globe], degrees[on_globe]
    edges = np.arange(len(points) - 1)
    for _ in range(_HALVINGS):
        middles = (points[edges] + points[edges + 1]) / 2
        true, steps = placed(middles), _short(degrees[edges + 1] - degrees[edges])
        with np.errstate(invalid="ignore"):
            bent = _apart(true, degrees[edges] + steps / 2) > _BEND
        halved = (bent | (np.abs(steps[:, 0]) > _WIDEST_STEP)) & np.isfinite(true).all(axis=1)
        if not halved.any():
            break
        edges = edges[halved]
        points = np.insert(points, edges + 1, middles[halved], axis=0)
        degrees = np.insert(degrees, edges + 1, true[halved], axis=0)
        edges = ((edges + np.arange(len(edges)))[:, None] + np.arange(2)).ravel()
    return _on_the_globe(degrees)
