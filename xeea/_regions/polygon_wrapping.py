"""Turn outlines, as they are drawn, into valid polygons between 180°W and 180°E.

On a map of longitude and latitude, a ring that crosses the date line or goes round a pole does
not enclose what its author meant. A ring is an array on (vertex, 2) whose last vertex repeats its
first, and its region is the valid polygon that it stands for on the globe.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely

from xeea._errors import InputError
from xeea._grids.overlap.polygon_areas import polygons_in
from xeea._numerics.arrays import Floats, Mask

WORLD = shapely.box(-180, -90, 180, 90)
_ROUNDING = 1e-6  # degrees
SEAM_ADVICE = (
    "To cross the date line, let the longitudes run on, as from 170 to 190; to cross Greenwich, "
    "as from -10 to 10. To go the long way, add a vertex to each edge of more than 180°."
)


def union_of_polygons(geometries: list[shapely.Geometry]) -> shapely.Geometry:
    """The union of the polygons in some valid geometries, without their points and lines."""
    parts = [polygon for geometry in geometries for polygon in polygons_in(geometry)]
    if len(parts) == 1:
        return parts[0]
    together = shapely.MultiPolygon(parts)
    return together if together.is_valid else shapely.union_all(parts)


def enclosed_in_plane(ring: Floats) -> shapely.Geometry:
    """All that a ring encloses in the plane, also where it crosses itself."""
    if len(ring) < 4:
        return shapely.Polygon()
    polygon = shapely.Polygon(ring)
    if polygon.is_valid:
        return polygon
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def region_ring_by_ring(
    geometry: shapely.Geometry,
    region_of_ring: Callable[[Floats, shapely.Geometry | None], shapely.Geometry],
) -> shapely.Geometry:
    """Build a geometry's region from those of its rings: each polygon's shell less its holes.

    ``region_of_ring`` gets a ring and, if that is a hole, the region of its shell.
    """
    parts = []
    for polygon in polygons_in(geometry):
        outer, *inner = (shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon))
        shell = region_of_ring(outer, None)
        holes = [region_of_ring(ring, shell) for ring in inner]
        for index, hole in enumerate(holes):
            # Two rings round the globe bound the belt between them, whichever comes first.
            shell_pole, hole_pole = _enclosed_pole(shell), _enclosed_pole(hole)
            if shell_pole * hole_pole < 0:
                shell = WORLD.difference(shell)
            elif shell_pole and hole_pole and hole.area > shell.area:
                shell, holes[index] = hole, shell
        parts.append(shell.difference(union_of_polygons(holes)) if holes else shell)
    return union_of_polygons(parts)


def _enclosed_pole(region: shapely.Geometry) -> int:
    """1 if a region is a cap round the North Pole, -1 if round the South Pole, and otherwise 0."""
    west, south, east, north = region.bounds
    if east - west != 360:
        return 0
    return int(north == 90) - int(south == -90)


def _wrap_at_date_line(region: shapely.Geometry) -> shapely.Geometry:
    """Cut off what lies beyond ±180° of a region, and move it round to the other side."""
    if region.is_empty:
        return region
    west, _, east, _ = region.bounds
    if west >= -180 and east <= 180:
        return region
    pieces = []
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        moved = shapely.transform(region, functools.partial(np.add, [-360.0 * turn, 0.0]))
        pieces.append(shapely.make_valid(moved).intersection(WORLD))
    return union_of_polygons(pieces)


def _region_as_drawn(ring: Floats) -> shapely.Geometry:
    """The region of a ring whose longitudes are all meant as they stand, also beyond ±180°."""
    return _wrap_at_date_line(enclosed_in_plane(ring))


def region_the_short_way(ring: Floats, as_drawn: Mask | bool = False) -> shapely.Geometry:
    """The polygon inside a ring, taking each edge not ``as_drawn`` the short way round the globe.

    A ring that then goes all round the globe encloses the nearer pole.
    """
    seam_jumps = np.where(as_drawn, 0, np.round(np.diff(ring[:, 0]) / 360))
    x, y = ring[:, 0] - 360 * np.append(0, seam_jumps.cumsum()), ring[:, 1]
    points = np.column_stack([x, y])
    if seam_jumps.sum():
        lap = x[-1] - x[0]
        # The nearer pole is on the side of the ring's mean latitude along its lap.
        pole = np.copysign(90, np.sum((y[1:] + y[:-1]) * np.diff(x)) * lap)
        # From the vertex nearest the pole, the cut to the pole crosses no edge.
        start = int(np.argmax(y[:-1] * pole))
        points = np.concatenate([points[start:-1], points[: start + 1] + np.array([lap, 0])])
        points = np.concatenate([points, [[points[-1, 0], pole], [points[0, 0], pole]]])
    return _region_as_drawn(points)


def _joins_two_meridians(ring: Floats) -> Mask:
    """Whether each edge of a ring joins two edges along meridians, as the top of a box does."""
    eastward, northward = np.diff(ring, axis=0).T
    along_meridian = np.where(np.abs(eastward) < _ROUNDING, northward, 0)
    between_up_and_down: Mask = np.roll(along_meridian, 1) * np.roll(along_meridian, -1) < 0
    return between_up_and_down


@dataclass
class OutlineReader:
    """Turns outlines in longitude and latitude into regions, and notes each guess that it makes.

    An edge of more than 180° jumps the map's seam, unless it is the side of a box. A box from
    -180 to 180 goes all round. Any other lies to the left of its outline, as GeoJSON has it.
    """

    oriented: bool = True  # whether the direction of drawing is kept, as it is not in a shapefile
    guesses: list[str] = field(default_factory=list)

    def __call__(self, geometry: shapely.Geometry) -> shapely.Geometry:
        """The valid polygon between 180°W and 180°E that a feature's geometry stands for."""
        west, _, east, _ = geometry.bounds
        if east - west <= 180 and geometry.is_valid:
            return _wrap_at_date_line(geometry)
        return region_ring_by_ring(geometry, self._region_of_ring)

    def _region_of_ring(self, ring: Floats, shell: shapely.Geometry | None) -> shapely.Geometry:
        """Decide which way round a ring's edges of over 180° go, and return its region.

        ``shell`` is the region that the ring is a hole in, if it is a hole.
        """
        ring = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))]  # no vertex twice
        x, y = ring.T
        widths = np.abs(np.diff(x))
        is_long = widths > 180 + _ROUNDING
        # Longitudes that keep to neither -180 to 180 nor 0 to 360 run on, and have no seam to jump.
        has_seam = any(np.abs(x - middle).max() < 180.001 for middle in (0, 180))
        if len(ring) < 4 or not (has_seam and is_long.any()):
            return _region_as_drawn(ring)

        # An edge along a pole, or the side of a box all round the globe, is long on purpose.
        is_box_side, at_pole = _joins_two_meridians(ring), np.abs(y) > 90 - _ROUNDING
        goes_all_round = is_box_side & (widths > 360 - _ROUNDING)
        may_jump = is_long & ~goes_all_round & ~(at_pole[1:] & at_pole[:-1])
        if not may_jump.any():
            return _region_as_drawn(ring)

        short, drawn = region_the_short_way(ring, goes_all_round), shapely.Polygon(ring)
        if not drawn.is_valid:
            return short
        short_width = 360 - widths[may_jump].min()
        is_like_other_edges = short_width <= 2 * widths[~is_long].max(initial=0)
        circles_globe = np.round(np.diff(x)[is_long] / 360).sum() != 0  # if read the short way
        is_box = is_box_side[may_jump].all()
        if is_like_other_edges and not (is_box and circles_globe):
            return short
        if shell is not None:
            hole = _wrap_at_date_line(drawn)
            return hole if shell.covers(hole) else short

        # The outline leaves doubt: refuse it, or guess and say so.
        if is_box and not (circles_globe or self.oriented) and short_width < 90:
            raise InputError(
                f"a box has its sides at the longitudes {x.min():g} and {x.max():g}, and a "
                f"shapefile does not say on which side of them it lies. {SEAM_ADVICE}"
            )
        as_drawn = is_box and (circles_globe or not self.oriented or drawn.exterior.is_ccw)
        if as_drawn:
            way = f"{360 - short_width:g}° long, as drawn"
        else:
            way = f"{short_width:g}° long, the short way"
        edge = int(np.argmin(np.where(may_jump, widths, np.inf)))
        self.guesses.append(
            f"the edge from longitude {x[edge]:g} to {x[edge + 1]:g} is taken as {way}"
        )
        return _wrap_at_date_line(drawn) if as_drawn else short
