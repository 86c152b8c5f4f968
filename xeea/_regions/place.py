"""Where an event lies: a box, a region, the land, or what they have in common."""

import functools
import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.cutting import enclosing_indices
from xeea._grids.grid import Grid
from xeea._grids.sphere import eastward_width, longitude_span
from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._regions.boxes import BoxEdges
from xeea._regions.polygons import Polygons
from xeea._regions.region import Region, Within


@dataclass(frozen=True, eq=False)
class Place:
    """Where an event lies: in a box, ``within`` a region, and on land. By default, everywhere."""

    lon: BoxEdges = None
    lat: BoxEdges = None
    within: Within = None
    land: bool = False

    @property
    def is_box(self) -> bool:
        """Whether the place is limited in longitude or in latitude, whatever else limits it."""
        return bool(self.lon or self.lat)

    @property
    def is_bounded(self) -> bool:
        """Whether the place has a box or a region, so that some of a grid may be left unread."""
        return self.is_box or self.within is not None

    @functools.cached_property
    def fingerprint(self) -> str:
        """A text for cache keys, which differs whenever the place does."""
        digest, within = hashlib.sha256(), self.within
        if isinstance(within, Polygons):
            digest.update(within.union.wkb + within.description.encode(errors="replace"))
        elif within is not None:
            digest.update(repr(within.attrs).encode(errors="replace"))  # they say what it is
            for array in (within, *within.coords.values()):
                digest.update(repr((array.name, array.dims)).encode() + array.values.tobytes())
        return f"{self.lon} {self.lat} {self.land} {digest.hexdigest()[:24]}"

    def cells(self, grid: Grid) -> Mask:
        """Whether each cell of a grid reaches into the place's box and region, land or not."""
        return Region(self.within, False, self.lon, self.lat).on_grid(grid).shares > 0

    def surroundings(self, degrees: float, grid: Grid) -> "Place":
        """The box that reaches so many degrees beyond the place on every side."""
        lon, lat = self.lon, self.lat
        if isinstance(self.within, Polygons) and not self.is_box:
            east, north = self.outline()
            span = longitude_span(east[~np.isnan(east)])
            lon, lat = (span.west, span.east), (float(np.nanmin(north)), float(np.nanmax(north)))
        elif isinstance(self.within, xr.DataArray) and not self.is_box and grid.positions():
            inside = self.cells(grid)
            north, east = (np.asarray(position)[inside] for position in grid.positions())
            span = longitude_span(east)
            lon, lat = (span.west, span.east), (north.min(), north.max())
        if lat is not None:
            lat = max(float(lat[0]) - degrees, -90.0), min(float(lat[1]) + degrees, 90.0)
        if lon is not None:
            is_all_round = eastward_width(*lon) + 2 * degrees >= 360
            lon = None if is_all_round else (float(lon[0]) - degrees, float(lon[1]) + degrees)
        return Place(lon, lat)

    def outline(self) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of the place's outline, with NaN between rings.

        They are empty for a mask, and for a box that is not limited in both.
        """
        rings = []
        if isinstance(self.within, Polygons):
            import shapely

            west, south, east, north = self.within.union.bounds
            simple = self.within.union.simplify(max(east - west, north - south) / 1000)
            parts = shapely.get_rings(shapely.get_parts(shapely.segmentize(simple, 5)))
            rings = [shapely.get_coordinates(ring) for ring in parts]
        elif self.lon and self.lat:
            (west, east), (south, north) = self.lon, self.lat
            width = (east - west) % 360 or (360 if east > west else 0)
            along = np.linspace(west, west + width, 20)
            southern = np.column_stack([along, np.full(20, south)])
            northern = np.column_stack([along[::-1], np.full(20, north)])
            rings = [np.vstack([southern, northern, [west, south]])]
        separated = (np.vstack([ring, [np.nan, np.nan]]) for ring in rings)
        points = np.vstack([np.empty((0, 2)), *separated])
        return points[:, 0], points[:, 1]


def cells_to_read(places: Sequence[tuple[Place, float | None]], grid: Grid) -> dict[Hashable, Ints]:
    """The indices, by dimension, of the part of a grid that holds every place; {} for all of it.

    Each place comes with the degrees round it that are needed too, or with None.
    """
    if not all(place.is_bounded for place, _ in places):
        return {}
    wanted, refusals = np.zeros(grid.shape, bool), []
    for place, degrees in places:
        try:
            wanted |= (place if degrees is None else place.surroundings(degrees, grid)).cells(grid)
        except InputError as error:  # a regional model may hold one place and not another
            refusals.append(error)
    if not wanted.any():
        raise refusals[0]
    return enclosing_indices(grid, wanted, least=2)
