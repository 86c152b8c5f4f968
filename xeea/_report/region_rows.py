"""Each region's result as a row of text, and as a plain sentence."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.model_agreement import agreement_sentence
from xeea._report.number_words import (
    Estimate,
    climate_names,
    format_number,
    format_predictive,
    format_probability,
    format_ratio,
    format_ratio_interval,
    how_often,
    join_with_and,
    likelihood_phrase,
    widened_to_value,
)
from xeea._results.by_region import region_titles
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription, describe
from xeea._results.display_units import for_display, unit_name, with_numbered_dims
from xeea._results.index_words import index_noun, index_sentence
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.model_coordinates import mean_layers
from xeea._results.status_flags import flag_causes
from xeea._results.verdicts import with_verdicts

_PROBABILITIES = ("pn", "ps", "pns")
PREDICTIVE = "predictive_probability_ratio"
_UNBOUNDED = ("probability_ratio", "return_period")


@dataclass(frozen=True)
class RegionRow:
    """The result of one region for one event, as a table's cells or as sentences."""

    region: str
    case: str  # the event, and the place along any further dimension
    values: Mapping[Hashable, float]  # by the layer's name
    units: str
    description: ResultDescription

    def estimate(self, layer: str) -> str:
        """A layer's value as text, rounded as suits that layer."""
        value = self.values[layer]
        if layer.startswith("event_level") and math.isfinite(value):
            return f"{value:.4g}"
        if layer.startswith("predictive") and not layer.endswith("pn"):
            return (
                format_ratio(value, 2) if layer.endswith("_factual") else format_predictive(value)
            )
        if layer.startswith(_UNBOUNDED):
            return format_ratio(value)
        is_probability = layer.removeprefix("predictive_").split("_")[0] in _PROBABILITIES
        return format_probability(value) if is_probability else format_number(value)

    @property
    def is_predictive(self) -> bool:
        """Whether the row has a ratio of probabilities averaged over the replicates.

        Its sentences then give that predictive ratio first.
        """
        return not math.isnan(self.values.get(PREDICTIVE, math.nan))

    def interval(self, layer: str) -> str:
        """A layer's interval as text; empty if it has none."""
        if layer == PREDICTIVE and self.is_predictive and "probability_ratio_lower" in self.values:
            _, lower, upper = self._predictive_ratio
            return "" if math.isnan(lower) else format_ratio_interval(lower, upper, 2)
        if math.isnan(self.values.get(f"{layer}_lower", math.nan)):
            return ""
        lower, upper = (self.values[f"{layer}_{end}"] for end in ("lower", "upper"))
        if layer.startswith(("event_level", "return_period")) and math.isclose(
            lower, upper, rel_tol=1e-6
        ):
            return ""  # the event is defined by this value, which is therefore exact
        if layer.startswith(_UNBOUNDED):
            return format_ratio_interval(lower, upper)
        return f"{self.estimate(f'{layer}_lower')} to {self.estimate(f'{layer}_upper')}"

    def estimate_with_interval(self, layer: str) -> str:
        """A layer's value as text, with any interval in brackets."""
        interval = self.interval(layer)
        return f"{self.estimate(layer)} ({interval})" if interval else self.estimate(layer)

    def event_counts(self, world: str) -> str:
        """How often a world's record passed the level, and how often the fit expects it to."""
        seen, expected = (
            self.values.get(f"n_{count}_{world}", math.nan) for count in ("events", "expected")
        )
        return "" if math.isnan(seen + expected) else f"{seen:,.0f} ({expected:,.1f} expected)"

    @property
    def agreeing_models(self) -> str:
        """How many models lie on the mean's side of no change, such as "7 of 9"; or nothing."""
        share, n_models = self.values.get("agreement", math.nan), self.values.get("n_models", 0)
        return "" if math.isnan(share) else f"{share * n_models:.0f} of {n_models:.0f}"

    @property
    def flags(self) -> list[str]:
        """The names of the status flags that the row raises."""
        return [str(flag.name).lower() for flag in Status(int(self.values["status"]))]

    def sentence(self, *, with_index: bool = True) -> str:
        """The row's answer in a few sentences, which claim no more than its numbers do."""
        status, is_trend = int(self.values["status"]), self.description.question.is_trend
        if status & Status.PAST_END_POINT:
            status &= ~(Status.ZERO_COUNTERFACTUAL_PROBABILITY | Status.ZERO_FACTUAL_PROBABILITY)
        causes = flag_causes(status, self.description)
        world = self.description.question.factual_world
        if math.isnan(self.values["intensity_change" if is_trend else "probability_ratio"]):
            return f"There is no estimate, because of {' and '.join(causes) or 'missing values'}."
        if borderline := self._borderline_sentences():
            text = borderline
        elif is_trend:
            text = self._trend_sentences()
        elif "n_models" in self.values:
            text = self._model_mean_sentences()
        elif self.is_predictive:
            event = self._event_phrase[0].lower() + self._event_phrase[1:]
            text = f"In {world}, {event} is {self._predictive_phrase()}. "
            text += self._best_fit_sentence()
        else:
            when = f" in {world}" if self.description.question.factual_year else ""
            text = f"{self._event_phrase} has{when} {self._two_worlds_phrase()}. "
            text += self._interval_sentence()
        if with_index:
            index = index_sentence(self.description.index)
            text = f"{index} {text}{fixed_covariates_sentence(self.description)}".lstrip()
        if self.description.settings.in_sample is not None:
            text += " The weights were chosen in sample, so any increase is overstated."
        return text + (f" Take care: it has {'; '.join(causes)}." if causes else "")

    @property
    def _event_phrase(self) -> str:
        """The event as the subject of a sentence, such as "A value above 30 mm"."""
        side = "below" if self.description.question.tail == "lower" else "above"
        return f"A value {side} {self.estimate('event_level')} {self.units}".strip()

    @property
    def _interval_name(self) -> str:
        """What the row's intervals are called, such as "95% interval"."""
        return at_confidence(self.description.settings.confidence, "interval")

    def _two_worlds_phrase(self) -> str:
        """The probability ratio of two worlds in words, to follow "the event has"."""
        value = self.values["probability_ratio"]
        if math.isinf(value):
            return "an estimated counterfactual probability of 0, so the ratio is unbounded"
        if value == 0:
            return "an estimated probability of 0 in the factual world"
        return f"an estimated {format_ratio(value)} times its counterfactual probability"

    def _borderline_sentences(self) -> str:
        """The answer where the map's verdict and the row's own interval differ; else nothing."""
        verdict = self.values.get("verdict", math.nan)
        lower, upper = (
            self.values.get(f"probability_ratio_{end}", math.nan) for end in ("lower", "upper")
        )
        shown = int(lower > 1 + 1e-9) - int(upper < 1 - 1e-9)
        if math.isnan(verdict + lower) or verdict == shown:
            return ""
        year = self.description.question.year
        event = "The event" if "n_models" in self.values else self._event_phrase
        event += "" if year is None else f" in the climate of {year}"
        interval = f"{self._interval_name} of the ratio, {format_ratio_interval(lower, upper)},"
        if verdict:
            return (
                f"{event} is significantly more likely, but only just: the one-sided test has a "
                f"p-value of {format_number(self.values['p_value'], 2)}, and the two-sided "
                f"{interval} includes no change."
            )
        return (
            f"{event} shows no significant change, since so many places were tested at once. By "
            f"itself, the {interval} shows a {'rise' if shown > 0 else 'fall'}."
        )

    def _model_mean_sentences(self) -> str:
        """The answer of several models in sentences: their mean, and how many agree."""
        # A return period names another level in each model.
        event = f"a{self._event_phrase[1:]}" if self.case.startswith("level") else "the event"
        year = self.description.question.factual_year
        when = "" if year is None else f" in {year}"
        return (
            f"In the models' mean, {event} has{when} {self._two_worlds_phrase()}. "
            f"{agreement_sentence(self.values['agreement'], self.values['n_models'])} "
            f"{self._interval_sentence()}"
        )

    def _trend_sentences(self) -> str:
        """A trend's answer in sentences: how rare the event is, and how much it changed."""
        factual, counterfactual = climate_names(self.description.question.climates)
        singular, plural = index_noun(self.description)
        layer, units = "intensity_change", f" {self.units}".rstrip()
        if "intensity_change_percent" in self.values:
            layer, units = "intensity_change_percent", "%"
        change, interval = self.values[layer], self.interval(layer)
        change_phrase = (
            f"{format_number(abs(change))}{units} {'higher' if change >= 0 else 'lower'} "
            f"than in {counterfactual}"
        )
        if interval:
            change_phrase += f" ({self._interval_name} of the change: {interval})"
        value, period = self.values["probability_ratio"], self.values["return_period_factual"]
        if math.isnan(self.values["event_level"]):
            return f"In {factual}, {plural} are {change_phrase}."
        if self.is_predictive:
            period = self.values["predictive_return_period_factual"]
            return (
                f"{self._event_phrase} occurs {how_often(period, format_ratio(period, 2))} "
                f"in {factual}. "
                f"Such {singular} is {change_phrase}. It is {self._predictive_phrase()}. "
                f"{self._best_fit_sentence()}"
            )
        often = f"occurs {how_often(period, format_ratio(period))}"
        if math.isinf(period):
            often = "lies past the end point of the fit"
        text = f"{self._event_phrase} {often} in {factual}. Such {singular} is {change_phrase}."
        if math.isnan(value):
            return f"{text} The fit rules it out in both climates, so it gives no ratio."
        if math.isinf(value):
            text += " The fit rules it out there, so the ratio is unbounded."
        else:
            text += f" It is an estimated {format_ratio(value)} times as likely."
        return f"{text} {self._interval_sentence()}"

    @property
    def _predictive_ratio(self) -> Estimate:
        """The ratio that allows for the fit's uncertainty, in an interval widened to hold it."""
        ends = (self.values[f"probability_ratio_{end}"] for end in ("lower", "upper"))
        return widened_to_value(Estimate(self.values[PREDICTIVE], *ends))

    def _predictive_phrase(self) -> str:
        """The predictive ratio and its interval in words, to follow "the event is"."""
        confidence = self.description.settings.confidence
        return likelihood_phrase(
            self._predictive_ratio, confidence, format_predictive(self.values[PREDICTIVE])
        )

    def _best_fit_sentence(self) -> str:
        """A sentence with the best fit's return period, ratio and PN, as studies publish them."""
        value, period = self.values["probability_ratio"], self.values["return_period_factual"]
        opening = "The best fit alone, as most published studies use it,"
        if math.isinf(period):
            return f"{opening} calls the event impossible."
        ratio_phrase = (
            "an unbounded ratio" if math.isinf(value) else f"a ratio of {format_ratio(value)}"
        )
        period_phrase = f"a return period of {format_ratio(period)} years"
        return f"{opening} gives {period_phrase}, {ratio_phrase} and a PN of {self.estimate('pn')}."

    def _interval_sentence(self) -> str:
        """A sentence on whether the ratio's interval shows a rise, a fall or neither."""
        lower, upper = (
            self.values.get(f"probability_ratio_{end}", math.nan) for end in ("lower", "upper")
        )
        if math.isnan(lower):
            return "Without an interval, chance cannot be ruled out."
        interval = f"{self._interval_name} of the ratio"
        bounds = format_ratio_interval(lower, upper)
        if lower > 1 + 1e-9:
            return (
                f"It became more likely: the {interval} is {bounds}, and "
                f"PN is {self.estimate_with_interval('pn')}."
            )
        if upper < 1 - 1e-9:
            return f"It became rarer: the {interval} is {bounds}, so PN is 0."
        return f"The {interval}, {bounds}, includes no change: this could be chance."


