"""``DataArray.eea``: exploring and checking one world."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from xeea._settings.call_settings import Dims, Regions, Settings, weights_name


class Exploring:
    """Methods for exploring and checking one world."""

    _data: xr.DataArray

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
        from xeea._steps.fit_gpd import fit_gpd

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
        """Group the cells by k-medoids on the distance ``(1 - chi) / (2 (3 - chi))``.

        Parameters
        ----------
        n_regions
            One number, or several for an ``n_regions`` dimension to compare by silhouette.
        contiguous
            Keep each region in one piece. Cells touch along their edges, round the globe too, and
            stations where no other lies between them. A small island joins the nearest region.
        seed
            Seeds the starts of the search.

        Returns
        -------
        xarray.Dataset
            ``region`` (from 0, and -1 for an unusable cell), ``is_medoid``, ``silhouette`` and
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
        regions: Regions = None,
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
