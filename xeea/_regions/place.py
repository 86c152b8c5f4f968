"""Where an event lies: a box, a region, the land, or what they have in common."""

import functools
import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.cutting import indices_round
from xeea._grids.grid import Grid
from xeea._grids.sphere import eastward_width, longitude_span
from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._regions.boxes import Edges, box_cells
from xeea._regions.polygons import Polygons
from xeea._regions.region import Region, Within

_APART = "the box and the region have no cell in common. Leave one out, or move it."


@dataclass(frozen=True, eq=False)
class Place:
    """With nothing given, the whole grid."""

    lon: Edges = None
    lat: Edges = None
    within: Within = None
    land: bool = False

    @property
    def is_box(self) -> bool:
        """Whether it has a box."""
        return bool(self.lon or self.lat)

    @property
    def is_bounded(self) -> bool:
        """Whether it may leave out a part of the grid that need not be read."""
        return self.is_box or self.within is not None

    @functools.cached_property
    def fingerprint(self) -> str:
        """Text that differs whenever the place does."""
        digest, within = hashlib.sha256(), self.within
        if isinstance(within, Polygons):
            digest.update(within.union.wkb + within.description.encode(errors="replace"))
        elif within is not None:
            for array in (within, *within.coords.values()):
                digest.update(repr((array.name, array.dims)).encode() + array.values.tobytes())
        return f"{self.lon} {self.lat} {self.land} {digest.hexdigest()[:24]}"

    def cells(self, grid: Grid) -> Mask:
        """The cells that it touches, land or not."""
        inside = np.ones(grid.shape, bool)
        if self.is_box:
            inside = np.asarray(grid.spread(box_cells(grid.data, self.lon, self.lat)))
        return inside if self.within is None else inside & (Region(self.within).on(grid).shares > 0)

    def surroundings(self, degrees: float, grid: Grid) -> "Place":
        """A box that reaches so far beyond it."""
        lon, lat = self.lon, self.lat
        if isinstance(self.within, Polygons) and not self.is_box:
            east, north = self.outline()
            lon, lat = (
                longitude_span(east[~np.isnan(east)])[:2],
                (float(np.nanmin(north)), float(np.nanmax(north))),
            )
        elif isinstance(self.within, xr.DataArray) and not self.is_box and grid.positions():
            north, east = (np.asarray(x)[self.cells(grid)] for x in grid.positions())
            lon, lat = longitude_span(east)[:2], (north.min(), north.max())
        if lat is not None:
            lat = max(float(lat[0]) - degrees, -90.0), min(float(lat[1]) + degrees, 90.0)
        if lon is not None:
            wide = eastward_width(*lon) + 2 * degrees >= 360
            lon = None if wide else (float(lon[0]) - degrees, float(lon[1]) + degrees)
        return Place(lon, lat)

    def outline(self) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of its edges, with NaN between rings; none for a mask."""
        rings = []
        if isinstance(self.within, Polygons):
            import shapely

            west, south, east, north = self.within.union.bounds
            simple = self.within.union.simplify(max(east - west, north - south) / 1000)
            parts = shapely.get_rings(shapely.get_parts(shapely.segmentize(simple, 5)))
            rings = [shapely.get_coordinates(ring) for ring in parts]
        elif self.lon and self.lat:
            (west, east), (south, north) = self.lon, self.lat
            along = np.linspace(west, west + ((east - west) % 360 or 360 * (east > west)), 20)
            sides = (
                np.column_stack([x, np.full(20, y)])
                for x, y in ((along, south), (along[::-1], north))
            )
            rings = [np.vstack([*sides, [west, south]])]
        points = np.vstack([np.empty((0, 2)), *(np.vstack([x, [np.nan, np.nan]]) for x in rings)])
        return points[:, 0], points[:, 1]


def cells_to_read(places: Sequence[tuple[Place, float | None]], grid: Grid) -> dict[Hashable, Ints]:
    """The part of a grid that holds every place, and so many degrees round it."""
    if not all(place.is_bounded for place, _ in places):
        return {}
    wanted, refusals = np.zeros(grid.shape, bool), []
    for place, degrees in places:
        try:
            wanted |= (place if degrees is None else place.surroundings(degrees, grid)).cells(grid)
        except InputError as error:  # a regional model may hold one place and not another
            refusals.append(error)
    if not wanted.any():
        raise refusals[0] if refusals else InputError(_APART)
    return indices_round(grid, wanted, least=2)