def region_rows(table: xr.Dataset, most_regions: int) -> Iterator[RegionRow]:
    """Yield a row for each event in the first regions of a computed `by_region` table."""
    table = for_display(mean_layers(with_verdicts(table)).isel(region=slice(most_regions)))
    dims = [dim for dim in table["pn"].dims if dim != "region"]
    named_dims = dims + [name for name in EVENT_DIMS if name in table.coords and name not in dims]
    units = unit_name(table["event_level"].attrs.get("units"))
    description = describe(table)
    factual = "" if description.question.return_period_in is None else " (factual)"
    layers = {
        name: layer.broadcast_like(table["pn"]).transpose("region", *dims).values
        for name, layer in table.data_vars.items()
    }
    cases, numbered = {}, with_numbered_dims(table["pn"])
    for position in np.ndindex(*(table.sizes[dim] for dim in dims)):
        selected = numbered.isel(dict(zip(dims, position, strict=True)))
        cases[position] = ", ".join(case_name(str(dim), selected[dim].item()) for dim in named_dims)
        cases[position] = cases[position].replace("-year", f"-year{factual}", 1) or "observed"
    for index, title in enumerate(region_titles(table)):
        for position, case in cases.items():
            values = {name: layer[(index, *position)] for name, layer in layers.items()}
            yield RegionRow(title, case, values, units, description)


def case_name(dim: str, value: float | str) -> str:
    """Name a coordinate's value along a dimension, such as "50-year" for a return period."""
    return {"return_period": "{:g}-year", "event": "level {:.4g}"}.get(dim, "{}").format(value)


def fixed_covariates_sentence(description: ResultDescription) -> str:
    """A sentence, after a space, on any further covariates that are the same in both climates."""
    question = description.question
    fixed = [name for name in description.settings.covariates[1:] if not question.drivers.get(name)]
    if not fixed:
        return ""
    year = question.year if question.year is not None else "the event's year"
    seasons = description.settings.covariate_seasons
    if seasons.keys() & set(fixed):
        values = [f"{name} in {seasons.get(name, year)}" for name in fixed]
        return f" This is conditional on the value of {join_with_and(values)}."
    return f" This is conditional on the value of {join_with_and(fixed)} in {year}."
