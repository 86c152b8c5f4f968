"""Run a study's stages in order: read the sources, fit them, evaluate the models and combine."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import xarray as xr

from xeea._arguments.covariates import yearly_spread
from xeea._errors import InputError
from xeea._steps.evaluate_models import evaluate_models
from xeea._steps.synthesize import synthesize
from xeea._study.event_sources import EventSources, read_sources
from xeea._study.fitting import ALL_YEARS, FitArguments, ResultsBySource, YearRange, fit_models
from xeea._study.keys import Years
from xeea._study.observed_records import FittedRecords, fit_records
from xeea._study.plan import Study
from xeea._study.source_reader import SourceReader
from xeea._study.stored_results import open_result, select_nearest_event
from xeea._study.study_units import StudyUnits
from xeea._warnings import collect_warnings

# A model's driver that varies this many times more or less than the observed one is in other units.
_DRIVER_SPREAD_RATIO = 5.0
# What a record must have, to give each kind of array that is not the index.
_DATA_NEEDED = {
    "cycle": "all twelve months",
    "pattern": "a daily or monthly grid",
    "field": "a grid",
}


class ProgressReporter(Protocol):
    """An object that is told of a study's progress, to show it to the user."""

    def stage(self, text: str) -> None:
        """Report that the stage which ``text`` describes has begun."""

    def source_read(self, name: str, number: int, total: int) -> None:
        """Report that a source has been read, as ``number`` of ``total``."""


@dataclass
class EventResults:
    """The fits, the evaluation and the syntheses of one event, before they become one Dataset."""

    event: EventSources
    records: FittedRecords
    model_return_period: float  # the factual return period that the models were given
    fits: ResultsBySource
    synthesis: xr.Dataset
    evaluation: xr.Dataset | None
    driver_values: dict[str, float]  # their observed values
    # Further syntheses, by the prefix of their layers.
    further_syntheses: dict[str, xr.Dataset] = field(default_factory=dict)


ResultsCallback = Callable[[EventResults], None]


def run_stages(
    study: Study, reader: SourceReader, progress: ProgressReporter, preview: ResultsCallback
) -> Iterator[EventResults]:
    """Read, fit, evaluate and combine a study's sources, and yield the results event by event.

    The records are read and checked first, so that their faults show before any model is read.
    Compound events are not among these. ``preview`` is given an event's results so far, before any
    future or driver is fitted.
    """
    events = [EventSources(plan) for plan in study.events if not plan.keys.compound]
    n_records = _count_sources_to_read(study, models=False)
    total = n_records + _count_sources_to_read(study, models=True)

    def record_read(name: str, number: int) -> None:
        progress.source_read(name, number, total)

    def model_read(name: str, number: int) -> None:
        progress.source_read(name, n_records + number, total)

    stored = [_open_stored_results(event) for event in events]
    read_sources(events, reader, record_read, models=False)
    for event, results in zip(events, stored, strict=True):
        _check_records(event, results)
    read_sources(events, reader, model_read, models=True)
    for event, results in zip(events, stored, strict=True):
        if study.has_events:
            progress.stage(f"The event {event.plan.keys.name}")
        yield _analyse_event(event, results, progress, preview)


def _count_sources_to_read(study: Study, *, models: bool) -> int:
    """The number of distinct models, or of distinct records, that are not stored results."""
    sources = (source for event in study.events for source in event.sources)
    return len(
        {source.name for source in sources if source.is_model == models and source.result is None}
    )


def _open_stored_results(event: EventSources) -> ResultsBySource:
    """Open every source of an event that is a stored result."""
    results = {}
    for source in event.plan.sources:
        if source.result is not None:
            with event.handle_errors_of(source):
                results[source.name] = open_result(source.result, source.name)
    return results


def _select_results(
    event: EventSources, results: ResultsBySource, *, models: bool
) -> ResultsBySource:
    """Keep the results of the models alone, or of the observations alone, in the study's order."""
    names = (source.name for source in event.plan.sources if source.is_model == models)
    return {name: results[name] for name in names if name in results}


