"""Curves of one region in one world, with bootstrap bands, for the plots."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats
from xeea._numerics.bootstrap.intervals import PercentileRule, interval_hull
from xeea._numerics.causation.comparison import GUARD_REACH
from xeea._numerics.causation.shifted_climates import SHAPE_GUARD_REACH, Climates, apply_drift
from xeea._numerics.clustering.batches import Batch
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.solvers.annual_worlds_solver import FittedClimate, fit_annual_worlds
from xeea._numerics.solvers.diagnostics_solver import mean_chi
from xeea._numerics.solvers.event_layers import estimate_and_bounds
from xeea._numerics.status import MIN_EXCEEDANCES, MIN_SEASONS
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld, Tail, fit_tail
from xeea._numerics.trends.shared_tail import fit_worlds


class Curve(NamedTuple):
    """An estimate and its confidence band at each point of a plot's x axis."""

    x: Floats
    estimate: Floats
    lower: Floats
    upper: Floats

    def signed(self, sign: float) -> "Curve":
        """The curve in the data's own sign: negated, with its bounds swapped, for a lower tail."""
        return self if sign > 0 else Curve(self.x, -self.estimate, -self.upper, -self.lower)


class RegionCurves:
    """The return levels and threshold diagnostics of one region's average in one world."""

    def __init__(
        self,
        sample: ResampledWorld,
        regions: Regions,
        settings: FitSettings,
        shared: tuple[Climates, bool] | None,
    ) -> None:
        self.shared = shared  # the tail of both worlds, and whether this is the factual one
        self.sample, self.regions, self.settings = sample, regions, settings
        self.tail = self._fit(settings.quantile)

    def observed(self) -> tuple[Floats, Floats]:
        """The return periods and values of the largest samples, at Weibull's plotting positions."""
        size = int(self.tail.series.n_valid[0])
        n_largest = max(
            int(self.tail.n_exceedances[0, 0]), round((1 - self.settings.quantile) * size)
        )
        periods = (size + 1) / np.arange(1, n_largest + 1) / self.sample.per_year
        return periods, self.tail.series.values[0, :n_largest]

    def return_levels(self, periods: Floats) -> Curve:
        """The return levels of periods in years, with the bounds that `attribute` gives them."""

        def levels(tail: Tail) -> Floats:
            return np.vstack([tail.level(1 / (years * self.sample.per_year)) for years in periods])

        if self.shared is not None:
            return self._shared_levels(periods, *self.shared)
        curve = self._curve(periods, levels(self.tail))
        guarded = self.settings.interval == "guarded" and self.settings.method == "mgpd"
        if not guarded or len(self.sample.values) == 1:
            return curve
        guard = self._curve(periods, levels(self.tail.pooled()), GUARD_REACH)
        return Curve(
            periods, curve.estimate, *interval_hull(np.stack(curve[2:]), np.stack(guard[2:]))
        )

    def _shared_levels(self, periods: Floats, climates: Climates, factual: bool) -> Curve:
        """The return levels and their bounds in one world, under the tail that both share."""

        def curve(model: Climates, reach: float) -> Curve:
            probabilities = 1 / (periods * self.sample.per_year)
            levels = np.vstack(
                [model.level(probability, factual=factual) for probability in probabilities]
            )
            return self._curve(periods, levels, reach)

        fitted = curve(climates, 1.0)
        if climates.guard is None:
            return fitted
        guard = curve(replace(climates, law=climates.guard), SHAPE_GUARD_REACH)
        return Curve(
            periods, fitted.estimate, *interval_hull(np.stack(fitted[2:]), np.stack(guard[2:]))
        )

    def stability(self) -> dict[str, Curve]:
        """The shape, modified scale and mean excess against the threshold's quantile.

        Above a good threshold the first two are steady, and the last is linear in the threshold.
        """
        quantiles = self._quantiles()
        tails = [self._fit(quantile) for quantile in quantiles]
        measures: dict[str, list[Floats]] = {
            "shape": [tail.shape for tail in tails],
            "modified_scale": [tail.scale - tail.shape * tail.threshold for tail in tails],
            "mean_excess": [tail.mean_excess for tail in tails],
        }
        return {name: self._curve(quantiles, np.vstack(rows)) for name, rows in measures.items()}

    def chi(self) -> Curve:
        """Tail dependence between the region's cells, as the quantile rises."""
        quantiles = self._quantiles()
        rows = [mean_chi(self.sample.values, self.sample, quantile) for quantile in quantiles]
        return self._curve(quantiles, np.vstack(rows))

    def _quantiles(self) -> Floats:
        """The threshold quantiles to plot, up to the highest that leaves enough exceedances."""
        highest = min(0.995, 1 - MIN_EXCEEDANCES / self.tail.series.n_valid[0])
        return np.linspace(min(0.7, self.settings.quantile), highest, 14)

    def _fit(self, quantile: float) -> Tail:
        """Fit the tail of the region's average above this quantile."""
        return fit_tail(self.sample, self.regions, self.settings.method, quantile)

    def _curve(self, x: Floats, replicates: Floats, reach: float = 1.0) -> Curve:
        """Reduce values on (x, 1 + replicate) to a curve with its band.

        ``reach`` scales the normal score of the bounds.
        """
        bounds = np.full((2, len(x)), np.nan)
        if self.settings.n_boot and self.sample.n_seasons >= MIN_SEASONS:
            n_seasons = None if self.settings.interval == "percentile" else self.sample.n_seasons
            bounds = PercentileRule(self.settings.confidence, n_seasons, reach).bounds(
                replicates[:, 1:]
            )
        return Curve(x, replicates[:, 0], *bounds)


