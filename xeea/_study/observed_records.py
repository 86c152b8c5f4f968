"""The observed records of one event: how each names the event, and how rare they find it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._steps.attribute_trend import layer_endings
from xeea._study.fitting import ALL_YEARS, Question, Results, Span, fit
from xeea._study.gathering import Evidence
from xeea._study.keys import Years
from xeea._study.source_series import Series


@dataclass(frozen=True)
class Records:
    """The records, fitted to the warming."""

    event: Evidence
    fits: Results
    questions: dict[str, Question]
    values: dict[str, float]  # of the event, as observed or given
    period: float  # the event's factual return period; NaN if nothing gives one

    @property
    def years(self) -> Years | None:
        """The first and the last that any fit rests on."""
        held = [x["record_year"].values for x in self.fits.values() if x["slope"].notnull()]
        years = np.concatenate([np.empty(0), *held])
        return (int(np.nanmin(years)), int(np.nanmax(years))) if held else None

    def fitted_to(self, drivers: dict[str, float]) -> Results:
        """The same events, for the effect of drivers alone."""
        return {
            name: _fit(self.event, self.event.series[name], replace(x, warming=0, drivers=drivers))
            for name, x in self.questions.items()
        }

    def fitted_over(self, years: Years) -> Results:
        """Over other years, for their parameters."""
        question = Question(self.event.plan.keys.warming, return_period_factual=self.period)
        return {x: _fit(self.event, self.event.series[x], question, years) for x in self.fits}

    def driver_value(self, driver: str) -> float:
        """In the event's year, on average over the records."""
        values = []
        for name, result in self.fits.items():
            endings = dict(layer_endings(list(self.event.series[name].covariates)))
            if not endings.get(driver):
                raise InputError(
                    f"neutral names {driver!r}, but the further covariates of the source {name!r} "
                    f"are {list(endings)[1:]}. Name them, the warming first, as in covariate = "
                    f'{{ gmst = "gmst.dat", {driver} = "{driver}.dat" }}.'
                )
            values.append(float(result[f"covariate_factual{endings[driver]}"]))
        known = [value for value in values if math.isfinite(value)]
        if not known:
            raise InputError(f"no record's fit gives a value of {driver!r}. Check the records.")
        return float(np.mean(sorted(known)))


def fit_records(event: Evidence, stored: Results) -> Records:
    """Those that hold the event first, since the others take their return period."""
    keys = event.plan.keys
    series = {name: one for name, one in event.series.items() if not one.plan.is_model}
    values, questions = {}, {}
    for name, one in series.items():
        with event.handling(one.plan):
            given = one.given_event()
        own = one.value_in(keys.year, 1 if keys.tail == "upper" else -1)
        values[name] = own if given is None else given
        first, last = _years(event, one)
        if keys.return_period_factual:
            questions[name] = Question(
                keys.warming, return_period_factual=keys.return_period_factual
            )
        elif given is None and first <= keys.year <= last and not math.isnan(own):
            questions[name] = Question(keys.warming)
        elif not math.isnan(values[name]):
            questions[name] = Question(keys.warming, event=values[name])
    fits = {name: _fit(event, series[name], question) for name, question in questions.items()}
    period = keys.return_period_factual or _typical_period([*fits.values(), *stored.values()])
    lacking = [name for name in series if name not in fits]
    has_models = any(one.is_model and one.result is None for one in event.plan.sources)
    if math.isnan(period) and (lacking or (has_models and not keys.models_return_period)):
        raise InputError(
            f"none of {[*series, *stored]} gives the event a finite return period above 1 year"
            f"{f': no whole season of theirs ends in {keys.year}' * (not fits)}. Check year, give "
            "a record the event's value in event, or give return_period_factual under [event]."
        )
    for name in lacking:
        questions[name] = Question(keys.warming, return_period_factual=period)
        fits[name] = _fit(event, series[name], questions[name])
    return Records(event, {name: fits[name] for name in series}, questions, values, period)


def _years(event: Evidence, one: Series) -> Span:
    return one.plan.years or event.plan.keys.years or ALL_YEARS


def _fit(event: Evidence, one: Series, question: Question, years: Span | None = None) -> xr.Dataset:
    with event.handling(one.plan):
        result = fit(event, one, years or _years(event, one), question)
    # Each record has its own level of the one event, which a synthesis would take for several.
    return result.drop_vars(EVENT_DIMS, errors="ignore")


def _typical_period(results: list[xr.Dataset]) -> float:
    """The geometric mean over the records in which the event has a finite return period."""
    found = [np.ravel(one.get("return_period_factual", np.nan)) for one in results]
    periods = np.sort([float(one[0]) for one in found if one.size == 1])
    periods = periods[np.isfinite(periods) & (periods > 1)]
    return float(np.exp(np.log(periods).mean())) if len(periods) else math.nan
