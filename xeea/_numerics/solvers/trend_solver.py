"""From the cells of one record, and its covariates, to a solution of every result layer."""

from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.intervals import Percentiles
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import Event, rarities
from xeea._numerics.causation.shifted_climates import Climates, move, predictive, with_estimate
from xeea._numerics.clustering.batches import Batch, batches, form_regions, group_cells
from xeea._numerics.fit_settings import FitSettings, Trend
from xeea._numerics.problem import Covariates, Problem, Solution
from xeea._numerics.samples.block_extremes import season_extremes
from xeea._numerics.samples.peak_weeks import seasons_without_peak
from xeea._numerics.samples.positive_values import not_positive
from xeea._numerics.solvers.event_layers import (
    WORLDS,
    event_flags,
    event_layers,
    interval_rule,
    predictive_layers,
    signed,
    stacked,
    with_bounds,
)
from xeea._numerics.status import FEWEST_EXPECTED, SHORT_RECORD_YEARS, Status
from xeea._numerics.trends.residuals import is_uneven, normal_scores
from xeea._numerics.trends.shared_tail import with_form_replicates
from xeea._numerics.trends.trend_fits import TrendFit, fit_many_a_year, fit_one_a_year

CURVE_PERIODS = np.array(
    [1.05, 1.1, 1.2, 1.35, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500, 1000]
)


