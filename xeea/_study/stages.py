"""The stages of a study, in order."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._files.opening import shared_files
from xeea._files.study_file import StudyFile
from xeea._steps.evaluation import evaluate_models
from xeea._steps.samples import open_covariates
from xeea._steps.synthesis import synthesize
from xeea._study.reading import Series, event_index, in_common_units

Results = dict[str, xr.Dataset]
Loader = Callable[[xr.Dataset], xr.Dataset]
Announcer = Callable[[str], None]

_PASSED_ON = (
    "year",
    "change",
    "warming",
    "tail",
    "distribution",
    "shape_prior",
    "smooth",
    "n_boot",
    "confidence",
    "seed",
)


@dataclass(frozen=True)
class Outcome:
    """What the stages found."""

    series: list[Series]
    fits: Results
    period: float  # the factual return period that the models were given
    evaluation: xr.Dataset | None
    synthesis: xr.Dataset
    future: xr.Dataset | None
    observed_years: xr.Dataset | None  # the synthesis of the models over those alone


@contextlib.contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        kind = InputError if isinstance(error, InputError) else OSError
        raise kind(f"the source {source!r} failed: {error}") from error


def run_stages(study: StudyFile, load: Loader, announce: Announcer) -> Outcome:
    """Read, fit, evaluate and combine. ``load`` computes each source's lazy series."""
    event, series = study.event, _read(study, load, announce)
    observed, models = ([x for x in series if x.files.is_model == kind] for kind in (False, True))

    def fit(one: Series, first: float = 0, last: float = math.inf, **options: Any) -> xr.Dataset:
        options = (
            {"distribution": "gev"} | {k: event[k] for k in _PASSED_ON if k in event} | options
        )
        with _naming(one.files.name):
            data = one.between(first, last)
            return data.eea.attribute_trend(
                one.covariates, keep_record=not one.files.is_model, **options
            )

    if observed:
        announce("Fitting the observations")
    given = {key: event[key] for key in ("return_period_factual", "include_event") if key in event}
    records = {one.files.name: fit(one, **given) for one in observed}
    period = event.get("return_period_factual") or _observed_period(records, needed=bool(models))
    runs, checks, evaluation, future, recent = {}, {}, None, None, None
    if models:
        announce(f"Fitting the models, for a {period:.3g}-year event")
        runs = {
            x.files.name: fit(x, last=event["year"], return_period_factual=period) for x in models
        }
    years = [x["record_year"].values for x in records.values() if x["slope"].notnull()]
    if models and years:
        announce("Evaluating the models")
        span = np.nanmin(np.concatenate(years)), np.nanmax(np.concatenate(years))
        checks = {x.files.name: fit(x, *span, return_period_factual=period) for x in models}
        evaluation = evaluate_models(records, checks).assign_attrs(
            years=f"{span[0]:g} to {span[1]:g}"
        )
    left_out = [one.files.name for one in series if not _is_used(one, evaluation, event)]
    if models and "future_warming" in event:
        announce("Fitting the models' future")
        ahead = round(event["future_warming"] - event["warming"], 10)
        later = {
            x.files.name: fit(x, ahead=ahead, warming=ahead, return_period=period) for x in models
        }
        used = {name: one for name, one in records.items() if name not in left_out}
        future = synthesize(models=later, leave_out=set(left_out) & set(later), implied_by=used)
    if checks:
        recent = synthesize(models=checks, leave_out=set(left_out) & set(checks))
    synthesis = synthesize(records, runs, leave_out=left_out)
    return Outcome(series, records | runs, period, evaluation, synthesis, future, recent)


def _read(study: StudyFile, load: Loader, announce: Announcer) -> list[Series]:
    found: list[Series] = []
    for index, source in enumerate(study.sources):
        announce(f"Reading {source.name} ({index + 1} of {len(study.sources)})")
        with _naming(source.name), shared_files() as open_once:
            covariates = open_covariates(source.covariates, open_once)
            lazy = event_index(source, study.event, open_once)
            data = load(lazy.to_dataset(name="index"))["index"].rename(lazy.name)
            found.append(Series(source, data, covariates))
    return in_common_units(found, study.event["change"])


def _observed_period(records: Results, *, needed: bool) -> float:
    """The geometric mean over the records in which the event has a finite return period."""
    periods = np.sort([float(one["return_period_factual"]) for one in records.values()])
    periods = periods[np.isfinite(periods) & (periods > 1)]
    if needed and not len(periods):
        raise InputError(
            f"none of {list(records)} gives the event a finite return period above 1 year, so the "
            "models have no event. Check year, or give return_period_factual under [event]."
        )
    return float(np.exp(np.log(periods).mean())) if len(periods) else math.nan


def _is_used(one: Series, evaluation: xr.Dataset | None, event: Mapping[str, Any]) -> bool:
    if one.files.include is not None:
        return one.files.include
    bad = evaluation is not None and evaluation["evaluation"].sel(source=one.files.name) == "bad"
    return bool(event.get("keep_bad_models") or not bad)
