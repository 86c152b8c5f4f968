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
        lon: tuple[float, float] | None = None,
        lat: tuple[float, float] | None = None,
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.DataArray:
        """Average over a region or all of space: by area on a grid, and equally for stations.

        Cells that are always missing, or always hold a code such as 99.9, are left out. A cell that
        is missing at some steps takes the anomaly of the others, so that the average does not move
        with its coverage. A step is missing if it has under half of the fullest step's area, or
        under 90% of what is usual in its month. A warning names the years with large gaps, and
        another gives the share if the grid or its data cover less than 99% of a region.

        Parameters
        ----------
        within
            The region: the path of a shapefile (zipped or not), GeoJSON, KML, KMZ or GeoPackage; a
            GeoDataFrame or GeoSeries; a shapely geometry in degrees; or a mask or fraction on the
            data's grid, a larger one or a finer one. Several features, or a mask's labels, mean
            their union. Each cell counts by its area times the share of it that lies inside.
        land
            Count only land. True uses the coastlines that come with xeea. Or give a land fraction
            from 0 to 1 or in percent, on the grid or a finer one.
        lon, lat
            A box, as in `select_box`. Here each cell counts by its share in the box.
        """
        from xeea._steps.area_average import area_average

        settings = Settings(time_dim=time_dim, member_dim=member_dim, space_dims=space_dims)
        return area_average(
            self._data, settings, within, land, lon=lon, lat=lat, where_possible=False
        )
