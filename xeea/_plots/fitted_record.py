"""One record with its fit and its event, as the plots of a trend show it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.causation.shifted_climates import apply_drift
from xeea._numerics.solvers.plot_curves import Curve
from xeea._results.by_region import require_result, space_dims
from xeea._results.description import describe, required
from xeea._results.display_units import OFFSET_ATTRIBUTE, for_display, unit_name
from xeea._results.trend_covariates import FittedCovariate, drift, fitted_covariates, record_drift

_NEEDED = (
    "record_",
    "ranked_",
    "return_level_",
    "slope",
    "covariate_factual",
    "event_level",
    "observed_value",
    "return_period_factual",
)
_LINES = {2: ("-", "Median"), 10: ("--", "10-year level"), 50: (":", "50-year level")}


class Mark(NamedTuple):
    """A value, and its entry in a legend."""

    value: float
    label: str


class Level(NamedTuple):
    """A return level of the factual climate, and how to draw it."""

    period: int
    value: float
    dashes: str
    label: str


def record_layers(result: xr.Dataset) -> xr.Dataset:
    """Only what these plots read, since a study has many other layers."""
    require_result(result)
    if "record_value" not in result:
        raise InputError(
            "this plot needs the record, which a study holds, and a result of attribute_trend for "
            "a single series. Select one cell first, or pass keep_record=True. For two worlds, use "
            "plot() or the data's plot_return_levels(); for a synthesis, plot_synthesis()."
        )
    return result[[x for x in map(str, result.data_vars) if x.startswith(_NEEDED) or x == "region"]]


def one_record(result: xr.Dataset, region: int | None) -> "FittedRecord":
    """The record of a region, or of the source that was selected from a study."""
    result = record_layers(result)
    space = space_dims(result)
    further = [dim for dim in result["record_value"].dims if dim not in (*space, "record")]
    if further:
        raise InputError(f"this plot shows one case. Select one value along {further} first.")
    labels = result["region"].transpose(*space).values
    known = np.unique(labels[labels >= 0])
    if region not in known and not (region is None and len(known) == 1):
        span = f"the labels run from {known[0]} to {known[-1]}" if len(known) else "none has a fit"
        raise InputError(f"choose a region: {span}.")
    at = np.argwhere(np.atleast_1d(labels) == (known[0] if region is None else region))[0]
    one = FittedRecord(for_display(result.isel(dict(zip(space, at, strict=False))).compute()))
    if one.kind in ("model", "combined"):
        raise InputError(
            f"a study keeps only its observed records, and {one.source!r} is none. Select one of "
            "those, or use plot_synthesis()."
        )
    if np.isnan(one.values("slope")):
        raise InputError(
            f"this {'source' if one.kind else 'region'} has no fit. Its status says why."
        )
    return one


class FittedRecord:
    """One series of a result, in the units in which it is shown."""

    def __init__(self, layers: xr.Dataset) -> None:
        self.layers, self.description = layers, describe(layers)
        self.kind = str(layers["source_kind"].item()) if "source_kind" in layers.coords else ""
        self.source = str(layers["source"].item()) if self.kind else ""
        self.units = layers["record_value"].attrs.get("units")
        self.years = self.values("record_year")
        self.year = required(self.description.question.year, "year")

    def values(self, name: str) -> Floats:
        """A layer's values; NaN if the result lacks it."""
        found = self.layers.variables.get(name)
        return np.asarray(np.nan if found is None else found.values, float)

    def moved(self, values: Floats | float, by: Floats | float) -> Floats:
        """Values in a climate that has drifted so far. Temperatures scale from absolute zero."""
        zero = self.layers.variables["record_value"].attrs.get(OFFSET_ATTRIBUTE, 0.0)
        scales = required(self.description.settings.change, "change") == "scale"
        return np.asarray(apply_drift(np.asarray(values - zero), by, scales=scales) + zero)

    def drift(self, covariate: FittedCovariate, amount: Floats | float | None = None) -> Floats:
        """For so much more of a covariate; by default, for each year's less the factual value."""
        if amount is None:
            return record_drift(self.layers, covariate)
        return drift(self.layers, covariate, amount)

    def curve(self, world: str) -> Curve:
        """A climate's return levels."""
        level = self.values(f"return_level_{world}")
        bounds = (self.values(f"return_level_{world}_{x}") + 0 * level for x in ("lower", "upper"))
        return Curve(self.values("curve_period"), level, *bounds)

    @cached_property
    def covariates(self) -> list[FittedCovariate]:
        """The warming, and then the others."""
        return fitted_covariates(self.layers)

    @cached_property
    def n_further(self) -> int:
        """How many further covariates the fit has. Older results do not hold their values."""
        slopes = {str(x) for x in self.layers if str(x).startswith("slope_")}
        estimates = (
            x for x in slopes if f"{x}_lower" in slopes or not x.endswith(("_lower", "_upper"))
        )
        return sum(bool(np.isfinite(self.values(x))) for x in estimates)

    @cached_property
    def unadjusted(self) -> Floats:
        """Each year's own value. The stored record is adjusted for the further covariates."""
        return self.moved(self.values("record_value"), sum(map(self.drift, self.covariates[1:])))

    @cached_property
    def levels(self) -> list[Level]:
        """The fitted levels that are drawn along the record."""
        curve = self.curve("factual")
        # With many samples a year, a level is passed once in T years, not with a chance of 1 / T.
        is_gpd = self.description.settings.distribution == "gpd"
        lines = _LINES | ({2: ("-", "2-year level")} if is_gpd else {})
        return [Level(x, curve.estimate[curve.x == x].item(), *how) for x, how in lines.items()]

    @cached_property
    def event(self) -> Mark | None:
        """The event's value, as it was observed or given; None if the record has none."""
        value, given = float(self.values("observed_value")), False
        own = self.unadjusted[self.years == self.year]
        if self.kind:
            given = self.source in (self.description.question.event_given_for or ())
            if np.isnan(value) and own.size == 1:
                value = own.item()
        elif self.description.question.event_observed:
            value = self.values("event_level").item()
        elif "event" in self.layers.coords and self.layers["event"].size == 1:
            value, given = self.values("event_level").item(), True
        if not np.isfinite(value):
            return None
        name = "Given event" if given else f"Event of {self.year}"
        return Mark(value, f"{name}: {self.text(value)}")

    @cached_property
    def nominal(self) -> list[Mark]:
        """The levels that were attributed without having been observed."""
        levels = np.atleast_1d(self.values("event_level"))
        asked = self.layers.coords.get("return_period")
        period = self.values("return_period_factual" if asked is None else "return_period")
        label = "Attributed level" + "s" * (levels.size > 1)
        if levels.size == 1 and np.isfinite(period).all():
            factual = asked is None or "the factual" in asked.attrs.get("long_name", "")
            years = f"{period.item():{'.0f' if period >= 10 else '.2g'}}"
            label = f"{years}-year level, {'factual' if factual else 'counterfactual'}"
        return [Mark(x, label) for x in levels if np.isfinite(x) and not self.is_event(x)]

    def is_event(self, values: Floats | float) -> Floats:
        """Where values are the event's, but for rounding."""
        close = 1e-4 * np.nanstd(self.values("record_value"))
        return np.asarray(np.abs(values - (self.event.value if self.event else np.nan)) <= close)

    def text(self, value: float) -> str:
        """A value with its units."""
        units = unit_name(self.units)
        digits = ".1f" if units in ("°C", "°F") else ".0f" if 100 <= abs(value) < 1e6 else ".3g"
        return f"{value:{digits}} {units}".strip().replace("-", "\N{MINUS SIGN}", int(value < 0))
