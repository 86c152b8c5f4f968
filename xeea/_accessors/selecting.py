"""``DataArray.eea``: cutting out a region, and averaging over it."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xeea._settings.call_settings import Dims, Settings


class Selecting:
    """Methods for cutting out a region, and averaging over it."""

    _data: xr.DataArray

    def select_box(
        self, lon: tuple[float, float] | None = None, *, lat: tuple[float, float] | None = None
    ) -> xr.DataArray:
        """The cells whose centres lie in a box, edges included.

        A regular grid comes back in one piece, with rising longitudes. A curvilinear one comes
        back as the enclosing rectangle, NaN outside the box. The result's size depends on the
        coordinates, so lazy coordinates are loaded; the data stay lazy.

        Parameters
        ----------
        lon
            ``(west, east)`` in either convention: ``(-10, 40)``, ``(350, 40)`` or ``(170, -170)``.
        lat
            ``(south, north)``.
        """
        from xeea._regions.boxes import select_box

        return select_box(self._data, lon, lat)

    def select_region(
        self, within: Any = None, land: bool | xr.DataArray = False, *, space_dims: Dims = None
    ) -> xr.DataArray:
        """The part of the grid round a region, with NaN in cells that are less than half inside.

        Of stations and listed cells, only those inside are kept. If no cell is half inside, the
        one with the largest share is kept, with a warning. The result's size depends on the
        coordinates and masks, so lazy ones are loaded; the data stay lazy.

        Parameters
        ----------
        within, land
            As in ``area_average``.
        """
        from xeea._steps.area_average import select_region

        return select_region(self._data, Settings(space_dims=space_dims), within, land)

    def area_average(
        self,
        within: Any = None,
        land: bool | xr.DataArray = False,
        *,
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.DataArray:
        """The mean over space: by area on a grid, and with equal weights for stations.

        Cells that are always missing, as under a mask, are left out. A time step is missing if its
        cells cover less than 90% of what the fullest step covers. If the grid or its data cover
        less than 99% of a region, a warning gives the share.

        Parameters
        ----------
        within
            A region. Each cell counts by its area times the share of it that lies inside. It is a
            shapefile (zipped or not), GeoJSON or GeoPackage; a GeoDataFrame or GeoSeries; a
            shapely geometry in degrees; or a mask or fraction on the grid, which may be uncut.
            Several features mean their union.
        land
            True for the land that comes with the package; or a land fraction on the grid, in
            percent or not.
        """
        from xeea._steps.area_average import area_average

        settings = Settings(time_dim=time_dim, member_dim=member_dim, space_dims=space_dims)
        return area_average(self._data, settings, within, land, where_possible=False)
