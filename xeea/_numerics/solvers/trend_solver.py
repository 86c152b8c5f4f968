"""The solver of `attribute_trend`: from one record's cells and covariates to every result layer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import Event, return_period_events
from xeea._numerics.causation.shifted_climates import (
    Climates,
    apply_drift,
    predictive_probabilities,
)
from xeea._numerics.clustering.batches import (
    Batch,
    fit_and_group_cells,
    group_cells,
    region_batches,
)
from xeea._numerics.fit_settings import FitSettings, Trend
from xeea._numerics.problem import Covariates, Problem, Solution
from xeea._numerics.solvers.event_layers import (
    WORLDS,
    estimate_and_bounds,
    event_flags,
    event_layers,
    interval_rule,
    layers_with_bounds,
    predictive_layers,
    signed,
    stack_events,
)
from xeea._numerics.status import MIN_EXPECTED_EVENTS, SHORT_RECORD_YEARS, Status
from xeea._numerics.trends.residuals import is_uneven, normal_scores
from xeea._numerics.trends.shared_tail import with_form_replicates
from xeea._numerics.trends.simulation_noise import CoupledNoise
from xeea._numerics.trends.trend_fits import TrendFit, fit_many_a_year, fit_one_a_year
from xeea._numerics.trends.yearly_series import annual_cell_status, annual_extremes, season_years

# The return periods, in years, at which a result keeps its curves of return levels.
CURVE_PERIODS = np.array(
    [1.05, 1.1, 1.2, 1.35, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500, 1000]
)


class TrendEvents(NamedTuple):
    """The events of a batch of regions."""

    events: list[Event]
    observed: bool  # whether the one event is the record's own extreme in the event's year


class RecordFit(NamedTuple):
    """The fit to a record in a batch of regions, with the seasons and the covariates behind it."""

    fit: TrendFit
    rule: PercentileRule | None  # that turns the replicates into bounds
    series: Floats  # (region, sample)
    extremes: Floats  # (region, season)
    lacks_peak: Mask  # (region, season)
    covariates: Floats  # (season, covariate); NaN where a season has none
    kept: Mask  # (season,): which were fitted
    centre: Floats  # (covariate,): the mean over those
    factual_covariates: Floats  # (covariate,)


@dataclass(frozen=True)
class TrendSolver:
    """Fits a record's extremes to covariates in each region, and compares two climates."""

    settings: FitSettings
    trend: Trend
    covariates: tuple[tuple[str, str], ...]  # each one's name, and the suffix of its layers
    n_kept: int = 0  # the seasons that the result has room for, with the curves of the plots
    n_laws: int = 0  # the replicates of the factual law that the result has room for

    def __call__(self, problem: Problem) -> Solution:
        """Estimate every layer, with the events as the first axis of those that vary with them."""
        assert problem.covariates is not None
        settings, event_levels = self.settings, problem.events
        resampling = with_form_replicates(settings) if self._fits_shared_tail else settings
        solution = self._start_solution(problem)
        n_events = max(len(settings.return_periods if event_levels is None else event_levels), 1)
        status = np.tile(solution.cellwise["status"], (n_events, 1))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for batch in region_batches(problem.worlds, solution, resampling):
                levels = None if event_levels is None else event_levels[:, batch.cells]
                layers, flags = self._solve_batch(
                    batch, problem.covariates, levels, resampling.n_boot
                )
                solution.store_regional(batch.rows, layers)
                status[:, batch.cells] |= flags[:, batch.regions.region_of_cell]
        status |= Status.IMPLAUSIBLE_VALUES.where(
            problem.covariates.implausible & (solution.row >= 0)
        )
        solution.cellwise["status"] = status
        return solution

    @property
    def _fits_shared_tail(self) -> bool:
        """Whether the law is the shared tail of many samples a year, not one of annual extremes."""
        return self.trend.distribution == "gpd"

    @property
    def _contrast(self) -> Floats:
        """The factual less the counterfactual value of each covariate."""
        drivers = dict(self.trend.drivers)
        return np.array(
            [self.trend.warming, *(drivers.get(name, 0.0) for name, _ in self.covariates[1:])]
        )

    def _covariate_flags(self, covariates: Floats, factual: Floats) -> Ints:
        """The flags for climates far outside, or out of proportion to, the fitted covariates."""
        highest, lowest, contrast = covariates.max(axis=0), covariates.min(axis=0), self._contrast
        climates = np.stack([factual, factual - contrast])
        beyond = np.maximum(climates - highest, lowest - climates).max(axis=0) > highest - lowest
        flags = Status.COVARIATE_OUT_OF_RANGE.where(bool(beyond[0] or beyond[contrast != 0].any()))
        return flags | Status.COVARIATE_OUT_OF_PROPORTION.where(
            bool(contrast[0]) and _out_of_proportion(highest[0] - lowest[0], abs(contrast[0]))
        )

    def _start_solution(self, problem: Problem) -> Solution:
        """Start the result: flag the cells that cannot be fitted, and group the rest by region."""
        if self._fits_shared_tail:
            return fit_and_group_cells(problem, self.settings)[0]
        status = annual_cell_status(problem.worlds[0].values, self.trend, self.settings.sign)
        return group_cells(problem, status)

    def _solve_batch(
        self, batch: Batch, yearly_covariates: Covariates, levels: Floats | None, n_boot: int
    ) -> tuple[dict[str, Array], Ints]:
        """Fit a batch of regions: their layers, and their status flags on (event, region).

        ``levels`` lie on (event, cell), where the events are defined by them.
        """
        fitted = self.fit_batch(batch, yearly_covariates, n_boot)
        if fitted is None:
            return {}, np.full((1, batch.regions.n_regions), int(Status.TOO_FEW_YEARS), np.int64)
        return self.results(batch, fitted, self.events(batch, fitted, levels))

    def fit_batch(
        self,
        batch: Batch,
        yearly_covariates: Covariates,
        n_boot: int,
        coupled: CoupledNoise | None = None,
    ) -> RecordFit | None:
        """Fit a batch of regions to the covariates; None if too few seasons have those."""
        settings, trend, regions = self.settings, self.trend, batch.regions
        (all_seasons,) = batch.samples
        series = regions.project(all_seasons.values)
        extremes, lacks_peak = annual_extremes(series, all_seasons)
        years = season_years(all_seasons)
        covariates = yearly_covariates.in_years(years)
        kept = ~np.isnan(covariates[:, 0]) & ((years != trend.year) | trend.include_event)
        n_seasons = int(kept.sum())
        if n_seasons < trend.fewest_years or not np.ptp(covariates[kept], axis=0).all():
            return None

        centre = covariates[kept].mean(axis=0)
        centred = covariates[kept] - centre
        counts = season_counts(n_seasons, n_boot, settings.seed)
        rule = interval_rule(settings, n_seasons)
        if self._fits_shared_tail:
            sample, averages = (
                all_seasons.select_seasons(kept, counts),
                series[:, kept[all_seasons.season]],
            )
            fit = fit_many_a_year(sample, averages, centred, regions, settings)
        else:
            fit = fit_one_a_year(
                extremes[:, kept], centred, counts, settings, trend, coupled=coupled
            )
            if rule and settings.interval == "guarded":
                rule = PercentileRule(settings.confidence)
        factual_covariates = yearly_covariates.in_years(np.array([trend.year]))[0]
        factual_covariates[0] += trend.ahead
        return RecordFit(
            fit, rule, series, extremes, lacks_peak, covariates, kept, centre, factual_covariates
        )

    def events(self, batch: Batch, fitted: RecordFit, levels: Floats | None) -> TrendEvents:
        """The events: by levels on (event, cell), by return periods, or else the record's own."""
        if levels is not None:
            return TrendEvents(list(batch.regions.average(levels.T).T), observed=False)
        if events := return_period_events(self.settings, fitted.fit.per_year):
            return TrendEvents(events, observed=False)
        in_year = fitted.series[:, batch.samples[0].year == self.trend.year]
        return TrendEvents([np.fmax.reduce(in_year, axis=1, initial=np.nan)], observed=True)

    def results(
        self, batch: Batch, fitted: RecordFit, asked: TrendEvents
    ) -> tuple[dict[str, Array], Ints]:
        """The layers of a fitted batch of regions, and their status flags on (event, region)."""
        settings, trend, years = self.settings, self.trend, season_years(batch.samples[0])
        fit, rule, _, extremes, lacks_peak, covariates, kept, centre, factual_covariates = fitted
        has_covariates, centred = ~np.isnan(covariates[:, 0]), covariates[kept] - centre
        n_seasons, ones = int(kept.sum()), np.ones(batch.regions.n_regions)
        n_fitted = ones * n_seasons
        if not self._fits_shared_tail:
            n_fitted = np.count_nonzero(~np.isnan(extremes[:, kept]), axis=1) * 1.0
        climates = self.climates(fit, factual_covariates - centre)

        # The annual laws have already left out the seasons that lack their peak.
        used = (kept & self._fits_shared_tail) | ((years == trend.year) & asked.observed)
        layers, flags = self._event_results(asked.events, climates, fit, rule)
        if rule:
            layers |= self._replicate_layers(
                self.predictive_fit(fit), factual_covariates - centre, layers["event_level"]
            )
        flags |= Status.SHORT_RECORD.where(n_seasons < SHORT_RECORD_YEARS)
        flags |= self._covariate_flags(covariates[kept], factual_covariates)
        flags |= Status.UNEVEN_TREND.where(
            self._is_uneven(fit, extremes[:, kept], years[kept], centred)
        )
        flags |= Status.PEAK_WEEKS_MISSING.where(np.asarray(lacks_peak[:, used].any(axis=1)))
        layers |= self._parameter_layers(fit, climates.factual, rule) | fit.layers
        layers |= {
            "samples_per_year": ones * fit.per_year,
            "n_seasons": n_fitted,
            "n_seasons_without_covariate": ones * np.count_nonzero(~has_covariates),
        }
        suffixes = [suffix for _, suffix in self.covariates]
        layers |= {
            f"covariate_factual{suffix}": ones * factual_covariates[index]
            for index, suffix in enumerate(suffixes)
        }
        if self.n_kept:
            shown = has_covariates & ~np.isnan(extremes).all(axis=0)
            # The record is shown with the further covariates at their factual values.
            driver_changes = (factual_covariates - covariates[shown])[:, 1:]
            driver_drift = (fit.slopes[:, :1, 1:] * driver_changes).sum(axis=2)
            adjusted = apply_drift(extremes[:, shown], driver_drift, scales=trend.scales)
            record = {
                "record_year": years[shown] * ones[:, None],
                **{
                    f"record_covariate{suffix}": covariates[shown, index] * ones[:, None]
                    for index, suffix in enumerate(suffixes)
                },
                "record_value": settings.sign * adjusted,
            }
            layers |= self._plot_layers(record, climates, fit, rule)
        return layers, flags

    def predictive_fit(self, fit: TrendFit) -> TrendFit:
        """The fit over whose replicates probabilities are averaged: resampled ones, reflected."""
        resampled_years = not self._fits_shared_tail and self.settings.interval != "guarded"
        return fit.reflected() if resampled_years else fit

    def climates(self, fit: TrendFit, factual_covariates: Floats) -> Climates:
        """The fit's two climates, given the centred covariates of the factual one."""
        factual = (fit.slopes * factual_covariates).sum(axis=2)
        counterfactual = factual - (self._contrast * fit.slopes).sum(axis=2)
        return Climates(fit.law, counterfactual, factual, self.trend.scales, fit.guard)

    def _replicate_layers(
        self, fit: TrendFit, factual_covariates: Floats, levels: Floats
    ) -> dict[str, Array]:
        """The layers from the replicates: mean probabilities, the median ratio and the laws.

        ``levels`` lie on (event, region).
        """
        climates, sign = self.climates(fit, factual_covariates), self.settings.sign
        layers = {}
        if not self._fits_shared_tail:
            drifts = climates.counterfactual, climates.factual
            by_event = (
                predictive_probabilities(fit.law, drifts, sign * level, scales=climates.scales)
                for level in levels
            )
            layers = stack_events(
                [predictive_layers(probabilities, [1.0, 1.0]) for probabilities in by_event]
            )
            layers["median_probability_ratio"] = np.array(
                [climates.median_ratio(sign * level, sign) for level in levels]
            )
        if self.n_laws:
            location, scale, shape = fit.parameters_at(
                climates.factual, self.trend, self.settings.sign
            )
            parameters = {
                "location": sign * location,
                "scale": scale,
                "shape": shape,
                "rate": fit.rate,
            }
            for name, values in parameters.items():
                kept = np.broadcast_to(values, scale.shape)[:, 1 : 1 + self.n_laws]
                layers[f"replicate_{name}"] = kept.T
        return layers

    def _is_uneven(self, fit: TrendFit, extremes: Floats, years: Ints, covariates: Floats) -> Mask:
        """Which regions' later years follow the warming with another slope than all years do."""
        drift = (fit.slopes[:, :1] * covariates).sum(axis=2)
        scores = normal_scores(apply_drift(extremes, -drift, scales=self.trend.scales))
        return is_uneven(scores, years, covariates, fit.flags & Status.CORRELATED_YEARS > 0)

    def _event_results(
        self, events: list[Event], climates: Climates, fit: TrendFit, rule: PercentileRule | None
    ) -> tuple[dict[str, Array], Ints]:
        """The layers and the status flags of the events, which are their first axis."""
        settings = self.settings
        layers, flags = [], []
        drifts = climates.counterfactual[:, :1], climates.factual[:, :1]
        series = [apply_drift(fit.moved, drift, scales=climates.scales) for drift in drifts]
        for event in events:
            summary = climates.summarise(event, rule, settings.sign)
            layers_of_event = event_layers(summary, series, [fit.per_year] * 2, settings.sign)
            raised = event_flags(summary, settings, given_level=not settings.return_periods)
            expected = [layers_of_event[f"n_expected_{world}"] for world in WORLDS]
            raised |= Status.PAST_END_POINT.where(np.minimum(*expected) == 0)
            raised |= Status.BEYOND_RECORD.where(np.maximum(*expected) < MIN_EXPECTED_EVENTS)
            # A likelihood fit that failed has given its own reason.
            explained = np.isnan(fit.slopes[:, 0, 0]) & (fit.flags != 0)
            layers.append(layers_of_event)
            flags.append(np.where(explained, 0, raised) | fit.flags)
        return stack_events(layers), np.array(flags, np.int64)

    def _parameter_layers(
        self, fit: TrendFit, factual_drift: Floats, rule: PercentileRule | None
    ) -> dict[str, Array]:
        """The layers of the factual law's parameters and of the slopes, with their bounds."""
        location, scale, shape = fit.parameters_at(factual_drift, self.trend, self.settings.sign)
        sign, scales = self.settings.sign, self.trend.scales
        triples = {
            "location": signed(estimate_and_bounds(location, rule), sign),
            "scale": estimate_and_bounds(scale, rule),
            "shape": estimate_and_bounds(shape, rule),
        }
        if scales and self.trend.distribution != "lognormal":
            triples["dispersion"] = estimate_and_bounds(scale / np.abs(location), rule)
        for index, (_, suffix) in enumerate(self.covariates):
            slope = estimate_and_bounds(fit.slopes[..., index], rule)
            triples[f"slope{suffix}"] = signed(slope, 1.0 if scales else sign)
        return layers_with_bounds(triples)

    def _plot_layers(
        self,
        record: dict[str, Floats],
        climates: Climates,
        fit: TrendFit,
        rule: PercentileRule | None,
    ) -> dict[str, Array]:
        """The layers for the plots: the record, its largest values, and the return levels."""
        sign = self.settings.sign
        largest = -np.sort(-fit.moved, axis=1)[:, : self.n_kept]
        n_valid = np.count_nonzero(~np.isnan(fit.moved), axis=1, keepdims=True)
        periods = (n_valid + 1) / np.arange(1, largest.shape[1] + 1) / fit.per_year
        record["ranked_period"] = np.where(np.isnan(largest), np.nan, periods)
        record["ranked_value"] = sign * apply_drift(
            largest, climates.factual[:, :1], scales=climates.scales
        )
        layers = {
            name: np.pad(
                values.T, ((0, self.n_kept - values.shape[1]), (0, 0)), constant_values=np.nan
            )
            for name, values in record.items()
        }
        for world in WORLDS:
            levels = (
                climates.level(1.0 / (period * fit.per_year), factual=world == "factual")
                for period in CURVE_PERIODS
            )
            triples = np.stack(
                [signed(estimate_and_bounds(level, rule), sign) for level in levels], axis=1
            )
            layers |= layers_with_bounds({f"return_level_{world}": triples})
        return layers


def _out_of_proportion(spread: float, warming: float) -> bool:
    """Whether a covariate's range is too small or too large to be in the units of the warming.

    A scenario's temperature may span 100 times a small warming, but never 15 degrees.
    """
    return not warming / 50 < spread < warming * (20 if spread > 15 else 200)
