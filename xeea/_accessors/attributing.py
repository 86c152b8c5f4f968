"""``DataArray.eea``: attributing events."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from xeea._settings.call_settings import Dims, Regions, Settings, weights_name


class Attributing:
    """Methods for attributing events."""

    _data: xr.DataArray

    def attribute(
        self,
        counterfactual: xr.DataArray,
        *,
        regions: Regions = None,
        contiguous: bool = False,
        return_period: float | Sequence[float] | None = None,
        return_period_factual: float | Sequence[float] | None = None,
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
            `cluster`; a DataArray of labels, in which NaN or a negative number means none; or
            polygons, each a region, with a cell going to the one that covers most of it.
        contiguous
            With a number of regions: find each in one piece, as in `cluster`.
        return_period
            In years, in the counterfactual world. A list gives a ``return_period`` dimension.
        return_period_factual
            In place of ``return_period``: the same in the factual world.
        event
            In place of either: a level in the data's units, a list of levels for an
            ``event`` dimension, or an observed field, which the weights average.
        weights
            ``"equal"``, ``"area"``, a DataArray (NaN counts as 0), ``"optimal"`` (cross-fitted) or
            ``"optimal_in_sample"`` (the paper's, which overstates PN).
        method
            ``"scale"`` (rain) or ``"shift"`` (temperature) fit one tail to both worlds, which gives
            the sharpest maps. ``"mgpd"``, the paper's, fits a tail to each, as do ``"pooled"``,
            ``"projected"`` and ``"aggregate"``. ``"empirical"`` counts.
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
            ``return_period_factual``, ``return_period_counterfactual`` and ``intensity_change``,
            each with ``_lower`` and ``_upper``; ``p_value``, ``n_events_factual``,
            ``n_events_counterfactual``, ``region``, ``weight``, ``status`` and a few checks.

        Examples
        --------
        >>> import xeea
        >>> pair = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2)
        >>> factual, counterfactual = pair.factual, pair.counterfactual
        >>> result = factual.eea.attribute(counterfactual, regions=2, return_period=[5, 50])
        >>> result.pn.dims
        ('return_period', 'lat', 'lon')
        """
        from xeea._arguments.events import EventRequest
        from xeea._steps.attribute import attribute

        request = EventRequest(return_period, return_period_factual, event)
        settings = Settings(
            method=method,
            weights=weights_name(weights),
            interval=interval,
            paired=paired,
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
        return attribute(self._data, counterfactual, regions, request, weights, settings)

    def attribute_trend(
        self,
        covariate: "xr.DataArray | pd.Series | xr.Dataset | Mapping[str, Any]",
        *,
        change: str,
        warming: float,
        drivers: Mapping[str, float] | None = None,
        year: int | None = None,
        ahead: float = 0.0,
        smooth: int = 4,
        distribution: str | None = None,
        return_period: float | Sequence[float] | None = None,
        return_period_factual: float | Sequence[float] | None = None,
        event: float | Sequence[float] | xr.DataArray | None = None,
        include_event: bool = True,
        shape_prior: float | None = None,
        regions: Regions = None,
        contiguous: bool = False,
        weights: str | xr.DataArray = "equal",
        n_boot: int = 1000,
        confidence: float = 0.95,
        interval: str = "guarded",
        seed: int = 0,
        keep_record: bool | None = None,
        samples_per_year: float | None = None,
        quantile: float = 0.9,
        tail: str = "upper",
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Compare today's climate with a cooler one, from how this record follows a covariate.

        With ``d = slope * (covariate - covariate in year)`` and ``Z`` from one law, a sample is
        ``Z + d`` under ``"shift"`` and ``Z exp(d)`` under ``"scale"`` (Philip et al., 2020). The
        factual climate is that of ``year``, and the counterfactual is ``warming`` cooler. The
        arguments that are not listed are as in `attribute`, without the optimal weights.

        Parameters
        ----------
        covariate
            Usually global mean temperature, by year or by date. A Dataset or a mapping gives
            several, the warming first. The others keep their value of ``year`` in both climates,
            unless ``drivers`` names them.
        change
            ``"shift"`` for temperature, ``"scale"`` for rain.
        warming
            The factual less the counterfactual covariate, in its units, such as 1.2.
        drivers
            The same for further covariates, by name: ``{"nino": 1.4}``. With ``warming=0``, the
            result is their effect alone.
        year
            The event's year; by default the record's last. A season belongs to the year in which
            it ends.
        ahead
            Added to the factual covariate. ``ahead=1.3, warming=1.3`` compares a future with now.
        smooth
            The years of a centred running mean of the first covariate. 0 leaves it as it is.
        distribution
            ``"gev"``, ``"gumbel"``, ``"normal"`` or ``"lognormal"``, fitted to each season's
            extreme by maximum likelihood; or ``"gpd"``, the shared tail of all the samples. By
            default ``"gev"`` for one sample a year, and ``"gpd"`` for several.
        return_period, return_period_factual, event
            At most one. With none, the event is the record's own extreme in ``year``.
        include_event
            Whether ``year`` is in the fit.
        shape_prior
            The standard deviation of a normal penalty on the GEV's shape, such as 0.2.
        interval
            ``"guarded"`` is the one that covered best. ``"percentile"`` resamples the years, as
            most published studies do, and ``"expanded"`` widens that for a short record.
        keep_record
            Whether the result holds the record and the return levels, which its ``plot_trend``
            and ``plot_return_levels`` need. By default it does for a single series.

        Returns
        -------
        xarray.Dataset
            The layers of `attribute`, with ``slope``, ``location``, ``scale`` and ``shape`` of the
            factual climate and their bounds, and ``aic``. A further covariate ``nino`` adds
            ``slope_nino``.

        Examples
        --------
        >>> import xeea
        >>> known = xeea.tutorial.simulated_record()
        >>> result = known.data.eea.attribute_trend(known.gmst, change="shift", warming=1.2)
        >>> bool(result.intensity_change_lower > 0)
        True
        """
        from xeea._arguments.events import EventRequest
        from xeea._arguments.trend_options import TrendRequest
        from xeea._steps.attribute_trend import attribute_trend

        asked = TrendRequest(
            change=change,
            warming=warming,
            drivers=drivers,
            year=year,
            ahead=ahead,
            smooth=smooth,
            distribution=distribution,
            include_event=include_event,
            shape_prior=shape_prior,
            keep_record=keep_record,
        )
        settings = Settings(
            method=change,
            weights=weights_name(weights),
            interval=interval,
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
        request = EventRequest(return_period, return_period_factual, event)
        return attribute_trend(
            self._data, covariate, asked, request, settings, regions=regions, weights=weights
        )
