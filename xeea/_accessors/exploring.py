"""``DataArray.eea``: exploring and checking the extremes of one climate."""

from collections.abc import Hashable, Mapping, Sequence

import xarray as xr

from xeea._settings.call_settings import Dims, RegionsArgument, Settings, weights_name


class ExplorationMethods:
    """The methods of ``DataArray.eea`` that fit tails, find regions and check the tail model."""

    _data: xr.DataArray

    def fit_gpd(
        self,
        quantile: float | Sequence[float] = 0.9,
        *,
        threshold: float | xr.DataArray | None = None,
        n_boot: int = 0,
        confidence: float = 0.95,
        seed: int = 0,
        samples_per_year: float | None = None,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Fit a generalized Pareto distribution in each cell, by probability weighted moments.

        With the excesses ``y_1 <= ... <= y_k`` over the threshold, ``a0 = mean(y_i)`` and
        ``a1 = mean(y_i (k - i) / (k - 1))``, the shape is ``2 - a0 / (a0 - 2 a1)`` and the scale
        ``2 a0 a1 / (a0 - 2 a1)``. A positive shape is a heavy tail.

        Parameters
        ----------
        quantile
            The quantile of each cell that is its threshold; or several, for a ``quantile``
            dimension. Above a good threshold, ``shape`` and ``modified_scale`` are steady and
            ``mean_excess`` is linear.
        threshold
            The threshold in the data's units, as one level or a map, in place of ``quantile``.
        n_boot
            The number of bootstrap replicates, such as 1000, which resample whole seasons. They
            add ``_lower`` and ``_upper`` bounds to the threshold and the parameters.
        confidence, seed, samples_per_year
            As in `attribute`, for the bootstrap.

        Returns
        -------
        xarray.Dataset
            ``threshold``, ``scale``, ``shape``, ``rate``, ``n_exceedances``, ``mean_excess``,
            ``modified_scale`` and ``status``. A cell with fewer than 10 exceedances has no fit.
        """
        from xeea._steps.fit_gpd import fit_gpd

        settings = Settings(
            n_boot=n_boot,
            confidence=confidence,
            seed=seed,
            samples_per_year=samples_per_year,
            tail=tail,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        return fit_gpd(self._data, quantile, threshold, settings)

    def tail_dependence(
        self,
        quantile: float = 0.9,
        *,
        reference: Mapping[Hashable, object] | None = None,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.DataArray:
        """Measure how often cells are extreme together, by the tail dependence coefficient chi.

        For cells ``s`` and ``t``, ``chi = 2 J / (k_s + k_t)``. ``J`` counts the times when both
        exceed their thresholds and ``k`` each cell's own exceedances, among the times when both
        are valid. Chi is 1 for cells that are always extreme together.

        Parameters
        ----------
        reference
            A place such as ``{"lat": 45, "lon": 9}``, for a map of each cell's chi with the cell
            nearest to that place. By default, chi is given for every pair of cells.

        Returns
        -------
        xarray.DataArray
            The map, or chi on ``(site, site_other)`` with the cells in the C order of the input's
            space dimensions. An unusable cell is NaN.
        """
        from xeea._steps.tail_dependence import tail_dependence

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
        contiguous: bool = False,
        seed: int = 0,
        quantile: float = 0.9,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Group the cells into regions whose extremes tend to occur together.

        The regions are the k-medoids clusters under the distance ``(1 - chi) / (2 (3 - chi))``,
        with chi as in `tail_dependence`.

        Parameters
        ----------
        n_regions
            The number of regions. Several numbers give an ``n_regions`` dimension, along which to
            compare the silhouettes.
        contiguous
            Keep each region in one piece. Grid cells are neighbours if they share an edge, also
            where a global grid wraps round. Two stations are neighbours if no other lies between
            them. A small island joins the nearest region.
        seed
            Seeds the random starts of the search.

        Returns
        -------
        xarray.Dataset
            ``region`` (numbered from 0, and -1 for an unusable cell), ``is_medoid`` (true at each
            region's central cell), ``silhouette`` (higher where regions are more distinct) and
            ``status``. Past 2,000 cells the silhouette is estimated from samples.
        """
        from xeea._steps.cluster import cluster

        settings = Settings(
            contiguous=contiguous,
            seed=seed,
            quantile=quantile,
            tail=tail,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        return cluster(self._data, n_regions, settings)

    def diagnose(
        self,
        regions: RegionsArgument = None,
        *,
        contiguous: bool = False,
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
        """Test the assumptions of `attribute`'s tail model on this climate, in each region.

        The arguments are those of `attribute`. A test raises its flag at a p-value below
        ``1 - confidence``.

        Returns
        -------
        xarray.Dataset
            Maps of each check's numbers and its flag. ``.eea.by_region()`` makes a table of them.

            - ``shape_flag``: the tail's shape differs between the region's cells.
            - ``chi_flag``: tail dependence between the cells fades for rarer events.
            - ``scale_ratio_flag``: the model misses the mean excess over the threshold.
            - ``fit_flag``: the excesses of the region's average are not generalized Pareto.
            - ``trend_flag``: the rate of exceedance has a trend.
            - ``clustering_flag``: exceedances cluster in time.
            - ``end_point_flag``: the data go beyond the end point of the fitted tail.
        """
        from xeea._steps.diagnose import diagnose

        settings = Settings(
            method=method,
            weights=weights_name(weights),
            contiguous=contiguous,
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