def _check_records(event: EventSources, stored: ResultsBySource) -> None:
    """Fit the records without a bootstrap, to raise their errors and set the observed years.

    The fit is made on a copy, since a model may yet give the records their units.
    """
    keys, trial = event.plan.keys, event.with_keys(n_boot=0)
    with collect_warnings():  # the real fit raises them again
        _convert_units(trial)
        records = fit_records(trial, _select_results(event, stored, models=False))
    event.observed_years = records.years
    for driver in keys.neutral or ():
        records.driver_value(driver)  # raises if the records lack it
    kinds: list[str] = [*keys.evaluate, "field"] if keys.maps else [*keys.evaluate]
    for kind in kinds:
        if kind in _DATA_NEEDED and not any(
            kind in series.extra_arrays for series in event.counted_series.values()
        ):
            key = "maps = true" if kind == "field" else f'"{kind}" in evaluate'
            raise InputError(
                f"{key} needs a record with {_DATA_NEEDED[kind]}. Add one, or leave it out."
            )


def _convert_units(event: EventSources) -> None:
    """Convert every series of an event to the study's units, in place."""
    all_series, keys = list(event.series.values()), event.plan.keys
    if all_series:
        counted = list(event.counted_series.values())
        units = StudyUnits.choose(counted or all_series, keys.units, keys.change)
        for series in all_series:
            with event.handle_errors_of(series.plan):
                event.series[series.plan.name] = units.convert(series)


def _analyse_event(
    event: EventSources,
    stored: ResultsBySource,
    progress: ProgressReporter,
    preview: ResultsCallback,
) -> EventResults:
    """Fit, evaluate and combine one event's sources: for today, any future and other covariates."""
    keys, sources = event.plan.keys, {source.name: source for source in event.plan.sources}
    _convert_units(event)
    if event.observed_years:
        progress.stage("Fitting the observations")
    records = fit_records(event, _select_results(event, stored, models=False))
    period = keys.models_return_period or records.period_for_others
    drivers = {name: records.driver_value(name) for name in keys.neutral or ()}
    _check_driver_scales(event, list(drivers))

    if any(series.plan.is_model for series in event.series.values()):
        progress.stage(f"Fitting the models, for a {period:.3g}-year event")
    past_years = {
        name: source.years or keys.years or (0, keys.year) for name, source in sources.items()
    }
    today = FitArguments(keys.warming, return_period_factual=period)
    model_fits = fit_models(event, past_years, today)
    evaluation_fits, evaluation = {}, None
    if model_fits and (years := keys.evaluation_years or records.years) and records.years:
        progress.stage("Evaluating the models")
        evaluation_fits = fit_models(event, dict.fromkeys(sources, years), today)
        if evaluation_fits:
            at_period = replace(records, period_for_others=period)
            evaluation = _evaluate(at_period, evaluation_fits, years)

    fits = records.fits | {
        name: result for name, result in model_fits.items() if name in event.series
    }
    for name, result in stored.items():
        with event.handle_errors_of(sources[name]):
            wanted_period = period if sources[name].is_model else records.period_for_others
            fits[name] = select_nearest_event(result, name, wanted_period, keys.change)
    _drop_unlike_excluded_records(event, fits)
    if not fits:
        name, reason = next(iter(event.left_out.items()), (next(iter(sources)), "it is excluded"))
        raise InputError(f"no source could be used. The first, {name!r}, failed: {reason}")
    combine = partial(combine_fits, event, uncombined_sources(event, evaluation))
    outcome = EventResults(event, records, period, fits, combine(fits), evaluation, drivers)
    if evaluation_fits:
        outcome.further_syntheses["observed_years"] = combine(evaluation_fits)
    if model_fits and (keys.future_warming is not None or drivers):
        preview(outcome)
    if model_fits and keys.future_warming is not None:
        progress.stage("Fitting the models' future")
        ahead = round(keys.future_warming - keys.warming, 10)
        future_years: dict[str, YearRange] = dict.fromkeys(sources, keys.future_years or ALL_YEARS)
        future = FitArguments(ahead, ahead, return_period=period)
        future_fits = fit_models(event, future_years, future, "the future")
        if future_fits:
            outcome.further_syntheses["future"] = combine(future_fits, records.counted_fits)
    for name, value in drivers.items():
        anomaly = {name: value - (keys.neutral or {})[name]}
        if anomaly[name]:
            progress.stage(f"Fitting the effect of {name}")
            driver_alone = replace(today, warming=0, drivers=anomaly)
            modelled = fit_models(event, past_years, driver_alone, f"the effect of {name}")
            outcome.further_syntheses[name] = combine(records.refit_for_drivers(anomaly) | modelled)
    return outcome


