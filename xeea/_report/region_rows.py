"""Each region's result as a row of text, and as a plain sentence."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.compound_sentences import (
    MarginNumbers,
    alone_sentence,
    dependence_sentence,
    joint_event_phrase,
    subject_sentence,
    unshared_years_sentence,
)
from xeea._report.model_agreement import agreement_sentence
from xeea._report.number_words import (
    LARGEST_QUOTED,
    Estimate,
    change_layer,
    change_phrase,
    climate_names,
    format_number,
    format_predictive,
    format_probability,
    format_ratio,
    format_ratio_interval,
    how_often,
    join_with_and,
    likelihood_sentences,
    ratio_direction,
)
from xeea._results.by_region import region_titles
from xeea._results.compound_layers import joint_layers, margin_names, margin_result
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription, describe
from xeea._results.display_units import for_display, unit_name, with_numbered_dims
from xeea._results.index_words import index_noun
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.model_coordinates import mean_layers
from xeea._results.status_flags import flag_causes
from xeea._results.verdicts import with_verdicts

_PROBABILITIES = ("pn", "ps", "pns")
# An event this probable in one climate leaves its ratio no room to grow.
_ALMOST_CERTAIN = 0.9
_MEDIAN_RATIO = "median_probability_ratio"
_UNBOUNDED = ("probability_ratio", _MEDIAN_RATIO, "dependence_ratio", "return_period")


@dataclass(frozen=True)
class RegionRow:
    """The result of one region for one event, as a table's cells or as sentences."""

    region: str
    case: str  # the event, and the place along any further dimension
    values: Mapping[Hashable, float]  # by the layer's name
    units: str
    description: ResultDescription
    margins: tuple[MarginNumbers, ...] = ()  # of a compound event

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

    def interval(self, layer: str) -> str:
        """A layer's interval as text; empty if it has none."""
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
        """The row's answer in a few sentences, with one return period, one change and one ratio."""
        status = int(self.values["status"])
        if status & Status.PAST_END_POINT:
            status &= ~(Status.ZERO_COUNTERFACTUAL_PROBABILITY | Status.ZERO_FACTUAL_PROBABILITY)
        causes = flag_causes(status, self.description)
        is_joint_event = self.description.is_compound and self._has_event
        if math.isnan(self._change.value) and math.isnan(self._ratio.value) and not is_joint_event:
            return f"There is no estimate, because of {' and '.join(causes) or 'missing values'}."
        sentences = [
            self._rarity_sentence(),
            self._change_sentence(),
            self._likelihood_sentences(),
            *(
                self._compound_sentences()
                if self.description.is_compound
                else [self._ceiling_sentence()]
            ),
        ]
        if "n_models" in self.values:
            sentences.append(agreement_sentence(self.values["agreement"], self.values["n_models"]))
        text = " ".join(filter(None, sentences))
        if with_index:
            index = subject_sentence(self.description)
            text = f"{index} {text}{fixed_covariates_sentence(self.description)}".lstrip()
        if self.description.settings.in_sample is not None:
            text += " The weights were chosen in sample, so any increase is overstated."
        return text + (f" Take care: it has {'; '.join(causes)}." if causes else "")

    def _with_bounds(self, layer: str) -> Estimate:
        """A layer's value and bounds, each NaN if the row lacks it."""
        sides = ("", "_lower", "_upper")
        return Estimate(*(float(self.values.get(layer + side, math.nan)) for side in sides))

    @property
    def _change(self) -> Estimate:
        """The change in intensity: in percent, if the row has that."""
        return self._with_bounds(change_layer(self.values))

    @property
    def _ratio(self) -> Estimate:
        """The ratio to quote, with its interval: the replicates' median, or else the best fit's.

        The predictive ratio would err far towards 1.
        """
        ratio = self._with_bounds("probability_ratio")
        if math.isnan(ratio.lower):
            return ratio
        return ratio._replace(value=float(self.values.get(_MEDIAN_RATIO, ratio.value)))

    @property
    def _climates(self) -> tuple[str, str]:
        """What to call the factual and the counterfactual climate."""
        question = self.description.question
        factual, counterfactual = climate_names(question.climates)
        return factual if question.climates else question.factual_world, counterfactual

    @property
    def _has_event(self) -> bool:
        """Whether the row names an event, which a trend without a value in its year does not."""
        level = "p_factual" if self.description.is_compound else "event_level"
        return "n_models" in self.values or not math.isnan(self.values[level])

    def _rarity_sentence(self) -> str:
        """A sentence on how often the event occurs in the factual climate; empty without one."""
        if not self._has_event:
            return ""
        side = "below" if self.description.question.tail == "lower" else "above"
        event = joint_event_phrase(self.margins)
        if not self.description.is_compound:
            event = f"a value {side} {self.estimate('event_level')} {self.units}".strip()
        period = self.values.get("predictive_return_period_factual", math.nan)
        if math.isnan(period):
            period = self.values.get("return_period_factual", math.nan)
        often = f"occurs {how_often(period, format_ratio(period, 2))}"
        if not math.isfinite(period):
            often = (
                "has no return period"
                if math.isnan(period)
                else "has an estimated probability of 0"
            )
        if "n_models" in self.values:
            # A return period names another level in each model.
            event = event if self.case.startswith("level") else "the event"
            return f"In the models' mean, {event} {often} in {self._climates[0]}."
        if self.description.question.is_trend:
            return f"A{event[1:]} {often} in {self._climates[0]}."
        return f"In {self._climates[0]}, {event} {often}."

    def _change_sentence(self) -> str:
        """A sentence on the change in intensity; empty if it has no finite estimate."""
        if not math.isfinite(self._change.value):
            return ""
        (factual, counterfactual), (singular, plural) = self._climates, index_noun(self.description)
        units = "%" if "intensity_change_percent" in self.values else f" {self.units}".rstrip()
        interval = at_confidence(self.description.settings.confidence, "interval")
        phrase = change_phrase(self._change, units, interval, than=counterfactual)
        if self._has_event:
            return f"Such {singular} is {phrase}."
        return f"In {factual}, {plural} are {phrase}."

    def _likelihood_sentences(self) -> str:
        """Sentences on how much more likely the event became; empty without an event."""
        if not self._has_event:
            return ""
        if math.isnan(self._ratio.value) and math.isnan(self._ratio.lower):
            return "The fit rules it out in both climates, so it gives no ratio."
        text = self.borderline_sentences() or likelihood_sentences(
            "The event", self._ratio, self.description.settings.confidence
        )
        if not self.description.is_compound:
            return text
        # No sentence on a change in intensity has named the counterfactual.
        return f"Compared with {self._climates[1]}, {text[0].lower()}{text[1:]}"

    def _compound_sentences(self) -> list[str]:
        """Sentences on what each variable of a compound event did alone, and on their link."""
        correlations = (
            self._with_bounds(f"correlation_{world}") for world in ("counterfactual", "factual")
        )
        dependence = (
            self._with_bounds("dependence_ratio") if "dependence_ratio" in self.values else None
        )
        unshared = (count for name, count in self.values.items() if "_unshared" in str(name))
        return [
            alone_sentence(self.margins),
            dependence_sentence(tuple(correlations), dependence),
            unshared_years_sentence(sum(unshared)),
        ]

    def as_margin(self, variable: str) -> MarginNumbers:
        """The row's level and ratio, as those of one variable of a compound event."""
        return MarginNumbers(
            variable, self.description, self.values["event_level"], self.units, self._ratio
        )

    def borderline_sentences(self) -> str:
        """The answer where the map's verdict and the row's own interval differ; else nothing."""
        verdict, shown = self.values.get("verdict", math.nan), ratio_direction(self._ratio)
        if math.isnan(verdict + self._ratio.lower) or verdict == shown:
            return ""
        interval = f"{at_confidence(self.description.settings.confidence, 'interval')} of the ratio"
        if verdict:
            return (
                "The event is significantly more likely, but only just: the one-sided test has a "
                f"p-value of {format_number(self.values['p_value'], 2)}, and the two-sided "
                f"{interval} includes no change."
            )
        return (
            "Its likelihood shows no significant change, since so many places were tested at "
            f"once. By itself, the {interval} shows a {'rise' if shown > 0 else 'fall'}."
        )

    def _ceiling_sentence(self) -> str:
        """A sentence if the event is almost certain in one climate, which caps its ratio."""
        before, after = (
            self.values.get(f"p_{world}", math.nan) for world in ("counterfactual", "factual")
        )
        rarer, commoner = (before, after) if before < after else (after, before)
        if not (commoner >= _ALMOST_CERTAIN and 1 / LARGEST_QUOTED <= rarer < _ALMOST_CERTAIN):
            return ""
        ceiling = format_ratio(1 / rarer, 2).removesuffix(".0")
        limit = f"it cannot become more than {ceiling} times as likely"
        if before > after:
            limit = f"it cannot have been more than {ceiling} times as likely"
        elif self.values.get("samples_per_year") == 1:
            limit = f"a {ceiling}-year event cannot become more than {ceiling} times as likely"
        return f"The ratio is at or near its ceiling, since {limit}: quote the change in intensity."


