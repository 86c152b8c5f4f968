"""The numbers of a synthesis for one region and one event, as sentences and tables take them."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.compound_sentences import MarginNumbers
from xeea._report.number_words import (
    Estimate,
    change_layer,
    climate_names,
    format_estimate,
    format_ratio,
    format_ratio_interval,
)
from xeea._results.compound_layers import joint_layers, margin_names, margin_result
from xeea._results.description import describe, required
from xeea._results.display_units import for_display, unit_name
from xeea._settings.call_settings import COMBINED_ROWS

RATIO, IMPLIED = "probability_ratio", "implied_probability_ratio"
BEST_FIT_PERIOD, PREDICTIVE_PERIOD = "return_period_factual", "predictive_return_period_factual"
FAILED, BAD, EXCLUDED = "could not be read or fitted", "failed the evaluation", "excluded"
# Two digits are all that a synthesis can carry.
DIGITS = 2


class DriverValues(NamedTuple):
    """The value of a covariate such as El Niño in the event's year, and its neutral value."""

    observed: float
    neutral: float


class SynthesisNumbers:
    """Looks up the numbers and labels of a synthesis of one region and event, in display units."""

    def __init__(self, result: xr.Dataset) -> None:
        """Read the layers of a computed synthesis that lie along ``source``."""
        self.margins = {
            name: SynthesisNumbers(margin_result(result, name)) for name in margin_names(result)
        }
        self.result = for_display(joint_layers(result))
        self.description = describe(result)
        self._layers = {
            str(name): layer.values
            for name, layer in self.result.variables.items()
            if "source" in layer.dims
        }
        self._row = {str(name): row for row, name in enumerate(self._layers["source"])}

    def __contains__(self, layer: object) -> bool:
        """Whether the synthesis has this layer or label along ``source``."""
        return layer in self._layers

    def value(self, layer: str, source: str) -> float:
        """A layer's value for one source; NaN if there is no such layer."""
        return float(self._layers[layer][self._row[source]]) if layer in self else math.nan

    def label(self, name: str, source: str) -> str:
        """A source's text in a coordinate such as "group"; empty if there is no such coordinate."""
        return str(self._layers[name][self._row[source]]) if name in self else ""

    def estimate(self, layer: str, source: str) -> Estimate:
        """A layer's value and bounds for one source, each NaN if it is missing."""
        return Estimate(*(self.value(layer + side, source) for side in ("", "_lower", "_upper")))

    def status(self, source: str, prefix: str = "") -> Status:
        """A source's status flags, in the effect that a prefix such as "future_" names."""
        return Status(int(self._layers[f"{prefix}status"][self._row[source]]))

    def sources_of_kind(self, kind: str) -> list[str]:
        """The names of the sources of one kind: "observation" or "model"."""
        return [name for name in self._row if self.label("source_kind", name) == kind]

    @property
    def sources(self) -> list[str]:
        """The names of all the sources: the observed records, and then the models."""
        return self.sources_of_kind("observation") + self.sources_of_kind("model")

    @property
    def used_sources(self) -> list[str]:
        """The names of the sources that count in the synthesis."""
        return [name for name in self.sources if self.value("n_sources", name) > 0]

    def is_excluded(self, source: str) -> bool:
        """Whether the study file gives a source no part in the answer."""
        return self.label("left_out_reason", source) == EXCLUDED

    @property
    def counted_records(self) -> list[str]:
        """The names of the observed records that the study file does not exclude."""
        return [name for name in self.sources_of_kind("observation") if not self.is_excluded(name)]

    @property
    def records_with_event(self) -> list[str]:
        """The names of the counted records that have a value for the event."""
        variables = self.margins.values() or [self]
        return [
            name
            for name in self.counted_records
            if not any(math.isnan(variable.event_value(name)) for variable in variables)
        ]

    def margin_numbers(self, record: str | None = None) -> list[MarginNumbers]:
        """Each variable of a compound event: its combined ratio, and any record's value of it."""
        return [
            MarginNumbers(
                name,
                margin.description,
                math.nan if record is None else margin.event_value(record),
                margin.units("event_level").strip(),
                margin.quoted_ratio(),
            )
            for name, margin in self.margins.items()
        ]

    @property
    def records_past_end_point(self) -> list[str]:
        """The names of the counted records whose best fit rules the event out, even today."""
        periods = {name: self.value(BEST_FIT_PERIOD, name) for name in self.records_with_event}
        return [name for name, period in periods.items() if math.isinf(period)]

    @property
    def subgroups(self) -> dict[str, list[str]]:
        """The names of the models that are combined first, by their subgroup's name."""
        members: dict[str, list[str]] = {}
        for name in self.sources_of_kind("model"):
            if subgroup := self.label("subgroup", name):
                members.setdefault(subgroup, []).append(name)
        return members

    @property
    def stored_sources(self) -> list[str]:
        """The sources that a study took as stored results: those with numbers but no covariate."""
        if "files" not in self:
            return []
        return [
            name
            for name in self.sources
            if not (self.covariates(name) or math.isnan(self.value(self.main_layer, name)))
        ]

    @property
    def fitted_sources(self) -> list[str]:
        """The sources to which a study fitted a trend itself; none in a synthesis from a call."""
        return [name for name in self.sources if "files" in self and self.covariates(name)]

    @property
    def event_period(self) -> float | None:
        """The factual return period of a study's event: in its records, or else in its models."""
        question = self.description.question
        if question.event_return_period is None and self.records_past_end_point:
            return math.inf
        return question.event_return_period or question.models_return_period

    @property
    def quotes_best_fit(self) -> bool:
        """Whether the answer gives the best fits' return period and the synthesis of ratios."""
        return self.description.question.quote == "best_fit"

    @property
    def quoted_period(self) -> float | None:
        """The one return period that the answer gives; None if nothing gives one."""
        if self.quotes_best_fit or not self.description.question.event_observed:
            return self.event_period
        predictive = self.mean_return_period(PREDICTIVE_PERIOD)
        return self.event_period if math.isnan(predictive) else predictive

    def quotes_implied(self, prefix: str = "") -> bool:
        """Whether the answer gives the implied ratio, in the effect that the prefix names."""
        return not (self.quotes_best_fit or math.isnan(self.value(prefix + IMPLIED, "synthesis")))

    def quoted_ratio(self, prefix: str = "") -> Estimate:
        """The one ratio that the answer gives, with NaN for any part that is not to be quoted."""
        if self.quotes_implied(prefix):
            records = self.records_with_event
            has_bound = any(not math.isnan(self.value(f"{RATIO}_lower", name)) for name in records)
            if records and records == self.records_past_end_point and not has_bound:
                # No fit allows the event, so the ratio would only repeat the sign of the change.
                return Estimate(math.nan)
            return self.estimate(prefix + IMPLIED, "synthesis")
        ratio = self.estimate(prefix + RATIO, "synthesis")
        has_stand_in = self.status("synthesis", prefix) & Status.UNBOUNDED_SOURCE
        return (
            ratio._replace(value=math.nan) if has_stand_in and not self.quotes_best_fit else ratio
        )

    def n_used(self, prefix: str = "") -> tuple[int, int]:
        """How many records and models are combined, in the effect that the prefix names."""
        records, models = (self.value(f"{prefix}n_sources", group) for group in COMBINED_ROWS[:2])
        return int(np.nan_to_num(records)), int(np.nan_to_num(models))

    def units(self, layer: str) -> str:
        """A layer's units as they follow a number, such as " mm" or "%"; empty if it has none."""
        units = unit_name(self.result[layer].attrs.get("units")) if layer in self else ""
        return units if units in ("", "%") else f" {units}"

    @property
    def change_layer(self) -> str:
        """The name of the layer that gives the change in intensity: in percent, if there is one."""
        return change_layer(self)

    @property
    def main_layer(self) -> str:
        """The name of the main layer: the change in intensity, or the ratio if there is none."""
        return self.change_layer if self.change_layer in self else RATIO

    @property
    def drivers(self) -> dict[str, DriverValues]:
        """The observed and the neutral value of each covariate such as El Niño, by its name."""
        question = self.description.question
        return {
            name: DriverValues(observed, required(question.neutral.get(name), "neutral"))
            for name, observed in question.driver_values.items()
        }

    @property
    def future_climate(self) -> str:
        """What to call the climate of a study's future."""
        question = self.description.question
        climates = required(question.climates, "ahead")
        ahead = required(question.future_warming, "future_warming") - climates.warming
        return climate_names(climates._replace(ahead=ahead))[0]

    def covariates(self, source: str) -> list[str]:
        """The names of a source's covariates, the warming first."""
        return [name for name in self.label("covariates", source).split(", ") if name]

    def event_value(self, record: str) -> float:
        """The event's value in a record, which older studies hold only among its years."""
        if "observed_value" in self or "record_year" not in self:
            return self.value("observed_value", record)
        years, values = (
            self._layers[layer][self._row[record]] for layer in ("record_year", "record_value")
        )
        question = self.description.question
        in_year = values[years == required(question.year, "year")]
        most_extreme = min if question.tail == "lower" else max
        return float(most_extreme(in_year)) if in_year.size else math.nan

    def mean_return_period(self, layer: str) -> float:
        """The geometric mean of a return period's layer, over the records that hold the event."""
        periods = np.array([self.value(layer, name) for name in self.records_with_event])
        periods = periods[np.isfinite(periods)]
        return float(np.exp(np.log(periods).mean())) if periods.size else math.nan

    def why_left_out(self, source: str) -> str:
        """Why a source is left out of the synthesis, in a few words; empty if it is used."""
        if not self.status(source) & Status.SOURCE_LEFT_OUT:
            return ""
        if reason := self.label("left_out_reason", source):
            return EXCLUDED if reason == EXCLUDED else FAILED
        layers = [name for name in (self.change_layer, RATIO) if name in self]
        if any(self.value(f"{name}_weight", source) > 0 for name in layers):
            return "used in part, for lack of an interval"
        if all(math.isnan(sum(map(abs, self.estimate(name, source)))) for name in layers):
            return "without an estimate"
        return BAD if self.label("evaluation", source) == "bad" else "excluded or unusable"

    def estimate_text(self, layer: str, source: str, units: str = "") -> str:
        """A source's estimate of a layer as text, with its interval; empty if there is none."""
        value, lower, upper = estimate = self.estimate(layer, source)
        if math.isnan(value):
            return ""
        if not (layer.endswith((RATIO, "dependence_ratio")) or "return_period" in layer):
            return format_estimate(estimate, DIGITS, units)
        bounds = "" if math.isnan(lower) else f" ({format_ratio_interval(lower, upper, DIGITS)})"
        return format_ratio(value, DIGITS) + bounds
