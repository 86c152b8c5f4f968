"""The numbers of a synthesis for one region and one event, as sentences and tables take them."""

import math

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.number_words import Estimate, climate_names, ratio, ratio_span, span
from xeea._results.description import describe, required
from xeea._results.display_units import for_display, unit_name
from xeea._settings.call_settings import COMBINED_ROWS

RATIO, IMPLIED = "probability_ratio", "implied_probability_ratio"
FAILED, BAD, EXCLUDED = "could not be read or fitted", "failed the evaluation", "excluded"
# Two digits are all that a synthesis can carry.
DIGITS = 2


class Combined:
    """A synthesis on ``source`` alone, in the units in which it is shown."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = for_display(result)
        self.description = describe(result)
        self._layers = {
            str(n): x.values for n, x in self.result.variables.items() if "source" in x.dims
        }
        self._row = {str(name): at for at, name in enumerate(self._layers["source"])}

    def __contains__(self, layer: str) -> bool:
        return layer in self._layers

    def value(self, layer: str, source: str) -> float:
        """NaN for a layer that is not there."""
        return float(self._layers[layer][self._row[source]]) if layer in self else math.nan

    def label(self, name: str, source: str) -> str:
        """A source's text, such as its group; nothing if there is none."""
        return str(self._layers[name][self._row[source]]) if name in self else ""

    def estimate(self, layer: str, source: str) -> Estimate:
        """With its bounds."""
        return Estimate(*(self.value(layer + side, source) for side in ("", "_lower", "_upper")))

    def status(self, source: str, prefix: str = "") -> Status:
        """A row's flags."""
        return Status(int(self._layers[f"{prefix}status"][self._row[source]]))

    def names(self, kind: str) -> list[str]:
        """The sources of one kind: "observation" or "model"."""
        return [name for name in self._row if self.label("source_kind", name) == kind]

    @property
    def sources(self) -> list[str]:
        """The records, and then the models."""
        return self.names("observation") + self.names("model")

    @property
    def stored_sources(self) -> list[str]:
        """The sources that a study took as stored results: those with numbers but no covariate."""
        if "files" not in self:
            return []
        return [
            name
            for name in self.sources
            if not (self.covariates(name) or math.isnan(self.value(self.leading, name)))
        ]

    @property
    def fitted_sources(self) -> list[str]:
        """The sources to which a study fitted a trend itself; none in a synthesis from a call."""
        return [name for name in self.sources if "files" in self and self.covariates(name)]

    @property
    def event_period(self) -> float | None:
        """The factual return period of a study's event: in its records, or else in its models."""
        question = self.description.question
        return question.event_return_period or question.models_return_period

    def n_used(self, prefix: str = "") -> tuple[int, int]:
        """The records and the models that are combined."""
        records, models = (self.value(f"{prefix}n_sources", group) for group in COMBINED_ROWS[:2])
        return int(np.nan_to_num(records)), int(np.nan_to_num(models))

    def units(self, layer: str) -> str:
        """A layer's units, as they follow a number."""
        units = unit_name(self.result[layer].attrs.get("units")) if layer in self else ""
        return units if units in ("", "%") else f" {units}"

    @property
    def change(self) -> str:
        """The layer that best gives the change in intensity."""
        return "intensity_change" + "_percent" * ("intensity_change_percent" in self)

    @property
    def leading(self) -> str:
        """That, or the ratio where the sources share no change."""
        return self.change if self.change in self else RATIO

    @property
    def drivers(self) -> dict[str, tuple[float, float]]:
        """Each driver's observed and neutral value."""
        question = self.description.question
        return {
            name: (observed, required(question.neutral.get(name), "neutral"))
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

    def observed(self, record: str) -> float:
        """The event's value in a record, which older studies hold only among its years."""
        if "observed_value" in self or "record_year" not in self:
            return self.value("observed_value", record)
        years, values = (
            self._layers[x][self._row[record]] for x in ("record_year", "record_value")
        )
        question = self.description.question
        in_year = values[years == required(question.year, "year")]
        most_extreme = min if question.tail == "lower" else max
        return float(most_extreme(in_year)) if in_year.size else math.nan

    def typical_period(self, layer: str) -> float:
        """The geometric mean over the records that hold the event."""
        held = [x for x in self.names("observation") if not math.isnan(self.observed(x))]
        periods = np.array([self.value(layer, name) for name in held])
        periods = periods[np.isfinite(periods)]
        return float(np.exp(np.log(periods).mean())) if periods.size else math.nan

    def why_left_out(self, source: str) -> str:
        """In a few words; nothing for a source in use."""
        if not self.status(source) & Status.SOURCE_LEFT_OUT:
            return ""
        if reason := self.label("left_out_reason", source):
            return EXCLUDED if reason == EXCLUDED else FAILED
        layers = [name for name in (self.change, RATIO) if name in self]
        if any(self.value(f"{name}_weight", source) > 0 for name in layers):
            return "used in part, for lack of an interval"
        if all(math.isnan(sum(map(abs, self.estimate(name, source)))) for name in layers):
            return "without an estimate"
        return BAD if self.label("evaluation", source) == "bad" else "excluded or unusable"

    def cell(self, layer: str, source: str, units: str = "") -> str:
        """An estimate with its interval; nothing if there is none."""
        value, lower, upper = found = self.estimate(layer, source)
        if math.isnan(value):
            return ""
        if not (layer.endswith(RATIO) or "return_period" in layer):
            return span(found, DIGITS, units)
        bounds = "" if math.isnan(lower) else f" ({ratio_span(lower, upper, DIGITS)})"
        return ratio(value, DIGITS) + bounds
