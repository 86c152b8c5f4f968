"""Fit one event's observed records, and find the event's value and return period in them."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._steps.attribute_trend import layer_suffixes
from xeea._study.event_sources import EventSources
from xeea._study.fitting import ALL_YEARS, FitArguments, ResultsBySource, YearRange, fit_source
from xeea._study.keys import Years
from xeea._study.source_series import SourceSeries


@dataclass(frozen=True)
class FittedRecords:
    """An event's observed records, fitted to the warming, with the event's value and rarity."""

    event: EventSources
    fits: ResultsBySource
    arguments: dict[str, FitArguments]  # with which each record was fitted
    values: dict[str, float]  # of the event in each record, as observed or given
    return_period: float  # the event's factual return period; NaN if nothing gives one

    @property
    def years(self) -> Years | None:
        """The first and the last year that any successful fit uses; None if there is none."""
        fitted = [
            result["record_year"].values
            for result in self.fits.values()
            if result["slope"].notnull()
        ]
        if not fitted:
            return None
        years = np.concatenate([np.empty(0), *fitted])
        return int(np.nanmin(years)), int(np.nanmax(years))

    def refit_for_drivers(self, drivers: dict[str, float]) -> ResultsBySource:
        """Refit each record for the effect of changing covariates such as El Niño, not warming."""
        return {
            name: _fit_record(
                self.event, self.event.series[name], replace(arguments, warming=0, drivers=drivers)
            )
            for name, arguments in self.arguments.items()
        }

    def refit_over(self, years: Years) -> ResultsBySource:
        """Fit each record again over other years, for the parameters that models are judged by."""
        arguments = FitArguments(
            self.event.plan.keys.warming, return_period_factual=self.return_period
        )
        return {
            name: _fit_record(self.event, self.event.series[name], arguments, years)
            for name in self.fits
        }

    def driver_value(self, driver: str) -> float:
        """The records' mean value of a covariate, such as El Niño, in the event's year."""
        values = []
        for name, result in self.fits.items():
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
    period, which then defines the event in the other records.
    """
    keys = event.plan.keys
    records = {name: series for name, series in event.series.items() if not series.plan.is_model}
    values, arguments = {}, {}
    for name, series in records.items():
        with event.handle_errors_of(series.plan):
            stated = series.stated_event_value()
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
    fits = {name: _fit_record(event, records[name], arguments[name]) for name in arguments}
    period = keys.return_period_factual or _mean_return_period([*fits.values(), *stored.values()])
    without_event = [name for name in records if name not in fits]
    has_models = any(source.is_model and source.result is None for source in event.plan.sources)
    if math.isnan(period) and (without_event or (has_models and not keys.models_return_period)):
        reason = "" if fits else f": no whole season of theirs ends in {keys.year}"
        raise InputError(
            f"none of {[*records, *stored]} gives the event a finite return period above 1 year"
            f"{reason}. Check year, give a record the event's value in event, or give "
            "return_period_factual under [event]."
        )
    for name in without_event:
        arguments[name] = FitArguments(keys.warming, return_period_factual=period)
        fits[name] = _fit_record(event, records[name], arguments[name])
    return FittedRecords(event, {name: fits[name] for name in records}, arguments, values, period)


def _years_to_fit(event: EventSources, series: SourceSeries) -> YearRange:
    """The years over which a record is fitted: its own, or else the event's, or else all."""
    return series.plan.years or event.plan.keys.years or ALL_YEARS


def _fit_record(
    event: EventSources,
    series: SourceSeries,
    arguments: FitArguments,
    years: YearRange | None = None,
) -> xr.Dataset:
    """Fit one observed record, naming it in any error, and drop the event's coordinates."""
    with event.handle_errors_of(series.plan):
        result = fit_source(event, series, years or _years_to_fit(event, series), arguments)
    # Each record has its own level of the one event, which a synthesis would take for several.
    return result.drop_vars(EVENT_DIMS, errors="ignore")


def _mean_return_period(results: list[xr.Dataset]) -> float:
    """The geometric mean of the factual return periods that are finite and above 1; or NaN."""
    layers = [np.ravel(result.get("return_period_factual", np.nan)) for result in results]
    periods = np.sort([float(layer[0]) for layer in layers if layer.size == 1])
    periods = periods[np.isfinite(periods) & (periods > 1)]
    return float(np.exp(np.log(periods).mean())) if len(periods) else math.nan
