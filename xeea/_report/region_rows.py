"""Each region's result as a row of text, and as a plain sentence."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.number_words import (
    Estimate,
    climate_names,
    how_often,
    likelihood,
    listed,
    number,
    probability,
    quotable,
    ratio,
    ratio_span,
    rough,
)
from xeea._results.by_region import region_titles
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription, describe
from xeea._results.display_units import for_display, unit_name, with_numbered_dims
from xeea._results.index_words import index_noun, index_sentence
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.status_flags import flag_causes

_PROBABILITIES = ("pn", "ps", "pns")
PREDICTIVE = "predictive_probability_ratio"
_UNBOUNDED = ("probability_ratio", "return_period")


@dataclass(frozen=True)
class Row:
    """One region, for one event."""

    region: str
    case: str  # the event, and the place along any further dimension
    values: Mapping[Any, float]
    units: str
    description: ResultDescription

    def estimate(self, name: str) -> str:
        """A layer's value."""
        value = self.values[name]
        if name.startswith("event_level") and math.isfinite(value):
            return f"{value:.4g}"
        if name.startswith("predictive") and not name.endswith("pn"):
            return ratio(value, 2) if name.endswith("_factual") else rough(value)
        if name.startswith(_UNBOUNDED):
            return ratio(value)
        is_probability = name.removeprefix("predictive_").split("_")[0] in _PROBABILITIES
        return probability(value) if is_probability else number(value)

    @property
    def is_predictive(self) -> bool:
        """Whether it has a predictive ratio, which then leads."""
        return not math.isnan(self.values.get(PREDICTIVE, math.nan))

    def interval(self, name: str) -> str:
        """A layer's bounds, or nothing."""
        if name == PREDICTIVE and self.is_predictive and "probability_ratio_lower" in self.values:
            found = self._quotable
            return "" if math.isnan(found.lower) else ratio_span(found.lower, found.upper, 2)
        if math.isnan(self.values.get(f"{name}_lower", math.nan)):
            return ""
        lower, upper = (self.values[f"{name}_{end}"] for end in ("lower", "upper"))
        if name.startswith(("event_level", "return_period")) and math.isclose(
            lower, upper, rel_tol=1e-6
        ):
            return ""  # it names the event
        if name.startswith(_UNBOUNDED):
            return ratio_span(self.values[f"{name}_lower"], self.values[f"{name}_upper"])
        return f"{self.estimate(f'{name}_lower')} to {self.estimate(f'{name}_upper')}"

    def both(self, name: str) -> str:
        """A layer's value, with its bounds in brackets."""
        interval = self.interval(name)
        return f"{self.estimate(name)} ({interval})" if interval else self.estimate(name)

    def events(self, world: str) -> str:
        """How often a world's record passed the level, beside what the fit expects."""
        seen, expected = (
            self.values.get(f"n_{x}_{world}", math.nan) for x in ("events", "expected")
        )
        return "" if math.isnan(seen + expected) else f"{seen:,.0f} ({expected:,.1f} expected)"

    @property
    def flags(self) -> list[str]:
        """The names of its flags."""
        return [str(flag.name).lower() for flag in Status(int(self.values["status"]))]

    def sentence(self, *, with_index: bool = True) -> str:
        """The row's answer in a few sentences, which claim no more than its numbers do."""
        status, trend = int(self.values["status"]), self.description.question.is_trend
        if status & Status.PAST_END_POINT:
            status &= ~(Status.ZERO_COUNTERFACTUAL_PROBABILITY | Status.ZERO_FACTUAL_PROBABILITY)
        care = flag_causes(status)
        if math.isnan(self.values["intensity_change" if trend else "probability_ratio"]):
            return f"There is no estimate, because of {' and '.join(care) or 'missing values'}."
        if trend:
            text = self._trend()
        elif self.is_predictive:
            text = f"In the factual world, {self._event[0].lower()}{self._event[1:]} is "
            text += f"{self._likelihood()}. {self._by_the_fit()}"
        else:
            text = f"{self._event} has {self._worlds()}. {self._verdict()}"
        if with_index:
            index = index_sentence(self.description.index)
            text = f"{index} {text}{conditions(self.description)}".lstrip()
        if self.description.settings.in_sample is not None:
            text += " The weights were chosen in sample, so any increase is overstated."
        return text + (f" Take care: it has {'; '.join(care)}." if care else "")

    @property
    def _event(self) -> str:
        side = "below" if self.description.question.tail == "lower" else "above"
        return f"A value {side} {self.estimate('event_level')} {self.units}".strip()

    @property
    def _interval_name(self) -> str:
        """What the row's intervals are called, such as "95% interval"."""
        return at_confidence(self.description.settings.confidence, "interval")

    def _worlds(self) -> str:
        value = self.values["probability_ratio"]
        if math.isinf(value):
            return "an estimated counterfactual probability of 0, so the ratio is unbounded"
        if value == 0:
            return "an estimated probability of 0 in the factual world"
        return f"an estimated {ratio(value)} times its counterfactual probability"

    def _trend(self) -> str:
        """A trend's answer in sentences: how rare the event is, and how much it changed."""
        now, before = climate_names(self.description.question.climates)
        one, several = index_noun(self.description)
        name, units = "intensity_change", f" {self.units}".rstrip()
        if "intensity_change_percent" in self.values:
            name, units = "intensity_change_percent", "%"
        change, interval = self.values[name], self.interval(name)
        size = (
            f"{number(abs(change))}{units} {'higher' if change >= 0 else 'lower'} than in {before}"
        )
        if interval:
            size += f" ({self._interval_name} of the change: {interval})"
        value, period = self.values["probability_ratio"], self.values["return_period_factual"]
        if math.isnan(self.values["event_level"]):
            return f"In {now}, {several} are {size}."
        if self.is_predictive:
            period = self.values["predictive_return_period_factual"]
            return (
                f"{self._event} occurs {how_often(period, ratio(period, 2))} in {now}. "
                f"Such {one} is {size}. It is {self._likelihood()}. {self._by_the_fit()}"
            )
        often = f"occurs {how_often(period, ratio(period))}"
        if math.isinf(period):
            often = "lies past the end point of the fit"
        text = f"{self._event} {often} in {now}. Such {one} is {size}."
        if math.isnan(value):
            return f"{text} The fit rules it out in both climates, so it gives no ratio."
        if math.isinf(value):
            return (
                f"{text} The fit rules it out there, so the ratio is unbounded. {self._verdict()}"
            )
        return f"{text} It is an estimated {ratio(value)} times as likely. {self._verdict()}"

    @property
    def _quotable(self) -> Estimate:
        ends = (self.values[f"probability_ratio_{end}"] for end in ("lower", "upper"))
        return quotable(Estimate(self.values[PREDICTIVE], *ends))

    def _likelihood(self) -> str:
        """The predictive ratio and its interval in words, to follow "the event is"."""
        confidence = self.description.settings.confidence
        return likelihood(self._quotable, confidence, rough(self.values[PREDICTIVE]))

    def _by_the_fit(self) -> str:
        """The published recipe's numbers, for comparison."""
        value, period = self.values["probability_ratio"], self.values["return_period_factual"]
        opening = "The best fit alone, as most published studies use it,"
        if math.isinf(period):
            return f"{opening} calls the event impossible."
        found = "an unbounded ratio" if math.isinf(value) else f"a ratio of {ratio(value)}"
        often = f"a return period of {ratio(period)} years"
        return f"{opening} gives {often}, {found} and a PN of {self.estimate('pn')}."

    def _verdict(self) -> str:
        """A sentence on whether the ratio's interval shows a rise, a fall or neither."""
        lower, upper = (
            self.values.get(f"probability_ratio_{end}", math.nan) for end in ("lower", "upper")
        )
        if math.isnan(lower):
            return "Without an interval, chance cannot be ruled out."
        interval = f"{self._interval_name} of the ratio"
        span = ratio_span(lower, upper)
        if lower > 1 + 1e-9:
            return f"It became more likely: the {interval} is {span}, and PN is {self.both('pn')}."
        if upper < 1 - 1e-9:
            return f"It became rarer: the {interval} is {span}, so PN is 0."
        return f"The {interval}, {span}, includes no change: this could be chance."


