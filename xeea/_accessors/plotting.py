"""``DataArray.eea``: plotting the data and their fits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from xeea._settings.call_settings import RegionsArgument

if TYPE_CHECKING:
    import numpy as np
    import numpy.typing as npt
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlottingMethods:
    """The methods of ``DataArray.eea`` that plot a map, or how the tail model fits a region."""

    _data: xr.DataArray

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw this DataArray as a map, such as one from `tail_dependence` or ``significant``."""
        from xeea._plots.maps import plot_field

        return plot_field(self._data, ax)

    def plot_return_levels(
        self,
        counterfactual: xr.DataArray,
        *,
        regions: RegionsArgument = None,
        region: int | str = 0,
        ax: "Axes | None" = None,
        **options: object,
    ) -> "Figure":
        """Plot one region's return levels in this factual climate and in a counterfactual one.

        Each climate has its fitted curve, a confidence band and its largest samples.

        Parameters
        ----------
        counterfactual, regions
            As in `attribute`. A result as ``regions`` also lends its settings.
        region
            The label or the name of the region to show or, without ``regions``, the cell's row in
            the table of ``by_region()``.
        ax
            The matplotlib axes to draw on. By default, a new figure is made.
        **options
            Settings of `attribute`, such as ``method``, ``distribution``, ``year`` or ``tail``.
        """
        from xeea._plots.tail_fits import plot_return_levels

        return plot_return_levels(self._data, counterfactual, regions, region, ax, options)

    def plot_qq(
        self,
        regions: RegionsArgument = None,
        *,
        region: int | str = 0,
        ax: "Axes | None" = None,
        **options: object,
    ) -> "Figure":
        """Draw a quantile-quantile plot of one region's largest samples against the fitted tail.

        The arguments are as in `plot_return_levels`.
        """
        from xeea._plots.tail_fits import plot_qq

        return plot_qq(self._data, regions, region, ax, options)

    def plot_stability(
        self,
        regions: RegionsArgument = None,
        *,
        region: int | str = 0,
        ax: "Sequence[Axes] | npt.NDArray[np.object_] | None" = None,
        **options: object,
    ) -> "Figure":
        """Plot how one region's fitted tail changes with the threshold, to help choose one.

        Three panels show the shape, the modified scale and the mean excess against the threshold's
        quantile. The arguments are as in `plot_return_levels`, but ``ax`` takes three axes.
        """
        from xeea._plots.tail_fits import plot_stability

        return plot_stability(self._data, regions, region, ax, options)

    def plot_chi(
        self,
        regions: RegionsArgument = 1,
        *,
        region: int | str = 0,
        ax: "Axes | None" = None,
        **options: object,
    ) -> "Figure":
        """Plot the tail dependence chi within one region against the threshold's quantile.

        The arguments are as in `plot_return_levels`. By default, the whole grid is one region.
        """
        from xeea._plots.tail_fits import plot_chi

        return plot_chi(self._data, regions, region, ax, options)
