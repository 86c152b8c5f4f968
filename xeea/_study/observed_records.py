"""Fit one event's observed records, and find the event's value and return period in them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._steps.attribute_trend import layer_suffixes
from xeea._study.event_sources import EventSources
from xeea._study.fitting import ALL_YEARS, FitArguments, ResultsBySource, YearRange, fit_source
from xeea._study.keys import Years
from xeea._study.source_series import SourceSeries

# The rarest event that other sources are given, where no record's best fit allows the event.
_LONGEST_STAND_IN_YEARS = 10_000.0


@dataclass(frozen=True)
class FittedRecords:
    """An event's observed records, fitted to the warming, with the event's value and rarity.

    Excluded records are among the fits, to be shown. Nothing else here depends on them.
    """

    event: EventSources
    fits: ResultsBySource
    arguments: dict[str, FitArguments]  # with which each record was fitted
    values: dict[str, float]  # of the event in each record, as observed or given
    return_period: float  # the event's factual return period; NaN if nothing gives one
    period_for_others: float  # the same, or a stand-in for an event past the end points

    @property
    def counted_fits(self) -> ResultsBySource:
        """The fits of the records that the study file does not exclude."""
        return _without_excluded(self.event, self.fits)

    @property
    def years(self) -> Years | None:
        """The first and the last year of the counted fits that succeeded; None if none did."""
        fitted = [
            result["record_year"].values
            for result in self.counted_fits.values()
            if result["slope"].notnull()
        ]
        if not fitted:
            return None
        years = np.concatenate([np.empty(0), *fitted])
        return int(np.nanmin(years)), int(np.nanmax(years))

    def refit_for_drivers(self, drivers: dict[str, float]) -> ResultsBySource:
        """Refit each record for the effect of changing covariates such as El Niño, not warming."""
        changed = {
            name: replace(self.arguments[name], warming=0, drivers=drivers)
            for name in self.fits
            if name in self.event.series
        }
        return _fit_each(self.event, changed, part="a driver's effect")

    def refit_over(self, years: Years) -> ResultsBySource:
        """Fit the counted records over other years, for the parameters that judge the models."""
        arguments = FitArguments(
            self.event.plan.keys.warming, return_period_factual=self.period_for_others
        )
        return _fit_each(self.event, dict.fromkeys(self.counted_fits, arguments), years)

    def driver_value(self, driver: str) -> float:
        """The records' mean value of a covariate, such as El Niño, in the event's year."""
        values = []
        for name, result in self.counted_fits.items():
            endings = dict(layer_suffixes(list(self.event.series[name].covariates)))
            if not endings.get(driver):
                raise InputError(
                    f"neutral names {driver!r}, but the further covariates of the source {name!r} "
                    f"are {list(endings)[1:]}. Name them, the warming first, as in covariate = "
                    f'{{ gmst = "gmst.dat", {driver} = "{driver}.dat" }}.'
                )
            values.append(float(result[f"covariate_factual{endings[driver]}"]))
        finite = [value for value in values if math.isfinite(value)]
        if not finite:
            raise InputError(f"no record's fit gives a value of {driver!r}. Check the records.")
        return float(np.mean(sorted(finite)))


def fit_records(event: EventSources, stored: ResultsBySource) -> FittedRecords:
    """Fit every observed record of an event, and find the event's factual return period.

    Records that hold the event are fitted first. They and the ``stored`` results give the return
    period, which then defines the event in the other records. Excluded ones give nothing.
    """
    keys = event.plan.keys
    records = {name: series for name, series in event.series.items() if not series.plan.is_model}
    values, arguments = {}, {}
    for name, series in records.items():
        with event.handle_errors_of(series.plan):
            stated = series.stated_event_value()
        if name in event.left_out:
            continue
        observed = series.extreme_in_year(keys.year, 1 if keys.tail == "upper" else -1)
        values[name] = observed if stated is None else stated
        first, last = _years_to_fit(event, series)
        if keys.return_period_factual:
            arguments[name] = FitArguments(
                keys.warming, return_period_factual=keys.return_period_factual
            )
        elif stated is None and first <= keys.year <= last and not math.isnan(observed):
            arguments[name] = FitArguments(keys.warming)
        elif not math.isnan(values[name]):
            arguments[name] = FitArguments(keys.warming, event=values[name])
    fits = _fit_each(event, arguments)
    with_event = _without_excluded(event, fits | stored)
    period = keys.return_period_factual or mean_return_period(with_event, "return_period_factual")
    for_others = stand_in_period(with_event) if math.isnan(period) else period
    without_event = [name for name in values if name not in arguments]
    if not math.isnan(for_others):
        by_period = FitArguments(keys.warming, return_period_factual=for_others)
        arguments |= dict.fromkeys(without_event, by_period)
        fits |= _fit_each(event, dict.fromkeys(without_event, by_period))
    else:
        _refuse_if_period_is_needed(event, without_event, has_event=bool(with_event))
    fits = {name: fits[name] for name in records if name in fits}
    return FittedRecords(event, fits, arguments, values, period, for_others)


def _without_excluded(event: EventSources, results: ResultsBySource) -> ResultsBySource:
    """Drop the results of the sources that the study file excludes."""
    excluded = {source.name for source in event.plan.sources if source.is_excluded}
    return {name: result for name, result in results.items() if name not in excluded}


def _refuse_if_period_is_needed(
    event: EventSources, without_event: list[str], *, has_event: bool
) -> None:
    """Refuse an event without a return period if a model, or a record that lacks it, needs one."""
    keys, sources = event.plan.keys, event.plan.sources
    counted = [source.name for source in sources if not (source.is_model or source.is_excluded)]
    has_models = any(source.is_model and source.result is None for source in sources)
    if not (set(without_event) & set(counted) or (has_models and not keys.models_return_period)):
        return
    if not counted:
        raise InputError(
            "every record is excluded, so nothing defines the event. Keep one, or give "
            "return_period_factual under [event]."
        )
    reason = "" if has_event else f": no whole season of theirs ends in {keys.year}"
    raise InputError(
        f"none of {counted} gives the event a finite return period above 1 year{reason}. Check "
        "year, give a record the event's value in event, or give return_period_factual under "
        "[event]."
    )


def _years_to_fit(event: EventSources, series: SourceSeries) -> YearRange:
    """The years over which a record is fitted: its own, or else the event's, or else all."""
    return series.plan.years or event.plan.keys.years or ALL_YEARS


