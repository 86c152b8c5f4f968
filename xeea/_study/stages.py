"""The stages of a study, in order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import xarray as xr

from xeea._arguments.covariates import yearly_spread
from xeea._errors import InputError
from xeea._steps.evaluate_models import evaluate_models
from xeea._steps.synthesize import synthesize
from xeea._study.fitting import ALL_YEARS, Question, Results, Span, fit_models
from xeea._study.gathering import Evidence, gather
from xeea._study.observed_records import Records, fit_records
from xeea._study.plan import Study
from xeea._study.source_reader import Reader
from xeea._study.source_series import Units
from xeea._study.stored_results import for_event, open_result
from xeea._warnings import collect_warnings

# A model's driver that varies this many times more or less than the observed one is in other units.
_DRIVER_SPREAD_RATIO = 5.0


class Listener(Protocol):
    """Follows a study's progress."""

    def stage(self, text: str) -> None:
        """A stage begins."""

    def source_read(self, name: str, number: int, total: int) -> None:
        """Another source is done."""


@dataclass
class Outcome:
    """What the stages found for one event."""

    event: Evidence
    records: Records
    period: float  # the factual return period that the models were given
    fits: Results
    synthesis: xr.Dataset
    evaluation: xr.Dataset | None
    # Further syntheses, by the word with which their layers start.
    others: Results = field(default_factory=dict)
    drivers: dict[str, float] = field(default_factory=dict)  # their observed values


def run_stages(study: Study, reader: Reader, listener: Listener) -> Iterator[Outcome]:
    """Read, fit, evaluate and combine. Whatever would stop the study comes before the models."""
    events = [Evidence(plan) for plan in study.events]
    names = [
        {
            one.name
            for x in study.events
            for one in x.sources
            if one.is_model == kind and one.result is None
        }
        for kind in (False, True)
    ]
    total = sum(map(len, names))
    stored = [_stored_results(event) for event in events]
    gather(events, reader, lambda name, n: listener.source_read(name, n, total), models=False)
    for event, results in zip(events, stored, strict=True):
        _try_records(event, results)
    done = len(names[0])
    gather(events, reader, lambda name, n: listener.source_read(name, done + n, total), models=True)
    for event, results in zip(events, stored, strict=True):
        if study.has_events:
            listener.stage(f"The event {event.plan.keys.name}")
        yield _analyse(event, results, listener)


def _stored_results(event: Evidence) -> Results:
    found = {}
    for source in event.plan.sources:
        if source.result is not None:
            with event.handling(source):
                found[source.name] = open_result(source.result, source.name)
    return found


def _of_kind(event: Evidence, results: Results, *, models: bool) -> Results:
    names = (one.name for one in event.plan.sources if one.is_model == models)
    return {name: results[name] for name in names if name in results}


def _try_records(event: Evidence, stored: Results) -> None:
    """A quick fit, which finds their faults and their years. A model may yet give them units."""
    keys, trial = event.plan.keys, event.with_keys(n_boot=0)
    with collect_warnings():  # the real fit raises them again
        _convert(trial)
        records = fit_records(trial, _of_kind(event, stored, models=False))
    event.observed_years = records.years
    for driver in keys.neutral or ():
        records.driver_value(driver)
    needs = {"cycle": "all twelve months", "pattern": "a daily or monthly grid", "field": "a grid"}
    for kind in (*keys.evaluate, *["field"] * keys.maps):
        if kind in needs and not any(kind in one.others for one in event.series.values()):
            key = "maps = true" if kind == "field" else f'"{kind}" in evaluate'
            raise InputError(f"{key} needs a record with {needs[kind]}. Add one, or leave it out.")


def _convert(event: Evidence) -> None:
    series, keys = list(event.series.values()), event.plan.keys
    if series:
        units = Units.of(series, keys.units, keys.change)
        for one in series:
            with event.handling(one.plan):
                event.series[one.plan.name] = units.applied_to(one)


