"""``DataArray.eea``: cutting out a region, and averaging over it."""

import os
from collections.abc import Hashable

import xarray as xr

from xeea._settings.call_settings import Dims, GeoInterface, Settings

# A file of polygons, polygons in memory, or a mask or fraction on the grid.
RegionArgument = str | os.PathLike[str] | GeoInterface | xr.DataArray | None


class SelectionMethods:
    """The methods of ``DataArray.eea`` that cut out a box or a region, or average over it."""

    _data: xr.DataArray

    def select_box(
        self, lon: tuple[float, float] | None = None, *, lat: tuple[float, float] | None = None
    ) -> xr.DataArray:
        """Select the cells whose centres lie in a box of longitude and latitude, edges included.

        A regular grid comes back in one piece, with rising longitudes. A curvilinear grid comes
        back as the enclosing rectangle, with NaN outside the box. The result's size depends on the
        coordinates, so lazy coordinates are loaded; the data stay lazy.

        Parameters
        ----------
        lon
            ``(west, east)`` in degrees, from -180 to 180 or from 0 to 360, whatever the data use:
            ``(-10, 40)``, ``(350, 40)`` or ``(170, -170)``.
        lat
            ``(south, north)`` in degrees.
        """
        from xeea._regions.boxes import select_box

        return select_box(self._data, lon, lat)

    def select_region(
        self,
        within: RegionArgument = None,
        land: bool | xr.DataArray = False,
        *,
        space_dims: Dims = None,
    ) -> xr.DataArray:
        """Crop the grid to a region, with NaN in the cells that lie less than half inside it.

        Stations, and cells that lie along a single dimension, are kept only if they are inside. If
        no cell is half inside, the cell with the largest share is kept, with a warning. The
        result's size depends on the coordinates and masks, so these are loaded; the data stay lazy.

        Parameters
        ----------
        within, land
            The region and the land mask, as in `area_average`.
        """
        from xeea._steps.area_average import select_region

        return select_region(self._data, Settings(space_dims=space_dims), within, land)

    def area_average(
        self,
        within: RegionArgument = None,
        land: bool | xr.DataArray = False,
        *,
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.DataArray:
        """Average over a region or all of space: by area on a grid, and equally for stations.

        Cells that are always missing, as under a mask, are left out. A time step is missing if its
        valid cells cover less than 90% of what the most complete step covers. If the grid or its
        data cover less than 99% of a region, a warning gives the share.

        Parameters
        ----------
        within
            The region: the path of a shapefile (zipped or not), GeoJSON file or GeoPackage; a
            GeoDataFrame or GeoSeries; a shapely geometry in degrees; or a mask or fraction on the
            data's grid, or on a larger grid that the data were cut from. Several features mean
            their union. Each cell counts by its area times the share of it that lies inside.
        land
            Count only land. True uses the coastlines that come with xeea. Or give a land fraction
            on the grid, from 0 to 1 or in percent.
        """
        from xeea._steps.area_average import area_average

        settings = Settings(time_dim=time_dim, member_dim=member_dim, space_dims=space_dims)
        return area_average(self._data, settings, within, land, where_possible=False)
