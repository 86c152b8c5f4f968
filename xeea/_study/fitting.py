"""Fit the trend of one event's sources: one source alone, or all the models side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._engine.schedulers import available_threads
from xeea._engine.threads import run_in_parallel
from xeea._errors import InputError
from xeea._study.event_sources import EventSources
from xeea._study.keys import Event
from xeea._study.source_series import SourceSeries
from xeea._warnings import collect_warnings

ResultsBySource = dict[str, xr.Dataset]  # by the source's name
YearRange = tuple[float, float]  # the first and the last
ALL_YEARS = (0, math.inf)
_STACK_DIM = "model"
_MOST_STACKED = 50
# Prefixes of the layers that a study neither combines nor keeps.
_UNUSED_LAYERS = (
    "pn",
    "ps",
    "p_",
    "n_e",
    "n_failed",
    "location",
    "aic",
    "weight",
    "samples",
    "region",
)


@dataclass(frozen=True)
class FitArguments:
    """The arguments of ``attribute_trend`` that differ between the fits of one event."""

    warming: float
    ahead: float = 0.0
    drivers: Mapping[str, float] | None = None
    return_period: float | None = None
    return_period_factual: float | None = None
    event: float | None = None


class _ModelFit(NamedTuple):
    """One model's fit, with the warnings that it raised wherever it ran."""

    result: xr.Dataset
    warnings: list[str]


def fit_source(
    event: EventSources, series: SourceSeries, years: YearRange, arguments: FitArguments
) -> xr.Dataset:
    """Run ``attribute_trend`` on these years of one source, with the event's settings."""
    data, is_model = series.select_years(*years), series.plan.is_model
    return _attribute_trend(event.plan.keys, data, series.covariates, arguments, is_model=is_model)


def fit_models(
    event: EventSources, years: Mapping[str, YearRange], arguments: FitArguments, part: str = ""
) -> ResultsBySource:
    """Fit every model that is still in the study, in parallel, each over its own ``years``.

    An optional model that fails is left out of the study or, if ``part`` is given, of that part.
    """
    models = {name: series for name, series in event.series.items() if series.plan.is_model}
    groups: dict[object, list[SourceSeries]] = {}
    for name, series in models.items():
        groups.setdefault((series.layout, years[name]), []).append(series)
    # Preparing a fit costs more than making it, so models that are laid out alike share that.
    size = min(_MOST_STACKED, -(-len(models) // available_threads())) or 1
    stacks = [
        group[start : start + size]
        for group in groups.values()
        for start in range(0, len(group), size)
    ]
    calls = [
        partial(_fit_stack, event.plan.keys, stack, years[stack[0].plan.name], arguments)
        for stack in stacks
    ]
    outcomes: dict[str, _ModelFit | InputError] = {}
    for stack_outcomes in run_in_parallel(calls):
        outcomes |= stack_outcomes
    fits = {}
    for name, series in models.items():
        with event.handle_errors_of(series.plan, part):
            if isinstance(outcome := outcomes[name], InputError):
                raise outcome
            fits[name] = outcome.result
        if name in fits:
            event.add_warnings(name, outcome.warnings)
    return fits


def _fit_stack(
    keys: Event, stack: list[SourceSeries], years: YearRange, arguments: FitArguments
) -> dict[str, _ModelFit | InputError]:
    """Fit models in one call, or in halves if an error or a warning must be traced to a model."""
    first = stack[0]
    data = _stack_models([series.data for series in stack])
    covariates = {
        name: _stack_models([series.covariates[name] for series in stack])
        for name in first.covariates
    }
    try:
        with collect_warnings() as collected:
            data = replace(first, data=data).select_years(*years)
            result = _attribute_trend(keys, data, covariates, arguments, is_model=True)
    except InputError as error:
        if len(stack) == 1:
            return {first.plan.name: error}
    else:
        if len(stack) == 1 or not collected.messages:
            unused = [name for name in result if str(name).startswith(_UNUSED_LAYERS)]
            result = result.drop_vars(unused)
            return {
                series.plan.name: _ModelFit(result.isel({_STACK_DIM: index}), collected.messages)
                for index, series in enumerate(stack)
            }
    middle = len(stack) // 2
    first_half = _fit_stack(keys, stack[:middle], years, arguments)
    return first_half | _fit_stack(keys, stack[middle:], years, arguments)


def _attribute_trend(
    keys: Event,
    data: xr.DataArray,
    covariates: Mapping[str, xr.DataArray],
    arguments: FitArguments,
    *,
    is_model: bool,
) -> xr.Dataset:
    """Call ``attribute_trend`` with an event's keys, on one source or on a stack of models."""
    result: xr.Dataset = data.eea.attribute_trend(
        covariates,
        change=keys.change,
        year=keys.year,
        tail=keys.tail,
        distribution=keys.distribution,
        shape_prior=keys.shape_prior,
        smooth=keys.smooth,
        n_boot=keys.n_boot,
        confidence=keys.confidence,
        seed=keys.seed,
        include_event=is_model or keys.include_event,
        keep_record=not is_model,
        space_dims=[] if _STACK_DIM in data.dims else None,
        **vars(arguments),
    )
    return result


def _stack_models(arrays: list[xr.DataArray]) -> xr.DataArray:
    """Stack arrays of one layout along a new first dimension, with the first array's labels."""
    # An array that was picked from a catalogue may still have that dimension's label.
    first = arrays[0].drop_vars(_STACK_DIM, errors="ignore")
    values = np.stack([array.values for array in arrays])
    return xr.DataArray(values, first.coords, (_STACK_DIM, *first.dims), first.name, first.attrs)
