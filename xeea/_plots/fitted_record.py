"""One record with its fit and its event, as the plots of a trend show it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Mask
from xeea._numerics.causation.shifted_climates import apply_drift
from xeea._numerics.solvers.plot_curves import Curve
from xeea._results.by_region import require_result, space_dims
from xeea._results.compound_layers import refuse_joint_event
from xeea._results.description import describe, required
from xeea._results.display_units import OFFSET_ATTRIBUTE, for_display, unit_name
from xeea._results.trend_covariates import FittedCovariate, drift, fitted_covariates, record_drift

_LAYER_PREFIXES = (
    "record_",
    "ranked_",
    "return_level_",
    "slope",
    "covariate_factual",
    "event_level",
    "observed_value",
    "return_period_factual",
)
# The line style and the label of each return period whose level is drawn.
_LEVEL_LINES = {2: ("-", "Median"), 10: ("--", "10-year level"), 50: (":", "50-year level")}


class LabelledValue(NamedTuple):
    """A value to mark on a plot, and its label in the legend."""

    value: float
    label: str


class ReturnLevelLine(NamedTuple):
    """A return level of the factual climate, with the line style and the label to draw it with."""

    period: int
    value: float
    dashes: str
    label: str


def record_layers(result: xr.Dataset) -> xr.Dataset:
    """Select the layers that the plots of a record read, refusing a result without its record.

    A study has many other layers, which need not be computed.
    """
    require_result(result)
    refuse_joint_event(result)
    if "record_value" not in result:
        raise InputError(
            "this plot needs the record, which a study holds, and a result of attribute_trend for "
            "a single series. Select one cell first, or pass keep_record=True. For two worlds, use "
            "plot() or the data's plot_return_levels(); for a synthesis, plot_synthesis()."
        )
    names = map(str, result.data_vars)
    return result[[name for name in names if name.startswith(_LAYER_PREFIXES) or name == "region"]]


def select_record(result: xr.Dataset, region: int | None) -> "FittedRecord":
    """Load the fitted record of a region, or of the one source that was selected from a study."""
    result = record_layers(result)
    space = space_dims(result)
    extra_dims = [dim for dim in result["record_value"].dims if dim not in (*space, "record")]
    result = result.squeeze([dim for dim in extra_dims if result.sizes[dim] == 1])
    if extra_dims := [dim for dim in extra_dims if dim in result.dims]:
        raise InputError(f"this plot shows one case. Select one value along {extra_dims} first.")
    labels = result["region"].transpose(*space).values
    fitted_labels = np.unique(labels[labels >= 0])
    if region not in fitted_labels and not (region is None and len(fitted_labels) == 1):
        span = (
            f"the labels run from {fitted_labels[0]} to {fitted_labels[-1]}"
            if len(fitted_labels)
            else "none has a fit"
        )
        raise InputError(f"choose a region: {span}.")
    cell = np.argwhere(np.atleast_1d(labels) == (fitted_labels[0] if region is None else region))[0]
    record = FittedRecord(for_display(result.isel(dict(zip(space, cell, strict=False))).compute()))
    if record.source_kind in ("model", "combined"):
        raise InputError(
            f"a study keeps only its observed records, and {record.source!r} is none. Select one "
            "of those, or use plot_synthesis()."
        )
    if np.isnan(record.values("slope")):
        raise InputError(
            f"this {'source' if record.source_kind else 'region'} has no fit. Its status says why."
        )
    return record


class FittedRecord:
    """One record of a trend's result, with its fit and its event, in the units shown to readers."""

    def __init__(self, layers: xr.Dataset) -> None:
        self.layers, self.description = layers, describe(layers)
        self.source_kind = (
            str(layers["source_kind"].item()) if "source_kind" in layers.coords else ""
        )
        self.source = str(layers["source"].item()) if self.source_kind else ""
        self.units = layers["record_value"].attrs.get("units")
        self.years = self.values("record_year")
        self.year = required(self.description.question.year, "year")

    def values(self, name: str) -> Floats:
        """A layer's values as floats; NaN if the result lacks the layer."""
        variable = self.layers.variables.get(name)
        return np.asarray(np.nan if variable is None else variable.values, float)

    def in_climate(self, values: Floats | float, climate_drift: Floats | float) -> Floats:
        """Move values to another climate: add ``climate_drift``, or scale by its exponential.

        Temperatures scale from absolute zero.
        """
        zero = self.layers.variables["record_value"].attrs.get(OFFSET_ATTRIBUTE, 0.0)
        scales = required(self.description.settings.change, "change") == "scale"
        return np.asarray(
            apply_drift(np.asarray(values - zero), climate_drift, scales=scales) + zero
        )

    def drift(self, covariate: FittedCovariate, amount: Floats | float | None = None) -> Floats:
        """The fitted shift, or log of the factor, when a covariate rises by ``amount``.

        By default, the amount is each year's value of the covariate less the factual value.
        """
        if amount is None:
            return record_drift(self.layers, covariate)
        return drift(self.layers, covariate, amount)

    def return_level_curve(self, climate: str) -> Curve:
        """The return levels and their bounds in the "factual" or the "counterfactual" climate."""
        level = self.values(f"return_level_{climate}")
        # Adding 0 * level gives a missing bound, a single NaN, the curve's shape.
        bounds = (
            self.values(f"return_level_{climate}_{side}") + 0 * level for side in ("lower", "upper")
        )
        return Curve(self.values("curve_period"), level, *bounds)

    @cached_property
    def covariates(self) -> list[FittedCovariate]:
        """The fit's covariates: the warming first, then each other whose values are stored."""
        return fitted_covariates(self.layers)

    @cached_property
    def n_other_covariates(self) -> int:
        """The number of the fit's covariates besides the warming.

        They are counted by their slopes, since older results do not hold their values.
        """
        slopes = {str(key) for key in self.layers if str(key).startswith("slope_")}
        estimates = (
            name
            for name in slopes
            if f"{name}_lower" in slopes or not name.endswith(("_lower", "_upper"))
        )
        return sum(bool(np.isfinite(self.values(name))) for name in estimates)

    @cached_property
    def unadjusted(self) -> Floats:
        """Each year's value as observed, without the stored adjustment for other covariates."""
        return self.in_climate(
            self.values("record_value"), sum(map(self.drift, self.covariates[1:]))
        )

    @cached_property
    def levels(self) -> list[ReturnLevelLine]:
        """The factual climate's 2-, 10- and 50-year levels, which are drawn along the record."""
        curve = self.return_level_curve("factual")
        # With many samples a year, a level is passed once in T years, not with a chance of 1 / T.
        is_gpd = self.description.settings.distribution == "gpd"
        lines = _LEVEL_LINES | ({2: ("-", "2-year level")} if is_gpd else {})
        return [
            ReturnLevelLine(period, curve.estimate[curve.x == period].item(), dashes, label)
            for period, (dashes, label) in lines.items()
        ]

    @cached_property
    def event(self) -> LabelledValue | None:
        """The event's value and label, as observed or as given; None if the record has no event."""
        value, is_given = float(self.values("observed_value")), False
        in_event_year = self.unadjusted[self.years == self.year]
        if self.source_kind:
            is_given = self.source in (self.description.question.event_given_for or ())
            if np.isnan(value) and in_event_year.size == 1:
                value = in_event_year.item()
        elif self.description.question.event_observed:
            value = self.values("event_level").item()
        elif "event" in self.layers.coords and self.layers["event"].size == 1:
            value, is_given = self.values("event_level").item(), True
        if not np.isfinite(value):
            return None
        name = "Given event" if is_given else f"Event of {self.year}"
        return LabelledValue(value, f"{name}: {self.format_value(value)}")

    @cached_property
    def unobserved_levels(self) -> list[LabelledValue]:
        """The levels that were attributed, with labels for a plot, except the observed event's."""
        levels = np.atleast_1d(self.values("event_level"))
        requested_period = self.layers.coords.get("return_period")
        period = self.values(
            "return_period_factual" if requested_period is None else "return_period"
        )
        label = "Attributed levels" if levels.size > 1 else "Attributed level"
        if levels.size == 1 and np.isfinite(period).all():
            factual = requested_period is None or "the factual" in requested_period.attrs.get(
                "long_name", ""
            )
            years = f"{period.item():{'.0f' if period >= 10 else '.2g'}}"
            label = f"{years}-year level, {'factual' if factual else 'counterfactual'}"
        return [
            LabelledValue(level, label)
            for level in levels
            if np.isfinite(level) and not self.is_event(level)
        ]

    def is_event(self, values: Floats | float) -> Mask:
        """Whether each value equals the event's value, but for rounding."""
        tolerance = 1e-4 * np.nanstd(self.values("record_value"))
        return np.asarray(
            np.abs(values - (self.event.value if self.event else np.nan)) <= tolerance
        )

    def format_value(self, value: float) -> str:
        """Write a value of the record with its units, such as "41.2 °C"."""
        units = unit_name(self.units)
        digits = ".1f" if units in ("°C", "°F") else ".0f" if 100 <= abs(value) < 1e6 else ".3g"
        text = f"{value:{digits}} {units}".strip()
        return text.replace("-", "\N{MINUS SIGN}", 1) if value < 0 else text
