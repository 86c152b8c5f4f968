"""Fit and combine a study's compound event, from the series of the two events that it joins."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import xarray as xr

from xeea._arguments.compound_options import MARGIN_KEYS
from xeea._engine.threads import run_in_parallel
from xeea._errors import InputError
from xeea._results.compound_layers import NAMING_COORDINATES, margin_result
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._study.event_sources import EventSources
from xeea._study.fitting import ALL_YEARS, ResultsBySource, YearRange
from xeea._study.keys import Event
from xeea._study.observed_records import FittedRecords, mean_return_period, stand_in_period
from xeea._study.plan import EventPlan
from xeea._study.stages import EventResults, ProgressReporter, combine_fits, uncombined_sources
from xeea._warnings import collect_warnings

ByVariable = Mapping[str, float]  # by the name of the variable's event


@dataclass(frozen=True)
class _Arguments:
    """The arguments of ``attribute_compound_trend`` that differ between the fits of one event."""

    warming: float
    ahead: float = 0.0
    drivers: Mapping[str, float] | None = None
    return_period: ByVariable | None = None
    return_period_factual: ByVariable | None = None
    event: ByVariable | None = None


@dataclass(frozen=True)
class CompoundResults:
    """A compound event's fits and syntheses, with the results of the two events that it joins."""

    joint: EventResults
    parts: Mapping[str, EventResults]
    model_periods: ByVariable  # the factual return periods of the models' levels


def analyse_compound(
    plan: EventPlan, parts: Mapping[str, EventResults], progress: ProgressReporter
) -> CompoundResults:
    """Fit and combine a compound event's sources: for today, any future and other covariates.

    A model counts only if it does in both events.
    """
    keys, event = plan.keys, _shared_sources(plan, parts)
    is_model = {name: series.plan.is_model for name, series in event.series.items()}
    arguments = {
        name: _record_arguments(plan, parts, name) for name in is_model if not is_model[name]
    }
    if arguments:
        progress.stage("Fitting the observations")
    fits = _fit_each(event, parts, arguments)
    period = mean_return_period(_with_event(event, parts, fits), "return_period_factual")
    records = FittedRecords(event, fits, {}, {}, period, period)
    periods = {variable: _model_period(records, parts, variable) for variable in parts}
    today = _Arguments(keys.warming, return_period_factual=periods)
    if models := [name for name in is_model if is_model[name]]:
        listed = " and ".join(f"{years:.3g}" for years in periods.values())
        progress.stage(f"Fitting the models, for levels of {listed} years")
    fits = fits | _fit_each(event, parts, dict.fromkeys(models, today))
    if not fits:
        name, reason = next(iter(event.left_out.items()))
        raise InputError(
            f"no source could be used for the event {keys.name!r}. The first, {name!r}, failed: "
            f"{reason}"
        )
    uncombined = set[str]().union(
        *(uncombined_sources(part.event, part.evaluation) for part in parts.values())
    )
    combine = partial(combine_fits, event, uncombined)
    drivers = {name: _driver_value(records, parts, name) for name in keys.neutral or ()}
    joint = EventResults(event, records, math.nan, fits, combine(fits), None, drivers)
    if keys.future_warming is not None and (models := [name for name in models if name in fits]):
        progress.stage("Fitting the models' future")
        ahead = round(keys.future_warming - keys.warming, 10)
        future = dict.fromkeys(models, _Arguments(ahead, ahead, return_period=periods))
        if future_fits := _fit_each(
            event, parts, future, "the future", keys.future_years or ALL_YEARS
        ):
            joint.further_syntheses["future"] = combine(future_fits)
    for name, value in drivers.items():
        anomaly = {name: value - (keys.neutral or {})[name]}
        if anomaly[name]:
            progress.stage(f"Fitting the effect of {name}")
            alone = {
                source: replace(arguments.get(source, today), warming=0, drivers=anomaly)
                for source in fits
            }
            joint.further_syntheses[name] = combine(
                _fit_each(event, parts, alone, f"the effect of {name}")
            )
    return CompoundResults(joint, parts, periods)


def _shared_sources(plan: EventPlan, parts: Mapping[str, EventResults]) -> EventSources:
    """The state of a compound event's sources, which need a fitted series in both events."""
    event = EventSources(plan)
    for source in plan.sources:
        for variable, part in parts.items():
            if source.name not in part.fits or source.name not in part.event.series:
                reason = part.event.left_out.get(source.name, "it has no series to fit")
                event.left_out.setdefault(source.name, f"in the event {variable!r}, {reason}")
        if source.name not in event.left_out:
            first = next(iter(parts.values())).event.series[source.name]
            event.series[source.name] = replace(first, plan=source)
    return event


def _record_arguments(plan: EventPlan, parts: Mapping[str, EventResults], name: str) -> _Arguments:
    """The arguments that give a record the event that it has in each of the two events."""
    keys = plan.keys
    own = {variable: part.records.arguments[name] for variable, part in parts.items()}
    periods = {
        variable: keys.return_period_factual or arguments.return_period_factual or 0.0
        for variable, arguments in own.items()
    }
    if all(periods.values()):
        return _Arguments(keys.warming, return_period_factual=periods)
    levels = {variable: float(part.fits[name]["event_level"]) for variable, part in parts.items()}
    if any(map(math.isnan, levels.values())):  # a fit failed, and the status will say why
        return _Arguments(keys.warming)
    return _Arguments(keys.warming, event=levels)