@dataclass(frozen=True)
class TrendSolver:
    """Compares two climates of one record in each region."""

    recipe: FitSettings
    trend: Trend
    covariates: tuple[tuple[str, str], ...]  # the name of each, and how its layers end
    n_kept: int = 0  # the seasons that the result has room for, with the curves of the plots
    n_laws: int = 0  # the replicates that it has room for

    def __call__(self, problem: Problem) -> Solution:
        """Every layer, with the events as the first axis of those that vary with them."""
        assert problem.covariates is not None
        recipe, fields = self.recipe, problem.events
        drawing = with_form_replicates(recipe) if self._is_shared else recipe
        solution = self._start(problem)
        n_events = max(len(recipe.return_periods if fields is None else fields), 1)
        status = np.tile(solution.cellwise["status"], (n_events, 1))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for batch in batches(problem.worlds, solution, drawing):
                levels = None if fields is None else fields[:, batch.cells]
                layers, flags = self._solve(batch, problem.covariates, levels, drawing.n_boot)
                solution.record(batch.rows, layers)
                status[:, batch.cells] |= flags[:, batch.regions.of_cell]
        status |= Status.IMPLAUSIBLE_VALUES.where(
            problem.covariates.implausible & (solution.row >= 0)
        )
        solution.cellwise["status"] = status
        return solution

    @property
    def _is_shared(self) -> bool:
        return self.trend.distribution == "gpd"

    @property
    def _contrast(self) -> Floats:
        """The factual less the counterfactual value of each covariate."""
        drivers = dict(self.trend.drivers)
        return np.array(
            [self.trend.warming, *(drivers.get(x, 0.0) for x, _ in self.covariates[1:])]
        )

    def _covariate_flags(self, fitted: Floats, now: Floats) -> Ints:
        """Where the two climates lie against the covariates that set them apart."""
        highest, lowest, contrast = fitted.max(axis=0), fitted.min(axis=0), self._contrast
        climates = np.stack([now, now - contrast])
        beyond = np.maximum(climates - highest, lowest - climates).max(axis=0) > highest - lowest
        flags = Status.COVARIATE_OUT_OF_RANGE.where(bool(beyond[0] or beyond[contrast != 0].any()))
        return flags | Status.COVARIATE_OUT_OF_PROPORTION.where(
            bool(contrast[0]) and _out_of_proportion(highest[0] - lowest[0], abs(contrast[0]))
        )

    def _start(self, problem: Problem) -> Solution:
        if self._is_shared:
            return form_regions(problem, self.recipe)[0]
        values = problem.worlds[0].values
        size = np.count_nonzero(~np.isnan(values), axis=1)
        constant = np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1)
        negative = not_positive(values, self.recipe.sign) & self.trend.scales
        reasons = (Status.NO_DATA, Status.TOO_FEW_YEARS, Status.DEGENERATE_FIT, Status.NOT_POSITIVE)
        conditions = [size == 0, size < self.trend.fewest_years, constant, negative]
        return group_cells(problem, np.select(conditions, [int(flag) for flag in reasons]))

    def _solve(
        self, batch: Batch, known: Covariates, levels: Floats | None, n_boot: int
    ) -> tuple[dict[str, Array], Ints]:
        recipe, trend, regions, (whole,) = self.recipe, self.trend, batch.regions, batch.samples
        series = regions.project(whole.values)
        extremes = season_extremes(series, whole.season, whole.per_year)
        lacking = np.zeros(extremes.shape, bool)
        if whole.place is not None:
            lacking = seasons_without_peak(series, whole.season, whole.place, whole.per_year)
        extremes[lacking] = np.nan
        years = whole.year[np.flatnonzero(np.diff(whole.season, prepend=-1))]
        covariates = known.of(years)
        has_covariates = ~np.isnan(covariates[:, 0])
        kept = has_covariates & ((years != trend.year) | trend.include_event)
        n_seasons, each = int(kept.sum()), np.ones(regions.n)
        if n_seasons < trend.fewest_years or not np.ptp(covariates[kept], axis=0).all():
            return {}, np.full((1, regions.n), int(Status.TOO_FEW_YEARS), np.int64)

        centre, counts = (
            covariates[kept].mean(axis=0),
            season_counts(n_seasons, n_boot, recipe.seed),
        )
        centred, rule = covariates[kept] - centre, interval_rule(recipe, n_seasons)
        if self._is_shared:
            sample, averages = whole.within(kept, counts), series[:, kept[whole.season]]
            fit = fit_many_a_year(sample, averages, centred, regions, recipe)
            fitted = each * n_seasons
        else:
            fit = fit_one_a_year(extremes[:, kept], centred, counts, recipe, trend)
            fitted = np.count_nonzero(~np.isnan(extremes[:, kept]), axis=1) * 1.0
            if rule and recipe.interval == "guarded":
                rule = Percentiles(recipe.confidence)
        now = known.of(np.array([trend.year]))[0]
        now[0] += trend.ahead
        climates = self._climates(fit, now - centre)

        events: list[Event] = rarities(recipe, fit.per_year)
        used = kept & self._is_shared  # the other laws have left out the seasons that are lacking
        if levels is not None:
            events = list(regions.average(levels.T).T)
        elif not events:
            used = used | (years == trend.year)
            observed = series[:, whole.year == trend.year]
            events = [np.fmax.reduce(observed, axis=1, initial=np.nan)]
        layers, flags = self._events(events, climates, fit, rule)
        if rule:
            plausible = fit if self._is_shared or recipe.interval == "guarded" else fit.reflected()
            layers |= self._from_replicates(plausible, now - centre, layers["event_level"])
        flags |= Status.SHORT_RECORD.where(n_seasons < SHORT_RECORD_YEARS)
        flags |= self._covariate_flags(covariates[kept], now)
        flags |= Status.UNEVEN_TREND.where(
            self._is_uneven(fit, extremes[:, kept], years[kept], centred)
        )
        flags |= Status.PEAK_WEEKS_MISSING.where(np.asarray(lacking[:, used].any(axis=1)))
        layers |= self._parameters(fit, climates.factual, rule) | fit.layers
        layers |= {
            "samples_per_year": each * fit.per_year,
            "n_seasons": fitted,
            "n_seasons_without_covariate": each * np.count_nonzero(~has_covariates),
        }
        endings = [ending for _, ending in self.covariates]
        layers |= {f"covariate_factual{x}": each * now[at] for at, x in enumerate(endings)}
        if self.n_kept:
            shown = has_covariates & ~np.isnan(extremes).all(axis=0)
            others = (fit.slopes[:, :1, 1:] * (now - covariates[shown])[:, 1:]).sum(axis=2)
            record = {
                "record_year": years[shown] * each[:, None],
                **{
                    f"record_covariate{ending}": covariates[shown, at] * each[:, None]
                    for at, ending in enumerate(endings)
                },
                "record_value": recipe.sign * move(extremes[:, shown], others, scales=trend.scales),
            }
            layers |= self._curves(record, climates, fit, rule)
        return layers, flags

    def _climates(self, fit: TrendFit, now: Floats) -> Climates:
        factual = (fit.slopes * now).sum(axis=2)
        earlier = factual - (self._contrast * fit.slopes).sum(axis=2)
        return Climates(fit.law, earlier, factual, self.trend.scales, fit.guard)

    def _from_replicates(self, fit: TrendFit, now: Floats, levels: Floats) -> dict[str, Array]:
        """The predictive layers of levels on (event, region), and the factual law's replicates."""
        climates, sign, layers = self._climates(fit, now), self.recipe.sign, {}
        if not self._is_shared:
            drifts = climates.counterfactual, climates.factual
            chances = (
                predictive(fit.law, drifts, sign * x, scales=climates.scales) for x in levels
            )
            layers = stacked([predictive_layers(one, [1.0, 1.0]) for one in chances])
        if self.n_laws:
            location, scale, shape = self._factual_law(fit, climates.factual)
            laws = {"location": sign * location, "scale": scale, "shape": shape, "rate": fit.rate}
            for name, values in laws.items():
                kept = np.broadcast_to(values, scale.shape)[:, 1 : 1 + self.n_laws]
                layers[f"replicate_{name}"] = kept.T
        return layers

    def _factual_law(self, fit: TrendFit, factual: Floats) -> tuple[Floats, Floats, Floats]:
        (location, scale, shape), scales = fit.parameters, self.trend.scales
        if self.trend.distribution == "lognormal":
            return location + self.recipe.sign * factual, scale, shape
        scale = move(scale, factual, scales=True) if scales else scale
        return move(location, factual, scales=scales), scale, shape

    def _is_uneven(self, fit: TrendFit, extremes: Floats, years: Ints, covariates: Floats) -> Mask:
        drift = (fit.slopes[:, :1] * covariates).sum(axis=2)
        scores = normal_scores(move(extremes, -drift, scales=self.trend.scales))
        return is_uneven(scores, years, covariates, fit.flags & Status.CORRELATED_YEARS > 0)

    def _events(
        self, events: list[Event], climates: Climates, fit: TrendFit, rule: Percentiles | None
    ) -> tuple[dict[str, Array], Ints]:
        recipe, layers, flags = self.recipe, [], []
        drifts = climates.counterfactual[:, :1], climates.factual[:, :1]
        series = [move(fit.moved, drift, scales=climates.scales) for drift in drifts]
        for event in events:
            summary = climates.summarise(event, rule, recipe.sign)
            found = event_layers(summary, series, [fit.per_year] * 2, recipe.sign)
            raised = event_flags(summary, recipe, given_level=not recipe.return_periods)
            expected = [found[f"n_expected_{world}"] for world in WORLDS]
            raised |= Status.PAST_END_POINT.where(np.minimum(*expected) == 0)
            raised |= Status.BEYOND_RECORD.where(np.maximum(*expected) < FEWEST_EXPECTED)
            # A likelihood fit that failed has given its own reason.
            explained = np.isnan(fit.slopes[:, 0, 0]) & (fit.flags != 0)
            layers.append(found)
            flags.append(np.where(explained, 0, raised) | fit.flags)
        return stacked(layers), np.array(flags, np.int64)

    def _parameters(
        self, fit: TrendFit, factual: Floats, rule: Percentiles | None
    ) -> dict[str, Array]:
        """The law of the factual climate, and the slopes."""
        location, scale, shape = self._factual_law(fit, factual)
        sign, scales = self.recipe.sign, self.trend.scales
        triples = {
            "location": signed(_triple(location, rule), sign),
            "scale": _triple(scale, rule),
            "shape": _triple(shape, rule),
        }
        if scales and self.trend.distribution != "lognormal":
            triples["dispersion"] = _triple(scale / np.abs(location), rule)
        for index, (_, ending) in enumerate(self.covariates):
            slope = _triple(fit.slopes[..., index], rule)
            triples[f"slope{ending}"] = signed(slope, 1.0 if scales else sign)
        return with_bounds(triples)

    def _curves(
        self, record: dict[str, Floats], climates: Climates, fit: TrendFit, rule: Percentiles | None
    ) -> dict[str, Array]:
        """What the plots show: the record, its largest values, and the return levels."""
        sign, largest = self.recipe.sign, -np.sort(-fit.moved, axis=1)[:, : self.n_kept]
        size = np.count_nonzero(~np.isnan(fit.moved), axis=1, keepdims=True)
        periods = (size + 1) / np.arange(1, largest.shape[1] + 1) / fit.per_year
        record["ranked_period"] = np.where(np.isnan(largest), np.nan, periods)
        record["ranked_value"] = sign * move(
            largest, climates.factual[:, :1], scales=climates.scales
        )
        layers = {
            name: np.pad(x.T, ((0, self.n_kept - x.shape[1]), (0, 0)), constant_values=np.nan)
            for name, x in record.items()
        }
        for world in WORLDS:
            levels = (
                climates.level(1.0 / (period * fit.per_year), factual=world == "factual")
                for period in CURVE_PERIODS
            )
            triples = np.stack([signed(_triple(level, rule), sign) for level in levels], axis=1)
            layers |= with_bounds({f"return_level_{world}": triples})
        return layers


def _out_of_proportion(spread: float, warming: float) -> bool:
    """A scenario's temperature may span 100 times a small warming, but never 15 degrees."""
    return not warming / 50 < spread < warming * (20 if spread > 15 else 200)


def _triple(values: Floats, rule: Percentiles | None) -> Floats:
    bounds = with_estimate(rule, values) if rule else np.full((2, len(values)), np.nan)
    return np.vstack([values[:, 0], bounds])
