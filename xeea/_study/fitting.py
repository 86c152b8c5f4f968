"""The fits of one event's sources."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from xeea._study.gathering import Evidence
from xeea._study.series import Series

Results = dict[str, xr.Dataset]
Span = tuple[float, float]
ALL_YEARS = (0, math.inf)


@dataclass(frozen=True)
class Question:
    """The arguments of ``attribute_trend`` that differ between the fits of one event."""

    warming: float
    ahead: float = 0.0
    drivers: Mapping[str, float] | None = None
    return_period: float | None = None
    return_period_factual: float | None = None
    event: float | None = None


def fit(event: Evidence, one: Series, years: Span, question: Question) -> xr.Dataset:
    """One source over some years."""
    keys, is_model = event.plan.keys, one.plan.is_model
    result: xr.Dataset = one.between(*years).eea.attribute_trend(
        one.covariates,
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
        **vars(question),
    )
    return result


def fit_models(
    event: Evidence, years: Mapping[str, Span], question: Question, part: str = ""
) -> Results:
    """Each model that is still in the study, over its years. See `Evidence.handling`."""
    found = {}
    for one in [x for x in event.series.values() if x.plan.is_model]:
        with event.handling(one.plan, part):
            found[one.plan.name] = fit(event, one, years[one.plan.name], question)
    return found
