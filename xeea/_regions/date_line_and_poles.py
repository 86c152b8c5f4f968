"""Outlines as they are drawn, turned into valid polygons between 180°W and 180°E."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from xeea._errors import InputError
from xeea._grids.overlap.polygon_areas import polygons_in
from xeea._numerics.arrays import Floats, Mask

WORLD = shapely.box(-180, -90, 180, 90)
_ROUNDING = 1e-6  # degrees
WAY_OUT = (
    "To cross the date line, let the longitudes run on, as from 170 to 190; to cross Greenwich, "
    "as from -10 to 10. To go the long way, add a vertex to each edge of more than 180°."
)


def joined(geometries: list[Any]) -> Any:
    """The union of valid geometries' polygons."""
    parts = [polygon for geometry in geometries for polygon in polygons_in(geometry)]
    if len(parts) == 1:
        return parts[0]
    together = shapely.MultiPolygon(parts)
    return together if together.is_valid else shapely.union_all(parts)


def enclosed(ring: Floats) -> Any:
    """All that a ring encloses in the plane, also where it crosses itself."""
    if len(ring) < 4:
        return shapely.Polygon()
    polygon = shapely.Polygon(ring)
    if polygon.is_valid:
        return polygon
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def ring_by_ring(geometry: Any, region_of: Callable[[Floats, Any], Any]) -> Any:
    """Each polygon's shell less its holes. ``region_of`` gets a ring and, for a hole, its shell."""
    parts = []
    for polygon in polygons_in(geometry):
        outer, *inner = (shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon))
        shell = region_of(outer, None)
        holes = [region_of(ring, shell) for ring in inner]
        for index, hole in enumerate(holes):
            # Two rings round the globe bound the belt between them, whichever comes first.
            if _pole_of(shell) * _pole_of(hole) < 0:
                shell = WORLD.difference(shell)
            elif _pole_of(shell) and _pole_of(hole) and hole.area > shell.area:
                shell, holes[index] = hole, shell
        parts.append(shell.difference(joined(holes)) if holes else shell)
    return joined(parts)


def _pole_of(region: Any) -> int:
    """1 for a cap round the North Pole, -1 for one round the South Pole, and otherwise 0."""
    west, south, east, north = region.bounds
    return (east - west == 360) * ((north == 90) - (south == -90))


def _folded(region: Any) -> Any:
    """What lies beyond the date line, moved round to the other side."""
    if region.is_empty:
        return region
    west, _, east, _ = region.bounds
    if west >= -180 and east <= 180:
        return region
    pieces = []
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        moved = shapely.transform(region, functools.partial(np.add, [-360.0 * turn, 0.0]))
        pieces.append(shapely.make_valid(moved).intersection(WORLD))
    return joined(pieces)


def the_short_way(ring: Floats, literal: Mask | bool = False) -> Any:
    """The region of a ring whose edges go the short way round, but for the ``literal`` ones.

    A ring that goes round the globe encloses the nearer pole.
    """
    turns = np.where(literal, 0, np.round(np.diff(ring[:, 0]) / 360))
    x, y = ring[:, 0] - 360 * np.append(0, turns.cumsum()), ring[:, 1]
    points = np.column_stack([x, y])
    if turns.sum():
        pole = np.copysign(90, np.sum((y[1:] + y[:-1]) * np.diff(x)) * (x[-1] - x[0]))
        # From the vertex nearest the pole, the cut to the pole crosses no edge.
        start = int(np.argmax(y[:-1] * pole))
        points = np.concatenate(
            [points[start:-1], points[: start + 1] + np.array([x[-1] - x[0], 0])]
        )
        points = np.concatenate([points, [[points[-1, 0], pole], [points[0, 0], pole]]])
    return _folded(enclosed(points))


def _box_sides(ring: Floats) -> Mask:
    """The edges that join two meridians, as the top or the bottom of a box does."""
    across, up = np.diff(ring, axis=0).T
    rise = np.where(np.abs(across) < _ROUNDING, up, 0)
    sides: Mask = np.roll(rise, 1) * np.roll(rise, -1) < 0
    return sides


@dataclass
class InDegrees:
    """Reads outlines in longitude and latitude, and notes each guess that it has to make.

    An edge of more than 180° jumps the map's seam, unless it is the side of a box. A box from
    -180 to 180 goes all round. Any other lies to the left of its outline, as GeoJSON has it.
    """

    oriented: bool = True  # a shapefile does not keep the direction of drawing
    guesses: list[str] = field(default_factory=list)

    def __call__(self, geometry: Any) -> Any:
        """One feature's region."""
        west, _, east, _ = geometry.bounds
        if east - west <= 180 and geometry.is_valid:
            return _folded(geometry)
        return ring_by_ring(geometry, self._region)

    def _region(self, ring: Floats, shell: Any) -> Any:
        ring = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))]
        x, y = ring.T
        spans = np.abs(np.diff(x))
        long = spans > 180 + _ROUNDING
        # Longitudes that keep to neither convention run on, and have no seam to jump.
        wraps = any(np.abs(x - middle).max() < 180.001 for middle in (0, 180))
        if len(ring) < 4 or not (wraps and long.any()):
            return _folded(enclosed(ring))
        sides, at_pole = _box_sides(ring), np.abs(y) > 90 - _ROUNDING
        all_round = sides & (spans > 360 - _ROUNDING)
        jumps = long & ~all_round & ~(at_pole[1:] & at_pole[:-1])
        if not jumps.any():
            return _folded(enclosed(ring))
        short, drawn = the_short_way(ring, all_round), shapely.Polygon(ring)
        if not drawn.is_valid:
            return short
        gap = 360 - spans[jumps].min()
        in_step = gap <= 2 * spans[~long].max(initial=0)
        winds = np.round(np.diff(x)[long] / 360).sum() != 0
        is_box = sides[jumps].all()
        if in_step and not (is_box and winds):
            return short
        if shell is not None:
            return _folded(drawn) if shell.covers(_folded(drawn)) else short
        if is_box and not (winds or self.oriented) and gap < 90:
            raise InputError(
                f"a box has its sides at the longitudes {x.min():g} and {x.max():g}, and a "
                f"shapefile does not say on which side of them it lies. {WAY_OUT}"
            )
        as_drawn = is_box and (winds or not self.oriented or drawn.exterior.is_ccw)
        way = f"{360 - gap:g}° long, as drawn" if as_drawn else f"{gap:g}° long, the short way"
        first = int(np.argmin(np.where(jumps, spans, np.inf)))
        self.guesses.append(
            f"the edge from longitude {x[first]:g} to {x[first + 1]:g} is taken as {way}"
        )
        return _folded(drawn) if as_drawn else short