def _analyse(event: Evidence, stored: Results, listener: Listener) -> Outcome:
    keys, sources = event.plan.keys, {one.name: one for one in event.plan.sources}
    _convert(event)
    if event.observed_years:
        listener.stage("Fitting the observations")
    records = fit_records(event, _of_kind(event, stored, models=False))
    period = keys.models_return_period or records.period
    drivers = {name: records.driver_value(name) for name in keys.neutral or ()}
    _check_drivers(event, list(drivers))
    has_models = any(one.plan.is_model for one in event.series.values())
    if has_models:
        listener.stage(f"Fitting the models, for a {period:.3g}-year event")
    past = {name: one.years or keys.years or (0, keys.year) for name, one in sources.items()}
    today = Question(keys.warming, return_period_factual=period)
    runs = fit_models(event, past, today)
    checks, evaluation = {}, None
    if runs and (years := keys.evaluation_years or records.years) and records.years:
        listener.stage("Evaluating the models")
        checks = fit_models(event, dict.fromkeys(sources, years), today)
        evaluation = _evaluate(replace(records, period=period), checks, years) if checks else None
    fits = records.fits | {name: x for name, x in runs.items() if name in event.series}
    for name, result in stored.items():
        with event.handling(sources[name]):
            wanted = period if sources[name].is_model else records.period
            fits[name] = for_event(result, name, wanted, keys.change)
    if not fits:
        name, reason = next(iter(event.left_out.items()))
        raise InputError(f"no source could be used. The first, {name!r}, failed: {reason}")
    unused = _unused(event, evaluation)

    def combined(results: Results, implied_by: Results | None = None) -> xr.Dataset:
        kinds = (_of_kind(event, results, models=kind) for kind in (False, True))
        return synthesize(*kinds, leave_out=unused & set(results), implied_by=implied_by)

    outcome = Outcome(event, records, period, fits, combined(fits), evaluation, drivers=drivers)
    if checks:
        outcome.others["observed_years"] = combined(checks)
    if runs and keys.future_warming is not None:
        listener.stage("Fitting the models' future")
        ahead = round(keys.future_warming - keys.warming, 10)
        spans: dict[str, Span] = dict.fromkeys(sources, keys.future_years or ALL_YEARS)
        later = fit_models(event, spans, Question(ahead, ahead, return_period=period), "the future")
        used = {name: x for name, x in records.fits.items() if name not in unused}
        if later:
            outcome.others["future"] = combined(later, used)
    for name, value in drivers.items():
        effect = {name: value - (keys.neutral or {})[name]}
        if effect[name]:
            listener.stage(f"Fitting the effect of {name}")
            alone = replace(today, warming=0, drivers=effect)
            modelled = fit_models(event, past, alone, f"the effect of {name}")
            outcome.others[name] = combined(records.fitted_to(effect) | modelled)
    return outcome


def _check_drivers(event: Evidence, drivers: list[str]) -> None:
    """Every source gets the records' value of a driver, so each must have it on their scale."""
    series = list(event.series.values())
    for driver in drivers:
        observed = yearly_spread(series[0].covariates[driver])
        for one in (x for x in series[1:] if driver in x.covariates):
            spread = yearly_spread(one.covariates[driver])
            with event.handling(one.plan):
                if spread > 0 and abs(math.log(spread / observed)) > math.log(_DRIVER_SPREAD_RATIO):
                    raise InputError(
                        f"its {driver} varies by {spread:.3g} from year to year, and that of "
                        f"{series[0].plan.name!r} by {observed:.3g}, so their units differ. "
                        "Give the covariate a scale."
                    )


def _evaluate(records: Records, checks: Results, years: tuple[int, int]) -> xr.Dataset:
    keys, series = records.event.plan.keys, records.event.series
    cycles, patterns = (
        {name: one.others[kind] for name, one in series.items() if kind in one.others} or None
        for kind in ("cycle", "pattern")
    )
    evaluation = evaluate_models(
        records.fitted_over(years) if keys.evaluation_years else records.fits,
        checks,
        cycles=cycles,
        patterns=patterns,
        evaluate=keys.evaluate,
        cycle_thresholds=keys.cycle_thresholds,
        pattern_thresholds=keys.pattern_thresholds,
    )
    return evaluation.assign_attrs(years=f"{years[0]} to {years[1]}")


def _unused(event: Evidence, evaluation: xr.Dataset | None) -> set[str]:
    """The sources that are shown but not combined."""
    bad = set()
    if evaluation is not None and not event.plan.keys.keep_bad_models:
        bad = set(evaluation["source"].values[evaluation["evaluation"].values == "bad"])
    sources = event.plan.sources
    return {x.name for x in sources if (x.name in bad if x.include is None else not x.include)}
