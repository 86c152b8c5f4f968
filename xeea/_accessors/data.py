"""``DataArray.eea``: the steps of the method."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xeea._input.settings import Dims, Settings, weights_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Regions = int | xr.DataArray | xr.Dataset | None


@xr.register_dataarray_accessor("eea")
class DataAccessor:
    """The steps of the method, as ``DataArray.eea``.

    Every step is lazy on dask input and eager on NumPy input. Where they apply, the steps share
    these arguments.

    - ``time_dim``, ``member_dim``, ``space_dims``: the roles of the dimensions, found from the
      data when left out. Members are pooled as samples. Any other dimension gets a result each.
    - ``quantile``: each cell's threshold, counted towards the tail of interest.
    - ``tail``: ``"upper"``, or ``"lower"`` for events below a level. Levels keep the data's sign.
    """

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    def block_maxima(
        self,
        days: int = 7,
        *,
        season: str | Sequence[int] | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """The maximum of each block of days within a season.

        Blocks start on each season's first day. A remainder of at least half a block is a block,
        and a shorter one joins the last. Seasons that the record cuts short are dropped, and
        listed in the attribute ``dropped_seasons``. A block that lacks more than a fifth of its
        steps is NaN. One that holds an infinity or an undeclared fill value is infinite, which the
        later steps treat as missing and flag.

        Parameters
        ----------
        days
            The length of a block in calendar days.
        season
            Month initials such as ``"DJF"``, or month numbers. By default, the months that the
            record holds.

        Examples
        --------
        >>> import xeea
        >>> daily = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2, daily=True).factual
        >>> daily.eea.block_maxima(days=7, season="DJF").sizes["time"]
        390
        """
        from xeea._steps.block_maxima import block_maxima

        return block_maxima(self._data, days, season, Settings(time_dim=time_dim), maxima=True)

    def block_minima(
        self,
        days: int = 7,
        *,
        season: str | Sequence[int] | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """The minimum of each block, as in `block_maxima`. Follow it with ``tail="lower"``."""
        from xeea._steps.block_maxima import block_maxima

        return block_maxima(self._data, days, season, Settings(time_dim=time_dim), maxima=False)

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
        from xeea._input.geography import select_box

        return select_box(self._data, lon, lat)

    def fit_gpd(
        self,
        quantile: float | Sequence[float] = 0.9,
        *,
        threshold: float | xr.DataArray | None = None,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Fit a generalized Pareto distribution in each cell, by probability weighted moments.

        With excesses ``y_1 <= ... <= y_k``, ``a0 = mean(y_i)`` and
        ``a1 = mean(y_i (k - i) / (k - 1))``, the shape is ``2 - a0 / (a0 - 2 a1)`` and the scale
        ``2 a0 a1 / (a0 - 2 a1)``. A positive shape is a heavy tail.

        Parameters
        ----------
        quantile
            One quantile, or several for a ``quantile`` dimension. Above a good threshold,
            ``shape`` and ``modified_scale`` are steady and ``mean_excess`` is linear.
        threshold
            A level or a map, in place of the quantile.

        Returns
        -------
        xarray.Dataset
            ``threshold``, ``scale``, ``shape``, ``rate``, ``n_exceedances``, ``mean_excess``,
            ``modified_scale`` and ``status``. A cell with fewer than 10 exceedances has no fit.
        """
        from xeea._steps.margins import fit_gpd

        settings = Settings(
            tail=tail, time_dim=time_dim, member_dim=member_dim, space_dims=space_dims
        )
        return fit_gpd(self._data, quantile, threshold, settings)

    def tail_dependence(
        self,
        quantile: float = 0.9,
        *,
        reference: Mapping[Hashable, Any] | None = None,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.DataArray:
        """The tail dependence coefficient ``chi = 2 J / (k_s + k_t)`` between cells.

        ``J`` counts joint exceedances and ``k`` each cell's own, at the times when both are valid.

        Parameters
        ----------
        reference
            A place such as ``{"lat": 45, "lon": 9}``, for a map of chi with the nearest cell.

        Returns
        -------
        xarray.DataArray
            The map, or chi on ``(site, site_other)`` with the cells in the C order of the input's
            space dimensions. An unusable cell is NaN.
        """
        from xeea._steps.dependence import tail_dependence

        settings = Settings(
            quantile=quantile,
            tail=tail,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        return tail_dependence(self._data, reference, settings)

    def cluster(
        self,
        n_regions: int | Sequence[int],
        *,
        seed: int = 0,
        quantile: float = 0.9,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Group the cells by k-medoids on the distance ``(1 - chi) / (2 (3 - chi))``.

        Parameters
        ----------
        n_regions
            One number, or several for an ``n_regions`` dimension to compare by silhouette.
        seed
            Seeds the starts of the search.

        Returns
        -------
        xarray.Dataset
            ``region`` (from 0, and -1 for an unusable cell), ``is_medoid``, ``silhouette`` and
            ``status``. Past 2,000 cells the silhouette is estimated from samples.
        """
        from xeea._steps.clustering import cluster

        settings = Settings(
            seed=seed,
            quantile=quantile,
            tail=tail,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        return cluster(self._data, n_regions, settings)

    def attribute(
        self,
        counterfactual: xr.DataArray,
        *,
        regions: Regions = None,
        return_period: float | Sequence[float] | None = None,
        event: float | Sequence[float] | xr.DataArray | None = None,
        weights: str | xr.DataArray = "equal",
        method: str = "mgpd",
        n_boot: int = 1000,
        confidence: float = 0.95,
        interval: str = "guarded",
        seed: int = 0,
        paired: bool = False,
        samples_per_year: float | None = None,
        quantile: float = 0.9,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Compare this factual world with a counterfactual one, region by region.

        The event is that a region's weighted average exceeds a level. With its probabilities
        ``p0`` in the counterfactual world and ``p1`` in the factual, the probability of necessary
        causation is ``PN = max(1 - p0/p1, 0)`` (Kiriliouk and Naveau).

        Parameters
        ----------
        counterfactual
            The same variable on the same grid. Years, calendar, members and units may differ.
        regions
            None for each cell alone; a number to cluster the counterfactual world; the result of
            `cluster`; or a DataArray of labels, in which NaN or a negative number means none.
        return_period
            In years, in the counterfactual world. A list gives a ``return_period`` dimension.
        event
            In place of ``return_period``: a level in the data's units, a list of levels for an
            ``event`` dimension, or an observed field, which the weights average.
        weights
            ``"equal"``, ``"area"``, a DataArray (NaN counts as 0), ``"optimal"`` (cross-fitted) or
            ``"optimal_in_sample"`` (the paper's, which overstates PN).
        method
            The tail model: ``"mgpd"``, ``"pooled"``, ``"projected"``, ``"aggregate"`` or
            ``"empirical"``.
        n_boot
            Replicates of a bootstrap over whole seasons. 0 leaves the intervals out.
        confidence
            The intervals' level.
        interval
            ``"guarded"``, ``"expanded"`` or ``"percentile"``.
        seed
            Seeds the clustering, the weights and the bootstrap.
        paired
            Resample the same seasons in both worlds, for worlds that share their weather.
        samples_per_year
            Taken from the time axis; needed where there are no dates.

        Returns
        -------
        xarray.Dataset
            On this world's grid, each cell holding its region's value: ``pn``, ``ps``, ``pns``,
            ``probability_ratio``, ``p_factual``, ``p_counterfactual``, ``event_level``,
            ``return_period_factual`` and ``intensity_change``, each with ``_lower`` and ``_upper``;
            ``p_value``, ``region``, ``weight``, ``scale_ratio``, ``n_failed`` and ``status``.

        Examples
        --------
        >>> import xeea
        >>> pair = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2)
        >>> factual, counterfactual = pair.factual, pair.counterfactual
        >>> result = factual.eea.attribute(counterfactual, regions=2, return_period=[5, 50])
        >>> result.pn.dims
        ('return_period', 'lat', 'lon')
        """
        from xeea._steps.attribution import attribute

        settings = Settings(
            weights=weights_name(weights),
            method=method,
            n_boot=n_boot,
            confidence=confidence,
            interval=interval,
            seed=seed,
            paired=paired,
            samples_per_year=samples_per_year,
            quantile=quantile,
            tail=tail,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        return attribute(
            self._data, counterfactual, regions, return_period, event, weights, settings
        )

    def diagnose(
        self,
        regions: Regions = None,
        *,
        weights: str | xr.DataArray = "equal",
        method: str = "mgpd",
        n_boot: int = 1000,
        confidence: float = 0.95,
        seed: int = 0,
        samples_per_year: float | None = None,
        quantile: float = 0.9,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Check the model's assumptions in each region of this world.

        The arguments are those of `attribute`. A test raises its flag at a p-value below
        ``1 - confidence``.

        Returns
        -------
        xarray.Dataset
            On the grid, numbers and a flag for each check: ``shape_flag``, ``chi_flag``,
            ``scale_ratio_flag``, ``fit_flag``, ``trend_flag``, ``clustering_flag`` and
            ``end_point_flag``. ``.eea.by_region()`` makes a table of it.
        """
        from xeea._steps.diagnostics import diagnose

        settings = Settings(
            weights=weights_name(weights),
            method=method,
            n_boot=n_boot,
            confidence=confidence,
            seed=seed,
            samples_per_year=samples_per_year,
            quantile=quantile,
            tail=tail,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        return diagnose(self._data, regions, weights, settings)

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
        from xeea._plots.fits import plot_return_levels

        return plot_return_levels(self._data, counterfactual, regions, region, ax, options)

    def plot_qq(
        self, regions: Regions = None, *, region: int = 0, ax: Any = None, **options: Any
    ) -> "Figure":
        """One region's largest samples against the model. Arguments as in `plot_return_levels`."""
        from xeea._plots.fits import plot_qq

        return plot_qq(self._data, regions, region, ax, options)

    def plot_stability(
        self, regions: Regions = None, *, region: int = 0, ax: Any = None, **options: Any
    ) -> "Figure":
        """One region's shape, modified scale and mean excess against the threshold's quantile.

        The arguments are as in `plot_return_levels`; ``ax`` takes three axes.
        """
        from xeea._plots.fits import plot_stability

        return plot_stability(self._data, regions, region, ax, options)

    def plot_chi(
        self, regions: Regions = 1, *, region: int = 0, ax: Any = None, **options: Any
    ) -> "Figure":
        """Chi within one region against the quantile. Arguments as in `plot_return_levels`."""
        from xeea._plots.fits import plot_chi

        return plot_chi(self._data, regions, region, ax, options)