def region_rows(table: xr.Dataset, most_regions: int) -> Iterator[RegionRow]:
    """Yield a row for each event in the first regions of a computed `by_region` table."""
    table = mean_layers(with_verdicts(table)).isel(region=slice(most_regions))
    of_margins = {
        variable: region_rows(margin_result(table, variable), most_regions)
        for variable in margin_names(table)
    }
    table = for_display(joint_layers(table))
    dims = [dim for dim in table["pn"].dims if dim != "region"]
    named_dims = dims + [name for name in EVENT_DIMS if name in table.coords and name not in dims]
    units = unit_name(table["event_level"].attrs.get("units")) if "event_level" in table else ""
    description = describe(table)
    factual = "" if description.question.return_period_in is None else " (factual)"
    layers = {
        name: layer.broadcast_like(table["pn"]).transpose("region", *dims).values
        for name, layer in table.data_vars.items()
    }
    is_given = description.is_compound and not description.question.event_observed
    unnamed = "given" if is_given else "observed"
    cases, numbered = {}, with_numbered_dims(table["pn"])
    for position in np.ndindex(*(table.sizes[dim] for dim in dims)):
        selected = numbered.isel(dict(zip(dims, position, strict=True)))
        cases[position] = ", ".join(case_name(str(dim), selected[dim].item()) for dim in named_dims)
        cases[position] = cases[position].replace("-year", f"-year{factual}", 1) or unnamed
    for index, title in enumerate(region_titles(table)):
        for position, case in cases.items():
            values = {name: layer[(index, *position)] for name, layer in layers.items()}
            margins = tuple(next(rows).as_margin(name) for name, rows in of_margins.items())
            yield RegionRow(title, case, values, units, description, margins)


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