@dataclass(frozen=True)
class AnnualCurves:
    """The return levels of one region's annual extremes in one world, under an annual law."""

    climate: FittedClimate
    scales: bool
    rule: PercentileRule | None

    def observed(self) -> tuple[Floats, Floats]:
        """The return periods and values of the years' extremes, at Weibull's plotting positions."""
        extremes = self.climate.extremes[0]
        values = np.sort(extremes[~np.isnan(extremes)])[::-1]
        return (len(values) + 1) / np.arange(1, len(values) + 1), values

    def return_levels(self, periods: Floats) -> Curve:
        """The return levels of periods in years, with the bounds that `attribute` gives them."""
        levels = np.vstack([self.climate.fit.law.level(1 / years) for years in periods])
        in_climate = apply_drift(levels, self.climate.drift, scales=self.scales)
        return Curve(periods, *estimate_and_bounds(in_climate, self.rule))


def annual_curves(batch: Batch, settings: FitSettings, factor: float) -> list[AnnualCurves]:
    """The curves of both worlds under an annual law, with their values multiplied by ``factor``."""
    samples = tuple(replace(sample, values=factor * sample.values) for sample in batch.samples)
    fitted = fit_annual_worlds(replace(batch, samples=samples), settings)
    scales = settings.annual_law.scales
    return [AnnualCurves(climate, scales, fitted.rule) for climate in fitted.climates]


def region_curves(batch: Batch, settings: FitSettings, factor: float) -> list[RegionCurves]:
    """The curves of each of a batch's worlds, with their values multiplied by ``factor``."""
    samples = [replace(sample, values=factor * sample.values) for sample in batch.samples]
    if settings.method not in CHANGES or len(samples) == 1:
        return [RegionCurves(sample, batch.regions, settings, None) for sample in samples]
    shared, climates, _ = fit_worlds(samples[0], samples[1], batch.regions, settings)
    factual, factual_regions = samples[1], batch.regions
    if settings.year is not None:
        # Show the region's average as it would have been in that year's climate.
        residuals = shared.moved[:, samples[0].values.shape[1] :]
        in_year = apply_drift(residuals, climates.factual[:, :1], scales=climates.scales)
        factual = replace(factual, values=in_year)
        factual_regions = Regions(np.zeros(1, np.int64), np.ones(1))
    return [
        RegionCurves(samples[0], batch.regions, settings, (climates, False)),
        RegionCurves(factual, factual_regions, settings, (climates, True)),
    ]
