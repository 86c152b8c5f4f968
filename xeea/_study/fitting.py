"""The fits of one event's sources."""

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
from xeea._study.gathering import Evidence
from xeea._study.keys import Event
from xeea._study.source_series import Series
from xeea._warnings import collect_warnings

Results = dict[str, xr.Dataset]
Span = tuple[float, float]
ALL_YEARS = (0, math.inf)
_STACK, _MOST_STACKED = "model", 50
# How the layers start that a study neither combines nor keeps.
_UNUSED = ("pn", "ps", "p_", "n_e", "n_failed", "location", "aic", "weight", "samples", "region")


@dataclass(frozen=True)
class Question:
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


@dataclass(frozen=True)
class _Job:
    """A fit that is yet to be made, of one source or of several that are stacked."""

    keys: Event
    data: xr.DataArray
    covariates: Mapping[str, xr.DataArray]
    question: Question
    is_model: bool

    def __call__(self) -> xr.Dataset:
        keys = self.keys
        result: xr.Dataset = self.data.eea.attribute_trend(
            self.covariates,
            change=keys.change,
            year=keys.year,
            tail=keys.tail,
            distribution=keys.distribution,
            shape_prior=keys.shape_prior,
            smooth=keys.smooth,
            n_boot=keys.n_boot,
            confidence=keys.confidence,
            seed=keys.seed,
            include_event=self.is_model or keys.include_event,
            keep_record=not self.is_model,
            space_dims=[] if _STACK in self.data.dims else None,
            **vars(self.question),
        )
        return result


def fit(event: Evidence, one: Series, years: Span, question: Question) -> xr.Dataset:
    """One source over some years."""
    return _Job(event.plan.keys, one.between(*years), one.covariates, question, one.plan.is_model)()


def fit_models(
    event: Evidence, years: Mapping[str, Span], question: Question, part: str = ""
) -> Results:
    """Each model that is still in the study, side by side. See `Evidence.handling`."""
    models = {name: one for name, one in event.series.items() if one.plan.is_model}
    alike: dict[object, list[Series]] = {}
    for name, one in models.items():
        alike.setdefault((one.layout, years[name]), []).append(one)
    # Preparing a fit costs more than making it, so models that are laid out alike share that.
    size = min(_MOST_STACKED, -(-len(models) // available_threads())) or 1
    stacks = [x[at : at + size] for x in alike.values() for at in range(0, len(x), size)]
    calls = [
        partial(_fit_stack, event.plan.keys, x, years[x[0].plan.name], question) for x in stacks
    ]
    outcomes = {name: x for some in run_in_parallel(calls) for name, x in some.items()}
    found = {}
    for name, one in models.items():
        with event.handling(one.plan, part):
            if isinstance(outcome := outcomes[name], InputError):
                raise outcome
            found[name] = outcome.result
        if name in found:
            event.warn_of(name, outcome.warnings)
    return found


def _fit_stack(
    keys: Event, stack: list[Series], years: Span, question: Question
) -> dict[str, _ModelFit | InputError]:
    """Fit models in one call, or in halves if an error or a warning must be traced to one."""
    first = stack[0]
    data = _stacked([one.data for one in stack])
    covariates = {x: _stacked([one.covariates[x] for one in stack]) for x in first.covariates}
    try:
        with collect_warnings() as collected:
            job = _Job(keys, replace(first, data=data).between(*years), covariates, question, True)
            result = job()
    except InputError as error:
        if len(stack) == 1:
            return {first.plan.name: error}
    else:
        if len(stack) == 1 or not collected.messages:
            result = result.drop_vars([name for name in result if str(name).startswith(_UNUSED)])
            return {
                one.plan.name: _ModelFit(result.isel({_STACK: at}), collected.messages)
                for at, one in enumerate(stack)
            }
    halves = stack[: len(stack) // 2], stack[len(stack) // 2 :]
    return {n: x for half in halves for n, x in _fit_stack(keys, half, years, question).items()}


def _stacked(arrays: list[xr.DataArray]) -> xr.DataArray:
    # An array that was picked from a catalogue may still have that dimension's label.
    first = arrays[0].drop_vars(_STACK, errors="ignore")
    values = np.stack([one.values for one in arrays])
    return xr.DataArray(values, first.coords, (_STACK, *first.dims), first.name, first.attrs)
