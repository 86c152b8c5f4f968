"""What ``within`` and ``land`` ask for, and how it lies on a grid."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.cell_areas import cell_areas, stored_areas
from xeea._grids.cutting import indices_round
from xeea._grids.grid import Grid
from xeea._grids.overlap.cell_shares import Shares, cell_shares
from xeea._numerics.arrays import Floats, Ints
from xeea._regions.land import land as packaged_land
from xeea._regions.masks import mask_shares
from xeea._regions.polygons import Polygons

Within = Polygons | xr.DataArray | None
# Coasts differ between sources, so a little less than all of a region passes in silence.
NEARLY_ALL = 0.99


class Placed(NamedTuple):
    """A region on a grid. The arrays have the grid's shape."""

    shares: Floats
    covered: float  # the share of the region that lies on the grid
    polygon: Shares | None


@dataclass(frozen=True, eq=False)
class Region:
    """Polygons or a mask, the land, or what they have in common."""

    within: Within
    land: bool | xr.DataArray = False

    @classmethod
    def asked(cls, within: Any, land: Any) -> "Region | None":
        """Check the arguments of a call. None if they leave the whole grid."""
        if not isinstance(land, bool | np.bool_ | xr.DataArray | None):
            raise InputError(
                f"land must be True, False or a DataArray of the land fraction, but is a "
                f"{type(land).__name__}. Polygons go to within."
            )
        land = land if isinstance(land, xr.DataArray) else bool(land)
        return None if within is None and land is False else cls(within, land)

    @property
    def description(self) -> str:
        """In words, as results record it."""
        words = []
        if isinstance(self.within, xr.DataArray):
            words = [f"the mask {self.within.name}" if self.within.name else "a mask"]
        elif self.within is not None:
            words = [self.within.description]
        return ", ".join(words if self.land is False else [*words, "land only"])

    def on(self, grid: Grid) -> Placed:
        """The share of each cell. A region that has no cell is refused."""
        geometry = self.within.union if isinstance(self.within, Polygons) else None
        if self.land is True:
            geometry = packaged_land() if geometry is None else _on_land(geometry)
        polygon = None if geometry is None else cell_shares(grid, geometry)
        shares = np.ones(grid.shape) if polygon is None else polygon.shares
        covered = polygon.covered if polygon and isinstance(self.within, Polygons) else 1.0
        if isinstance(self.within, xr.DataArray):
            fractions, covered = mask_shares(grid, self.within, "within")
            shares = shares * fractions
        if isinstance(self.land, xr.DataArray):
            shares = shares * mask_shares(grid, self.land, "land")[0]
        if not shares.any():
            raise self._nowhere(grid)
        return Placed(shares, min(covered, 1.0), polygon)

    def _nowhere(self, grid: Grid) -> InputError:
        if self.land is not False:
            if self.within is not None:
                Region(self.within).on(grid)
            place = "the grid" if self.within is None else "the region's part of the grid"
            return InputError(f"there is no land in {place}. Leave land out, or check the region.")
        if not isinstance(self.within, Polygons):
            return InputError(
                "the mask in within is 0 or missing in every cell of the data. If 0 is the "
                "region's number, give mask == 0."
            )
        west, south, east, north = self.within.union.bounds
        spans = [f"{np.nanmin(x):.4g} to {np.nanmax(x):.4g}" for x in grid.positions()]
        data = "; the data span latitudes {} and longitudes {}".format(*spans) if spans else ""
        return InputError(
            f"no cell or station lies in the region ({self.description}). It spans latitudes "
            f"{south:.4g} to {north:.4g} and longitudes {west:.4g} to {east:.4g}{data}. Check "
            "its projection, and that longitude comes first."
        )

    def bounding_cells(self, grid: Grid) -> dict[Hashable, Ints]:
        """The part of a grid to read. Two cells across, it shows their size wherever it goes."""
        return indices_round(grid, self.on(grid).shares > 0, least=2)


@functools.lru_cache(8)
def _on_land(geometry: Any) -> Any:
    import shapely

    from xeea._grids.overlap.polygon_areas import without_points_and_lines

    parts = shapely.get_parts(packaged_land())
    near = parts[shapely.intersects(shapely.envelope(parts), geometry.envelope)]
    return without_points_and_lines(geometry & shapely.multipolygons(near))


def only_cells(grid: Grid) -> xr.DataArray:
    """A grid's coordinates and attributes, without its values or other dimensions."""
    data = grid.data
    others = [name for name, one in data.coords.variables.items() if set(one.dims) - set(grid.dims)]
    coords = data.coords.to_dataset().drop_vars(others).coords
    cells = xr.DataArray(np.broadcast_to(False, grid.shape), coords, grid.dims, attrs=data.attrs)
    cells.encoding = data.encoding
    return cells


def area_weights(grid: Grid, placed: Placed) -> Floats:
    """Each cell's area in the region, up to a factor."""
    shares, polygon = placed.shares, placed.polygon
    stored = stored_areas(grid)
    if stored is not None:
        return np.asarray(np.nan_to_num(np.asarray(grid.spread(stored), float)) * shares)
    if polygon is None:
        return np.asarray(np.asarray(grid.spread(cell_areas(grid, or_equal=True))) * shares)
    if polygon.layout.kind == "regular" and grid.dims:
        rows = indices_round(grid, shares > 0)
        at = np.ix_(*rows.values())
        if (shares[at] == 1).all():  # weigh a box as `select_box` and a plain average do
            weights = np.zeros(grid.shape)
            box = Grid(only_cells(grid).isel(rows), grid.dims)
            weights[at] = box.spread(cell_areas(box))
            return weights
    return polygon.areas * shares


def partial_cover_warning(what: str, share: float, description: str) -> str:
    """The warning that a result stands for only some of its region."""
    return (
        f"{what} only {100 * share:.3g}% of the region ({description}), and the result "
        "stands for that part alone. Check that this is meant."
    )
