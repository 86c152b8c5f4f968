"""One variable of a compound event, fitted just as `attribute_trend` or `attribute` fits it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import Event, return_period_events
from xeea._numerics.causation.separate_laws import SeparateLaws
from xeea._numerics.causation.shifted_climates import Climates, apply_drift
from xeea._numerics.clustering.batches import Batch
from xeea._numerics.fit_settings import CHANGES, FitSettings, LawSettings
from xeea._numerics.problem import Covariates
from xeea._numerics.solvers.annual_worlds_solver import (
    WorldsFit,
    annual_worlds_results,
    fit_annual_worlds,
)
from xeea._numerics.solvers.trend_solver import RecordFit, TrendSolver
from xeea._numerics.trends.annual_laws import AnnualLaw
from xeea._numerics.trends.simulation_noise import CoupledNoise
from xeea._numerics.trends.trend_fits import TrendFit
from xeea._numerics.trends.world_drift import can_fit_drift


class MovedLaw(NamedTuple):
    """One climate's law: that of a fit, shifted or scaled by a drift on (region, replicate)."""

    fit: TrendFit
    drift: Floats
    scales: bool

    def probability(self, levels: Floats) -> Floats:
        """In each replicate, the probability of a year beyond a level on (region, 1)."""
        return self.fit.law.probability(apply_drift(levels, -self.drift, scales=self.scales))

    def estimated_probability(self, levels: Floats) -> Floats:
        """By the estimate, the probability of a year beyond each level on (region, level)."""
        assert isinstance(self.fit.law, AnnualLaw)
        moved = apply_drift(levels, -self.drift[:, :1], scales=self.scales)
        return self.fit.law.original.probability(moved)


class FittedMargin(NamedTuple):
    """One variable's fit in a batch of regions. Its pairs hold the counterfactual climate first."""

    comparison: Climates | SeparateLaws
    laws: list[MovedLaw]  # whose replicates are laws that could have given the estimate
    in_climate: list[Floats]  # (region, year): the fitted years, moved to each climate
    counts: list[Floats]  # (year, 1 + replicate): of a trend's record, or of each world
    years_of_fits: tuple[int, ...]  # the number of years in each likelihood fit


class SolvedMargin(NamedTuple):
    """One variable's fit and events, with the layers and the flags that it has alone."""

    fitted: FittedMargin
    events: list[Event]
    layers: dict[str, Array]
    flags: Ints  # (event, region)


class Margin(Protocol):
    """Fits one variable of a compound event, in batches of regions that have no gaps."""

    @property
    def settings(self) -> FitSettings:
        """The settings of the variable's fit, with its tail and its return periods."""

    @property
    def law(self) -> LawSettings:
        """The variable's annual law."""

    def solve(
        self, batch: Batch, covariates: Covariates | None, levels: Floats | None
    ) -> SolvedMargin | None:
        """Solve the variable alone, for any levels on (event, cell); None for too few years."""

    def refit(
        self, batch: Batch, covariates: Covariates | None, coupled: CoupledNoise
    ) -> FittedMargin:
        """Fit a solved batch again, with replicates that are tied to the other variable's."""


@dataclass(frozen=True)
class TrendMargin:
    """A `Margin` of one record that follows covariates."""

    solver: TrendSolver

    @property
    def settings(self) -> FitSettings:
        """The settings of the variable's fit, with its tail and its return periods."""
        return self.solver.settings

    @property
    def law(self) -> LawSettings:
        """The variable's annual law."""
        return self.solver.trend

    def solve(
        self, batch: Batch, covariates: Covariates | None, levels: Floats | None
    ) -> SolvedMargin | None:
        """Solve the variable alone, for any levels on (event, cell); None for too few years."""
        assert covariates is not None
        fitted = self.solver.fit_batch(batch, covariates, self.settings.n_boot)
        if fitted is None:
            return None
        asked = self.solver.events(batch, fitted, levels)
        layers, flags = self.solver.results(batch, fitted, asked)
        return SolvedMargin(self._as_margin(fitted), asked.events, layers, flags)

    def refit(
        self, batch: Batch, covariates: Covariates | None, coupled: CoupledNoise
    ) -> FittedMargin:
        """Fit a solved batch again, with replicates that are tied to the other variable's."""
        assert covariates is not None
        fitted = self.solver.fit_batch(batch, covariates, self.settings.n_boot, coupled)
        assert fitted is not None
        return self._as_margin(fitted)

    def _as_margin(self, fitted: RecordFit) -> FittedMargin:
        """What the joint event needs of a trend's fit."""
        solver, factual = self.solver, fitted.factual_covariates - fitted.centre
        predictive_fit, n_years = solver.predictive_fit(fitted.fit), fitted.fit.moved.shape[1]
        predictive = solver.climates(predictive_fit, factual)
        drifts, scales = (predictive.counterfactual, predictive.factual), predictive.scales
        return FittedMargin(
            solver.climates(fitted.fit, factual),
            [MovedLaw(predictive_fit, drift, scales) for drift in drifts],
            [apply_drift(fitted.fit.moved, drift[:, :1], scales=scales) for drift in drifts],
            [season_counts(n_years, self.settings.n_boot, self.settings.seed)],
            (n_years,),
        )


@dataclass(frozen=True)
class WorldsMargin:
    """A `Margin` of a counterfactual and a factual world."""

    settings: FitSettings

    @property
    def law(self) -> LawSettings:
        """The variable's annual law."""
        return self.settings.annual_law

    def solve(
        self, batch: Batch, covariates: Covariates | None, levels: Floats | None
    ) -> SolvedMargin | None:
        """Solve the variable alone, for any levels on (event, cell); None for too few years."""
        if self.settings.year is not None and not can_fit_drift(batch.samples[1]):
            return None
        fitted = fit_annual_worlds(batch, self.settings)
        events = return_period_events(self.settings, 1.0) if levels is None else list(levels)
        layers, flags = annual_worlds_results(batch, fitted, events, self.settings)
        return SolvedMargin(self._as_margin(batch, fitted), events, layers, flags)

    def refit(
        self, batch: Batch, covariates: Covariates | None, coupled: CoupledNoise
    ) -> FittedMargin:
        """Fit a solved batch again, with replicates that are tied to the other variable's."""
        return self._as_margin(batch, fit_annual_worlds(batch, self.settings, coupled))

    def _as_margin(self, batch: Batch, fitted: WorldsFit) -> FittedMargin:
        """What the joint event needs of two worlds' fit."""
        n_years = tuple(world.n_seasons for world in batch.samples)
        return FittedMargin(
            fitted.comparison,
            [
                MovedLaw(climate.predictive_fit, climate.predictive_drift, self.law.scales)
                for climate in fitted.climates
            ],
            [climate.extremes for climate in fitted.climates],
            [world.counts for world in batch.samples],
            (sum(n_years),) if self.settings.method in CHANGES else n_years,
        )
