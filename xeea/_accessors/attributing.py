"""``DataArray.eea``: attributing events."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd
import xarray as xr

from xeea._settings.call_settings import Dims, RegionsArgument, Settings, weights_name


class AttributionMethods:
    """The methods of ``DataArray.eea`` that attribute events, from two worlds or from a trend."""

    _data: xr.DataArray

    def attribute(
        self,
        counterfactual: xr.DataArray,
        *,
        regions: RegionsArgument = None,
        contiguous: bool = False,
        return_period: float | Sequence[float] | None = None,
        return_period_factual: float | Sequence[float] | None = None,
        event: float | Sequence[float] | xr.DataArray | None = None,
        weights: str | xr.DataArray = "equal",
        method: str = "mgpd",
        distribution: str | None = None,
        year: int | None = None,
        shape_prior: float | None = None,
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
        """Compare an extreme's probability in this factual climate and in a counterfactual one.

        The event is that a region's weighted average exceeds a level. With its probabilities
        ``p0`` in the counterfactual world and ``p1`` in the factual, the probability of necessary
        causation is ``PN = max(1 - p0/p1, 0)`` (Kiriliouk and Naveau). Define the event by one of
        ``return_period``, ``return_period_factual`` and ``event``.

        Parameters
        ----------
        counterfactual
            The climate to compare with: the same variable on the same grid. Years, calendar,
            members and units may differ.
        regions
            The groups of cells to average over. None takes each cell alone, and a number clusters
            the counterfactual world into so many regions. Or give the result of `cluster`; a
            DataArray of labels, in which NaN or a negative number means no region; or polygons,
            each a region, with a cell going to the polygon that covers most of it.
        contiguous
            If ``regions`` is a number, keep each region in one piece, as in `cluster`.
        return_period
            The event's return period in years, in the counterfactual world. A list gives a
            ``return_period`` dimension.
        return_period_factual
            The event's return period in years, in the factual world.
        event
            The event's level in the data's units; a list of levels, for an ``event`` dimension;
            or a map of an observed event, which is averaged over each region with ``weights``.
        weights
            The cells' weights in their region's average: ``"equal"``, ``"area"``, or a DataArray
            (NaN counts as 0). ``"optimal"`` weights maximise PN, and are cross-fitted: chosen on
            other seasons than those they are applied to. ``"optimal_in_sample"`` chooses them on
            the same data, as Kiriliouk and Naveau do, which overstates PN.
        method
            The model of the tail. ``"scale"`` (rain) and ``"shift"`` (temperature) fit one tail
            to both worlds, which gives the sharpest maps. ``"mgpd"``, the multivariate
            generalized Pareto model of Kiriliouk and Naveau, fits a tail to each world, as do
            ``"pooled"``, ``"projected"`` and ``"aggregate"``. ``"empirical"`` fits nothing, and
            counts the samples beyond the level; with ``event``, it serves counts too.
        distribution
            For one value a year, such as TXx or a seasonal mean: ``"gev"``, ``"gumbel"``,
            ``"normal"`` or ``"lognormal"``, fitted by maximum likelihood in place of a tail. Both
            worlds share one law under ``"shift"`` and ``"scale"``, and otherwise each has its own.
            Of several samples a year, each season's extreme is fitted.
        year
            For a factual world that warms while it is sampled: let it drift along a line, and
            answer for the climate of this year. It needs ``"shift"`` or ``"scale"``. Without it,
            the answer is for the mean climate of the factual years.
        shape_prior
            The standard deviation of a normal penalty on the GEV's shape, such as 0.2.
        n_boot
            The number of bootstrap replicates, which resample whole seasons. 0 leaves the
            confidence intervals out.
        confidence
            The level of the confidence intervals.
        interval
            How the replicates give an interval. ``"percentile"`` takes their percentiles,
            ``"expanded"`` widens those for a short record, and ``"guarded"`` also allows for the
            tail model's bias in a region of several cells.
        seed
            Seeds the clustering, the weights and the bootstrap.
        paired
            Resample the same seasons in both worlds, for worlds that share their weather.
        samples_per_year
            The number of samples in a year, which turns probabilities into return periods. It is
            taken from the time axis, and needed only where there are no dates.

        Returns
        -------
        xarray.Dataset
            Maps on this world's grid, in which each cell holds its region's value. These come with
            ``_lower`` and ``_upper`` bounds: ``pn``, ``ps`` and ``pns`` (the probabilities of
            necessary, of sufficient, and of necessary and sufficient causation),
            ``probability_ratio``, ``p_factual``, ``p_counterfactual``, ``event_level``,
            ``return_period_factual``, ``return_period_counterfactual`` and ``intensity_change``.
            The others are ``p_value``, ``n_events_factual``, ``n_events_counterfactual``,
            ``region``, ``weight``, the warning flags in ``status``, and a few checks. An annual
            law adds each world's ``location``, ``scale`` and ``shape``, as in ``shape_factual``,
            and ``year`` adds the factual world's ``trend_per_decade``.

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

        event_request = EventRequest(return_period, return_period_factual, event)
        settings = Settings(
            method=method,
            distribution=distribution,
            year=year,
            shape_prior=shape_prior,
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
        return attribute(self._data, counterfactual, regions, event_request, weights, settings)

    def attribute_trend(
        self,
        covariate: xr.DataArray | pd.Series | xr.Dataset | Mapping[str, xr.DataArray | pd.Series],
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
        regions: RegionsArgument = None,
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
        """Estimate how warming has changed an extreme, from this record's trend with a covariate.

        With ``d = slope * (covariate - covariate in year)`` and ``Z`` from a fixed distribution, a
        sample is ``Z + d`` under ``"shift"`` and ``Z exp(d)`` under ``"scale"`` (Philip et al.,
        2020). The factual climate is that of ``year``, and the counterfactual is ``warming``
        cooler. Arguments that are not listed are as in `attribute`, without the optimal weights.

        Parameters
        ----------
        covariate
            The series that measures warming, by year or by date: usually global mean temperature.
            A Dataset or a mapping gives several covariates, with the warming first. The others
            keep their value of ``year`` in both climates, unless ``drivers`` names them.
        change
            How the distribution follows the covariate: ``"shift"`` for temperature, and
            ``"scale"`` for rain.
        warming
            The covariate's factual value minus its counterfactual value, in its units, such as 1.2.
        drivers
            The factual minus the counterfactual value of further covariates, by name, such as
            ``{"nino": 1.4}``. With ``warming=0``, the result is their effect alone.
        year
            The event's year; by default the record's last. A season belongs to the year in which
            it ends.
        ahead
            Further warming to add to the factual climate, for a projection.
            ``ahead=1.3, warming=1.3`` compares a future that is 1.3 warmer with the present.
        smooth
            The length in years of a centred running mean of the first covariate. 0 leaves the
            covariate as it is.
        distribution
            ``"gev"``, ``"gumbel"``, ``"normal"`` or ``"lognormal"``, fitted to each season's
            extreme by maximum likelihood; or ``"gpd"``, one generalized Pareto tail for all the
            samples. By default ``"gev"`` for one sample a year, and ``"gpd"`` for several.
        return_period, return_period_factual, event
            Give at most one of these, as in `attribute`. With none, the event is the record's own
            extreme in ``year``.
        include_event
            Whether the data of ``year`` are included in the fit.
        shape_prior
            The standard deviation of a normal penalty on the GEV's shape, such as 0.2.
        interval
            The kind of confidence interval. ``"guarded"`` held the truth most reliably in
            simulations. ``"percentile"`` resamples the years, as most published studies do, and
            ``"expanded"`` widens that interval for a short record.
        keep_record
            Whether the result holds the record and the return levels, which its ``plot_trend``
            and ``plot_return_levels`` need. By default it does for a single series.

        Returns
        -------
        xarray.Dataset
            The variables that `attribute` returns; the factual climate's ``slope``, ``location``,
            ``scale`` and ``shape``, with their bounds; and Akaike's information criterion, ``aic``.
            A further covariate named ``nino`` adds ``slope_nino``.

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

        trend_request = TrendRequest(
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
        event_request = EventRequest(return_period, return_period_factual, event)
        return attribute_trend(
            self._data,
            covariate,
            trend_request,
            event_request,
            settings,
            regions=regions,
            weights=weights,
        )
