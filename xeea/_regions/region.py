"""What ``within``, ``land`` and a box ask for, and how it lies on a grid."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._grids.cell_areas import cell_areas, measured_areas, stored_areas
from xeea._grids.cell_edges import shows_cell_sizes
from xeea._grids.cutting import enclosing_indices
from xeea._grids.grid import Grid
from xeea._grids.overlap.cell_shares import PolygonShares, cell_shares
from xeea._grids.overlap.shared_areas import Box
from xeea._numerics.arrays import Floats, Ints
from xeea._regions.boxes import (
    BoxEdges,
    box_as_polygon,
    box_with_area,
    cells_in_box,
    check_box,
    empty_box_error,
)
from xeea._regions.land import land as packaged_land
from xeea._regions.masks import land_shares, mask_shares, without_repeats
from xeea._regions.polygons import Polygons

if TYPE_CHECKING:
    import shapely

Within = Polygons | xr.DataArray | None
# Coasts differ between sources, so a little less than all of a region passes in silence.
MIN_COVER_WITHOUT_WARNING = 0.99


class RegionOnGrid(NamedTuple):
    """How much of each cell of a grid lies in a region. The arrays have the grid's shape."""

    shares: Floats
    covered: float  # the share of the region that lies on the grid
    polygon: PolygonShares | None  # the shares in its polygons, box and packaged land alone


@dataclass(frozen=True, eq=False)
class Region:
    """The area to average over: what polygons or a mask, the land and a box have in common."""

    within: Within
    land: bool | xr.DataArray = False
    lon: BoxEdges = None
    lat: BoxEdges = None

    @classmethod
    def from_arguments(
        cls, within: Within, land: object, lon: BoxEdges = None, lat: BoxEdges = None
    ) -> "Region | None":
        """The region that a call's arguments ask for; None for the whole grid."""
        if not isinstance(land, bool | np.bool_ | xr.DataArray | None):
            raise InputError(
                f"land must be True, False or a DataArray of the land fraction, but is a "
                f"{type(land).__name__}. Polygons go to within."
            )
        check_box(lon, lat)
        land = without_repeats(land) if isinstance(land, xr.DataArray) else bool(land)
        within = without_repeats(within) if isinstance(within, xr.DataArray) else within
        is_everywhere = within is None and land is False and lon is None and lat is None
        return None if is_everywhere else cls(within, land, lon, lat)

    @property
    def has_box(self) -> bool:
        """Whether the region is limited in longitude or in latitude."""
        return self.lon is not None or self.lat is not None

    @property
    def description(self) -> str:
        """The region but for its box, as results record it: "Spain, land only", or "a mask"."""
        words = []
        if isinstance(self.within, xr.DataArray):
            words = [f"the mask {self.within.name}" if self.within.name else "a mask"]
        elif self.within is not None:
            words = [self.within.description]
        return ", ".join(words if self.land is False else [*words, "land only"])

    @property
    def full_description(self) -> str:
        """The region in words for a message, with its box."""
        sides = ("longitudes", self.lon), ("latitudes", self.lat)
        box = [f"{name} {ends[0]:g} to {ends[1]:g}" for name, ends in sides if ends is not None]
        return ", ".join(filter(None, [*box, self.description]))

    def on_grid(self, grid: Grid) -> RegionOnGrid:
        """The share of each cell that lies in the region. A region that has no cell is refused."""
        shares, covered, polygon = self._outline_on_grid(grid)
        if isinstance(self.within, xr.DataArray):
            box = box_with_area(self.lon, self.lat) if self.has_box else None
            fractions, covered = mask_shares(grid, self.within, box)
            shares = shares * fractions
        if isinstance(self.land, xr.DataArray):
            shares = shares * land_shares(grid, self.land, needed=shares > 0)
        if not shares.any():
            raise self._no_cell_error(grid)
        return RegionOnGrid(shares, min(covered, 1.0), polygon)

    def _outline_on_grid(self, grid: Grid) -> RegionOnGrid:
        """How the polygons, the packaged land and the box lie on a grid, without any mask."""
        geometry = self.within.union if isinstance(self.within, Polygons) else None
        is_bounded = geometry is not None or (self.lon is not None and self.lat is not None)
        box = box_with_area(self.lon, self.lat) if self.has_box else None
        shares = np.ones(grid.shape)
        if box is not None and not shows_cell_sizes(grid):
            shares = shares * np.asarray(
                grid.broadcast(cells_in_box(grid.data, self.lon, self.lat))
            )
            box = None
        if box is not None and (geometry is not None or self.land is True):
            geometry, box = _part_in_box(geometry, box), None
        if self.land is True:
            geometry = packaged_land() if geometry is None else _part_on_land(geometry)
        outline = box if geometry is None else geometry
        if outline is None:
            return RegionOnGrid(shares, 1.0, None)
        polygon = cell_shares(grid, outline)
        return RegionOnGrid(
            shares * polygon.shares, polygon.covered if is_bounded else 1.0, polygon
        )

    def _no_cell_error(self, grid: Grid) -> InputError:
        """The error that says why the region has no cell on a grid."""
        if self.land is not False:
            Region(self.within, False, self.lon, self.lat).on_grid(grid)  # raises if it is empty
            is_bounded = self.within is not None or self.has_box
            place = "the region's part of the grid" if is_bounded else "the grid"
            return InputError(f"there is no land in {place}. Leave land out, or check the region.")
        if self.has_box and self.within is None:
            return empty_box_error(self.lon, self.lat)
        if self.has_box:
            for alone in (Region(None, False, self.lon, self.lat), Region(self.within)):
                alone.on_grid(grid)  # raises if it is empty
            return InputError(
                "the box and the region have no cell in common. Leave one out, or move it."
            )
        if not isinstance(self.within, Polygons):
            return InputError(
                "the mask in within is 0 or missing in every cell of the data. If 0 is the "
                "region's number, give mask == 0."
            )
        west, south, east, north = self.within.union.bounds
        spans = [f"{np.nanmin(axis):.4g} to {np.nanmax(axis):.4g}" for axis in grid.positions()]
        data = "; the data span latitudes {} and longitudes {}".format(*spans) if spans else ""
        return InputError(
            f"no cell or station lies in the region ({self.description}). It spans latitudes "
            f"{south:.4g} to {north:.4g} and longitudes {west:.4g} to {east:.4g}{data}. Check "
            "its projection, and that longitude comes first."
        )

    def bounding_cells(self, grid: Grid) -> dict[Hashable, Ints]:
        """The indices, by dimension, of the part of a grid that must be read for the region.

        That part is at least two cells across, so that it shows their size wherever it goes.
        """
        return enclosing_indices(grid, self.on_grid(grid).shares > 0, least=2)