def rows(table: xr.Dataset, most_regions: int) -> Iterator[Row]:
    """The rows of the first regions of a computed `by_region` table."""
    table = for_display(table.isel(region=slice(most_regions)))
    dims = [dim for dim in table["pn"].dims if dim != "region"]
    named = dims + [n for n in EVENT_DIMS if n in table.coords and n not in dims]
    units = unit_name(table["event_level"].attrs.get("units"))
    description = describe(table)
    factual = "" if description.question.return_period_in is None else " (factual)"
    layers = {
        n: x.broadcast_like(table["pn"]).transpose("region", *dims).values
        for n, x in table.data_vars.items()
    }
    cases, numbered = {}, with_numbered_dims(table["pn"])
    for at in np.ndindex(*(table.sizes[dim] for dim in dims)):
        here = numbered.isel(dict(zip(dims, at, strict=True)))
        cases[at] = ", ".join(case_name(str(dim), here[dim].item()) for dim in named)
        cases[at] = cases[at].replace("-year", f"-year{factual}", 1) or "observed"
    for index, title in enumerate(region_titles(table)):
        for at, case in cases.items():
            values = {name: layer[(index, *at)] for name, layer in layers.items()}
            yield Row(title, case, values, units, description)


def case_name(dim: str, value: Any) -> str:
    """One place along a dimension, in words."""
    return {"return_period": "{:g}-year", "event": "level {:.4g}"}.get(dim, "{}").format(value)


def conditions(description: ResultDescription) -> str:
    """A sentence, after a space, on any further covariates that are the same in both climates."""
    question = description.question
    fixed = [name for name in description.settings.covariates[1:] if not question.drivers.get(name)]
    if not fixed:
        return ""
    year = question.year if question.year is not None else "the event's year"
    return f" This is conditional on the value of {listed(fixed)} in {year}."