def combine_fits(
    event: EventSources,
    uncombined: set[str],
    results: ResultsBySource,
    implied_by: ResultsBySource | None = None,
) -> xr.Dataset:
    """The synthesis of some of an event's fits, in which the ``uncombined`` are only shown."""
    subgroups: dict[str, list[str]] = {}
    for source in event.plan.sources:
        if source.subgroup and source.name in results:
            subgroups.setdefault(source.subgroup, []).append(source.name)
    return synthesize(
        _select_results(event, results, models=False),
        _select_results(event, results, models=True),
        leave_out=uncombined & set(results),
        implied_by=implied_by,
        combine=subgroups,
    )


def _drop_unlike_excluded_records(event: EventSources, fits: ResultsBySource) -> None:
    """Remove from ``fits`` any excluded record that a synthesis could not show without harm.

    One of another season would stop the synthesis, and one without a quantity would take that out.
    """
    fitted = [source for source in event.plan.sources if source.name in fits]
    counted = next((source.name for source in fitted if not source.is_excluded), None)
    for record in fitted:
        if counted is None or record.is_model or not record.is_excluded:
            continue
        with event.handle_errors_of(record), collect_warnings():  # the real synthesis warns again
            alone = synthesize(models={counted: fits[counted]})
            both = synthesize(models={name: fits[name] for name in (counted, record.name)})
            if lost := set(alone) - set(both):
                raise InputError(f"its {min(map(str, lost))} cannot be combined with the others'.")
        if record.name in event.left_out:
            del fits[record.name]


def _check_driver_scales(event: EventSources, drivers: list[str]) -> None:
    """Refuse a source whose covariate, such as El Niño, seems to be in other units than a record's.

    That is so if it varies far more or far less than the first record's. Every source is given the
    records' value of a driver, so each must have it on their scale.
    """
    for driver in drivers:
        first = next(iter(event.counted_series.values()))
        rest = [series for series in event.series.values() if series is not first]
        observed = yearly_spread(first.covariates[driver])
        for series in rest:
            if driver not in series.covariates:
                continue
            spread = yearly_spread(series.covariates[driver])
            with event.handle_errors_of(series.plan):
                if spread > 0 and abs(math.log(spread / observed)) > math.log(_DRIVER_SPREAD_RATIO):
                    raise InputError(
                        f"its {driver} varies by {spread:.3g} from year to year, and that of "
                        f"{first.plan.name!r} by {observed:.3g}, so their units differ. "
                        "Give the covariate a scale."
                    )


def _evaluate(records: FittedRecords, model_fits: ResultsBySource, years: Years) -> xr.Dataset:
    """Class each model against the records, given the models' fits over the evaluation years."""
    keys, all_series = records.event.plan.keys, records.event.series

    def arrays_of(kind: str) -> dict[str, xr.DataArray] | None:
        return {
            name: series.extra_arrays[kind]
            for name, series in all_series.items()
            if kind in series.extra_arrays and (name in model_fits or name in records.counted_fits)
        } or None

    evaluation = evaluate_models(
        records.refit_over(years) if keys.evaluation_years else records.counted_fits,
        model_fits,
        cycles=arrays_of("cycle"),
        patterns=arrays_of("pattern"),
        evaluate=keys.evaluate,
        cycle_thresholds=keys.cycle_thresholds,
        pattern_thresholds=keys.pattern_thresholds,
    )
    return evaluation.assign_attrs(years=f"{years[0]} to {years[1]}")


def uncombined_sources(event: EventSources, evaluation: xr.Dataset | None) -> set[str]:
    """The names of the sources that are shown but not combined: bad models, and those excluded."""
    bad = set()
    if evaluation is not None and not event.plan.keys.keep_bad_models:
        bad = set(evaluation["source"].values[evaluation["evaluation"].values == "bad"])
    return {
        source.name
        for source in event.plan.sources
        if source.is_excluded or (source.include is None and source.name in bad)
    }