def _fit_each(
    event: EventSources,
    arguments: dict[str, FitArguments],
    years: YearRange | None = None,
    part: str = "",
) -> ResultsBySource:
    """Fit the named records, each with its own arguments, and drop the event's coordinates.

    An excluded record that fails is left out of the study or, if ``part`` is given, of that part.
    """
    fits = {}
    for name, own_arguments in arguments.items():
        series = event.series[name]
        with event.handle_errors_of(series.plan, part):
            fit = fit_source(event, series, years or _years_to_fit(event, series), own_arguments)
            # Each record has its own level of the one event, which a synthesis takes for several.
            fits[name] = fit.drop_vars(EVENT_DIMS, errors="ignore")
    return fits


def _return_periods(results: ResultsBySource, layer: str) -> Floats:
    """A return period's layer in each result that has one event, in rising order."""
    layers = [np.ravel(result.get(layer, np.nan)) for result in results.values()]
    return np.sort([float(values[0]) for values in layers if values.size == 1])


def mean_return_period(results: ResultsBySource, layer: str) -> float:
    """The geometric mean of a layer's return periods that are finite and above 1; or NaN."""
    periods = _return_periods(results, layer)
    periods = periods[np.isfinite(periods) & (periods > 1)]
    return float(np.exp(np.log(periods).mean())) if len(periods) else math.nan


def stand_in_period(results: ResultsBySource) -> float:
    """The predictive return period of an event past the best fits' end points; NaN for any other.

    A shift or a percentage is the same for every event, so the answer does not hang on it.
    """
    if not np.isinf(_return_periods(results, "return_period_factual")).any():
        return math.nan
    predictive = mean_return_period(results, "predictive_return_period_factual")
    return float(np.fmin(predictive, _LONGEST_STAND_IN_YEARS))
