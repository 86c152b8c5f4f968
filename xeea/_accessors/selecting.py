"""``DataArray.eea``: cutting out a region, and averaging over it."""

from collections.abc import Hashable

import xarray as xr

from xeea._input.settings import Dims, Settings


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
        from xeea._input.space.geography import select_box

        return select_box(self._data, lon, lat)

    def area_average(
        self, *, time_dim: Hashable | None = None, member_dim: Dims = None, space_dims: Dims = None
    ) -> xr.DataArray:
        """The mean over space: by area on a grid, and with equal weights for stations.

        Cells that are always missing, as under a mask, are left out. A time step is missing if its
        cells cover less than 90% of what the fullest step covers.
        """
        from xeea._steps.averaging import area_average

        return area_average(self._data, Settings.among(locals()))
