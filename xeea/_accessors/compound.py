"""``Dataset.eea``: attributing a compound event of two variables."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd
import xarray as xr

from xeea._settings.call_settings import Dims, RegionsArgument, Settings, weights_name

# The ``margins`` argument: the settings of each variable, by its name.
Margins = Mapping[str, Mapping[str, str | float | None]]
# One or several return periods for both variables, or one for each by its name.
ReturnPeriods = float | Sequence[float] | Mapping[str, float] | None
Levels = Mapping[str, float | xr.DataArray] | xr.Dataset | None


class CompoundMethods:
    """The methods of ``Dataset.eea`` that attribute the joint event of its two variables."""

    _dataset: xr.Dataset

    def attribute_compound_trend(
        self,
        covariate: xr.DataArray | pd.Series | xr.Dataset | Mapping[str, xr.DataArray | pd.Series],
        *,
        margins: Margins,
        warming: float,
        drivers: Mapping[str, float] | None = None,
        year: int | None = None,
        ahead: float = 0.0,
        smooth: int = 4,
        return_period: ReturnPeriods = None,
        return_period_factual: ReturnPeriods = None,
        event: Levels = None,
        include_event: bool = True,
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
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Estimate how warming has changed the chance that two variables are extreme in one year.

        The Dataset holds the two, with one value a year each. Each is fitted as by
        ``DataArray.eea.attribute_trend``, on the years that both have. One t copula ``C`` joins
        them, so the event's probability in either climate is ``C(p1, p2)``, from those of the two
        alone. Arguments that are not listed are as in ``attribute_trend``.

        Parameters
        ----------
        margins
            For each variable's name, a mapping of its ``change`` (``"shift"`` or ``"scale"``), its
            ``distribution`` (``"gev"`` by default, ``"gumbel"``, ``"normal"`` or ``"lognormal"``),
            its ``tail`` (``"upper"`` by default) and any ``shape_prior``.
        return_period, return_period_factual
            The return period of each variable's own level; the joint event is rarer. Give one or
            a list for both, or a mapping with one for each.
        event
            A mapping from each variable to its level, or to a map of levels. Without this or a
            return period, the event is the two values of ``year``.
        regions
            A number clusters the first variable of ``margins``.

        Returns
        -------
        xarray.Dataset
            The usual layers, for the joint event, which has no level and no change in intensity.
            What each variable has alone lies on the dimension ``variable``, in layers such as
            ``margin_probability_ratio``. ``correlation_factual`` and ``degrees_of_freedom_factual``
            are the copula's, ``copula_p_value`` is its check, and ``n_seasons_unshared`` counts
            the years that only one variable has.

        Examples
        --------
        >>> import xeea
        >>> known = xeea.tutorial.simulated_compound()
        >>> margins = {
        ...     "rain": {"change": "scale", "distribution": "lognormal", "tail": "lower"},
        ...     "heat": {"change": "shift", "distribution": "normal"},
        ... }
        >>> result = known.record.eea.attribute_compound_trend(
        ...     known.gmst, margins=margins, warming=1.2, return_period=5
        ... )
        >>> true = known.truth(return_period=5).probability_ratio
        >>> bool(result.probability_ratio_lower < true < result.probability_ratio_upper)
        True
        """
        from xeea._arguments.events import EventRequest
        from xeea._arguments.trend_options import TrendRequest
        from xeea._steps.attribute_compound import CompoundRequest, attribute_compound_trend

        trend_request = TrendRequest(
            change="shift",  # until each variable's own takes its place
            warming=warming,
            drivers=drivers,
            year=year,
            ahead=ahead,
            smooth=smooth,
            include_event=include_event,
        )
        settings = Settings(
            weights=weights_name(weights),
            interval=interval,
            contiguous=contiguous,
            n_boot=n_boot,
            confidence=confidence,
            seed=seed,
            samples_per_year=samples_per_year,
            quantile=quantile,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        event_request = EventRequest(return_period, return_period_factual, event)  # type: ignore[arg-type]
        request = CompoundRequest(margins, event_request, regions, weights, settings, keep_record)
        return attribute_compound_trend(self._dataset, covariate, trend_request, request)

    def attribute_compound(
        self,
        counterfactual: xr.Dataset,
        *,
        margins: Margins,
        regions: RegionsArgument = None,
        contiguous: bool = False,
        return_period: ReturnPeriods = None,
        return_period_factual: ReturnPeriods = None,
        event: Levels = None,
        weights: str | xr.DataArray = "equal",
        year: int | None = None,
        n_boot: int = 1000,
        confidence: float = 0.95,
        interval: str = "guarded",
        seed: int = 0,
        paired: bool = False,
        keep_record: bool | None = None,
        samples_per_year: float | None = None,
        quantile: float = 0.9,
        time_dim: Hashable | None = None,
        member_dim: Dims = None,
        space_dims: Dims = None,
    ) -> xr.Dataset:
        """Compare the chance that two variables are extreme in one year, here and in another world.

        Both Datasets hold the two, with one value a year each. Each variable is fitted as by
        ``DataArray.eea.attribute`` under an annual law, and each world has its own t copula.
        Arguments that are not listed are as in `attribute_compound_trend` and ``attribute``.

        Parameters
        ----------
        counterfactual
            The climate to compare with: the same two variables on the same grid.
        margins
            As in `attribute_compound_trend`. A variable without a ``change`` gets a law of its own
            in each world.

        Returns
        -------
        xarray.Dataset
            The layers of `attribute_compound_trend`, with ``correlation_factual`` and
            ``correlation_counterfactual`` for the two copulas. ``dependence_ratio`` is what their
            difference alone does: ``C1(p1, p2) / C0(p1, p2)``, at the factual margins.

        Examples
        --------
        >>> import xeea
        >>> known = xeea.tutorial.simulated_compound()
        >>> margins = {
        ...     "rain": {"change": "scale", "distribution": "lognormal", "tail": "lower"},
        ...     "heat": {"change": "shift", "distribution": "normal"},
        ... }
        >>> result = known.factual.eea.attribute_compound(
        ...     known.counterfactual, margins=margins, return_period=5
        ... )
        >>> result.margin_probability_ratio.dims
        ('variable',)
        """
        from xeea._arguments.events import EventRequest
        from xeea._steps.attribute_compound import CompoundRequest, attribute_compound

        settings = Settings(
            weights=weights_name(weights),
            interval=interval,
            paired=paired,
            contiguous=contiguous,
            n_boot=n_boot,
            confidence=confidence,
            seed=seed,
            samples_per_year=samples_per_year,
            quantile=quantile,
            time_dim=time_dim,
            member_dim=member_dim,
            space_dims=space_dims,
        )
        event_request = EventRequest(return_period, return_period_factual, event)  # type: ignore[arg-type]
        request = CompoundRequest(
            margins, event_request, regions, weights, settings, keep_record, year
        )
        return attribute_compound(self._dataset, counterfactual, request)