def _with_event(
    event: EventSources, parts: Mapping[str, EventResults], fits: ResultsBySource
) -> ResultsBySource:
    """The fits of the counted records that hold both values of the event, or else of all."""
    counted = {name: fit for name, fit in fits.items() if name in event.counted_series}
    holding = {
        name: fit
        for name, fit in counted.items()
        if not any(math.isnan(part.records.values[name]) for part in parts.values())
    }
    return holding or counted


def _model_period(
    records: FittedRecords, parts: Mapping[str, EventResults], variable: str
) -> float:
    """The factual return period of one variable's level in the models: that of the observed one."""
    keys, part = records.event.plan.keys, parts[variable]
    own_keys = part.event.plan.keys
    stated = (
        keys.models_return_period or keys.return_period_factual or own_keys.models_return_period
    )
    fits = _with_event(records.event, parts, records.fits)
    margins = {name: margin_result(fit, variable) for name, fit in fits.items()}
    candidates = (
        stated or math.nan,
        mean_return_period(margins, "return_period_factual"),
        stand_in_period(margins),
    )
    return next((years for years in candidates if not math.isnan(years)), part.model_return_period)


def _driver_value(records: FittedRecords, parts: Mapping[str, EventResults], driver: str) -> float:
    """The records' value of a covariate such as El Niño, on which the two events must agree."""
    first, second = (part.records.driver_value(driver) for part in parts.values())
    if not math.isclose(first, second, abs_tol=1e-9):
        raise InputError(
            f"in the event {records.event.plan.keys.name!r}, {driver} is {first:.3g} for one "
            f"season and {second:.3g} for the other, so it has no one effect. Give the event "
            "neutral = {}."
        )
    return first


def _fit_each(
    event: EventSources,
    parts: Mapping[str, EventResults],
    arguments: Mapping[str, _Arguments],
    part: str = "",
    years: YearRange | None = None,
) -> ResultsBySource:
    """Fit the named sources in parallel, each with its own arguments.

    An optional source that fails is left out of the event or, if ``part`` is given, of that part.
    """
    calls = {}
    for name, own in arguments.items():
        with event.handle_errors_of(event.series[name].plan, part):
            record, series = _both_series(event, parts, name, years), event.series[name]
            laws = {variable: outcome.event.plan.keys for variable, outcome in parts.items()}
            calls[name] = partial(
                _fit,
                record,
                series.covariates,
                event.plan.keys,
                laws,
                own,
                is_model=series.plan.is_model,
            )
    fits = {}
    for name, (outcome, messages) in zip(calls, run_in_parallel(list(calls.values())), strict=True):
        with event.handle_errors_of(event.series[name].plan, part):
            if isinstance(outcome, InputError):
                raise outcome
            fits[name] = outcome
        event.add_warnings(name, messages)
    return fits


def _both_series(
    event: EventSources, parts: Mapping[str, EventResults], name: str, years: YearRange | None
) -> xr.Dataset:
    """A source's two variables: in these years, or else in those that each was fitted over."""
    keys, variables = event.plan.keys, {}
    for number, (variable, part) in enumerate(parts.items()):
        series, own = part.event.series[name], part.event.plan.keys
        by_default = (0, keys.year) if series.plan.is_model else ALL_YEARS
        data = series.select_years(
            *(years or series.plan.years or keys.years or own.years or by_default)
        )
        long_name = own.long_name or data.attrs.get("long_name") or data.name or variable
        variables[variable] = _on_own_time_axis(
            data.assign_attrs(long_name=long_name), series.time, number
        )
    try:
        return xr.Dataset(variables)
    except ValueError:
        raise InputError(
            f"it has different members in {list(parts)}. Give both the same runs."
        ) from None


def _fit(
    record: xr.Dataset,
    covariates: Mapping[str, xr.DataArray],
    keys: Event,
    laws: Mapping[str, Event],
    arguments: _Arguments,
    *,
    is_model: bool,
) -> tuple[xr.Dataset | InputError, Sequence[str]]:
    """One source's compound trend or its refusal, and its warnings, wherever this runs.

    ``laws`` are the keys of each variable's own event.
    """
    margins = {
        variable: {key: getattr(own, key) for key in MARGIN_KEYS} for variable, own in laws.items()
    }
    try:
        with collect_warnings() as collected:
            result = record.eea.attribute_compound_trend(
                covariates,
                margins=margins,
                year=keys.year,
                smooth=keys.smooth,
                n_boot=keys.n_boot,
                confidence=keys.confidence,
                seed=keys.seed,
                include_event=is_model or keys.include_event,
                keep_record=not is_model,
                **vars(arguments),
            )
    except InputError as error:
        return error, ()
    # Each record has its own levels of the one event, which a synthesis takes for several.
    return result.drop_vars([*EVENT_DIMS, *NAMING_COORDINATES], errors="ignore"), collected.messages


def _on_own_time_axis(data: xr.DataArray, time: Hashable, number: int) -> xr.DataArray:
    """A series whose time axis a Dataset will not join with another's, and no scalar labels."""
    data = data.drop_vars([name for name, coord in data.coords.items() if not coord.ndim])
    along_time = [name for name, coord in data.coords.items() if time in coord.dims]
    if time in data.coords and data[time].dtype.kind in "fiu":
        data = data.assign_coords({time: data[time].assign_attrs(axis="T", units="year")})
    return data.rename({name: f"{name}_{number}" for name in {time, *along_time}})