@functools.lru_cache(8)
def _part_in_box(geometry: "shapely.Geometry | None", box: Box) -> "shapely.Geometry":
    """The part of a polygon that lies in a box; without a polygon, the box as one."""
    require_extra("shapely", "shapes", "The land")
    from xeea._grids.overlap.polygon_areas import without_points_and_lines

    outline = box_as_polygon(box)
    return outline if geometry is None else without_points_and_lines(geometry & outline)


@functools.lru_cache(8)
def _part_on_land(geometry: "shapely.Geometry") -> "shapely.MultiPolygon":
    """The part of a polygon that lies on the packaged land."""
    import shapely

    from xeea._grids.overlap.polygon_areas import without_points_and_lines

    parts = shapely.get_parts(packaged_land())
    near = parts[shapely.intersects(shapely.envelope(parts), geometry.envelope)]
    return without_points_and_lines(geometry & shapely.multipolygons(near))


def cells_without_values(grid: Grid) -> xr.DataArray:
    """A grid's coordinates and attributes, without its values or other dimensions."""
    data = grid.data
    others = [
        name for name, coord in data.coords.variables.items() if set(coord.dims) - set(grid.dims)
    ]
    coords = data.coords.to_dataset().drop_vars(others).coords
    cells = xr.DataArray(np.broadcast_to(False, grid.shape), coords, grid.dims, attrs=data.attrs)
    cells.encoding = data.encoding
    return cells


def area_weights(grid: Grid, on_grid: RegionOnGrid) -> Floats:
    """Each cell's area in the region, up to a factor."""
    shares, polygon = on_grid.shares, on_grid.polygon
    stored = stored_areas(grid)
    if stored is not None:
        return np.asarray(np.nan_to_num(np.asarray(grid.broadcast(stored), float)) * shares)
    is_regular = polygon is not None and polygon.layout.kind == "regular" and bool(grid.dims)
    measured = measured_areas(grid) if polygon is None or is_regular else None
    if measured is not None:
        return np.asarray(np.asarray(grid.broadcast(measured)) * shares)
    if polygon is None:
        return np.asarray(np.asarray(grid.broadcast(cell_areas(grid, or_equal=True))) * shares)
    if is_regular:
        indices = enclosing_indices(grid, shares > 0)
        block = np.ix_(*indices.values())
        if (shares[block] == 1).all():  # weigh a box as `select_box` and a plain average do
            weights = np.zeros(grid.shape)
            box = Grid(cells_without_values(grid).isel(indices), grid.dims)
            weights[block] = box.broadcast(cell_areas(box))
            return weights
    return polygon.areas * shares


def partial_cover_warning(what: str, share: float, description: str) -> str:
    """The text of the warning that a result stands for only a share of its region."""
    return (
        f"{what} only {100 * share:.3g}% of the region ({description}), and the result "
        "stands for that part alone. Check that this is meant."
    )
