"""``DataArray.eea``: plotting the data and their fits."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from xeea._settings.call_settings import Regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plotting:
    """Methods for plotting the data and their fits."""

    _data: xr.DataArray

    def plot(self, *, ax: Any = None) -> "Figure":
        """A map of this DataArray, such as chi with a reference or the significant regions."""
        from xeea._plots.maps import plot_field

        return plot_field(self._data, ax)

    def plot_return_levels(
        self,
        counterfactual: xr.DataArray,
        *,
        regions: Regions = None,
        region: int = 0,
        ax: Any = None,
        **options: Any,
    ) -> "Figure":
        """Both worlds' return levels in one region, with bands and the largest samples.

        Parameters
        ----------
        regions
            As in `attribute`.
        region
            The label to show or, without ``regions``, the cell's row in ``by_region()``.
        ax
            Axes to draw on.
        **options
            Settings of `attribute`, such as ``method``, ``weights``, ``tail`` or ``n_boot``.
        """
        from xeea._plots.tail_fits import plot_return_levels

        return plot_return_levels(self._data, counterfactual, regions, region, ax, options)

    def plot_qq(
        self, regions: Regions = None, *, region: int = 0, ax: Any = None, **options: Any
    ) -> "Figure":
        """One region's largest samples against the model. Arguments as in `plot_return_levels`."""
        from xeea._plots.tail_fits import plot_qq

        return plot_qq(self._data, regions, region, ax, options)

    def plot_stability(
        self, regions: Regions = None, *, region: int = 0, ax: Any = None, **options: Any
    ) -> "Figure":
        """One region's shape, modified scale and mean excess against the threshold's quantile.

        The arguments are as in `plot_return_levels`; ``ax`` takes three axes.
        """
        from xeea._plots.tail_fits import plot_stability

        return plot_stability(self._data, regions, region, ax, options)

    def plot_chi(
        self, regions: Regions = 1, *, region: int = 0, ax: Any = None, **options: Any
    ) -> "Figure":
        """Chi within one region against the quantile. Arguments as in `plot_return_levels`."""
        from xeea._plots.tail_fits import plot_chi

        return plot_chi(self._data, regions, region, ax, options)
