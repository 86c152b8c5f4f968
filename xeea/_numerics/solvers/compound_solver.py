"""The solver of compound events: from two variables' cells to the layers of their joint event.

Each variable is first solved alone, which gives the ``margin_`` layers. A copula then joins them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, count_true
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.bootstrap.ranked import TIE_TOLERANCE
from xeea._numerics.causation.comparison import Event
from xeea._numerics.causation.joint_event import summarise_joint_event
from xeea._numerics.causation.shifted_climates import median_of_replicates
from xeea._numerics.clustering.batches import Batch, group_cells, region_batches
from xeea._numerics.copulas.copula_fit import (
    Copula,
    CopulaFit,
    YearlyProbabilities,
    fit_copulas,
    resampled_errors,
    variance_over_gaussian,
)
from xeea._numerics.copulas.joint_counts import binomial_p_value, joint_count_p_value
from xeea._numerics.copulas.t_copula import DEGREES
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.problem import Covariates, Problem, Solution, World
from xeea._numerics.solvers.compound_margins import FittedMargin, Margin, SolvedMargin
from xeea._numerics.solvers.event_layers import (
    WORLDS,
    estimate_and_bounds,
    event_triples,
    interval_rule,
    layers_with_bounds,
    predictive_layers,
    probability_flags,
    stack_events,
)
from xeea._numerics.status import (
    COPULA_TEST_LEVEL,
    EVENT_COUNT_TEST_LEVEL,
    MIN_COMPOUND_YEARS,
    MIN_EXPECTED_EVENTS,
    Status,
)
from xeea._numerics.tails.projection import Regions
from xeea._numerics.trends.residuals import lag_correlation, normal_scores
from xeea._numerics.trends.shared_years import in_shared_years
from xeea._numerics.trends.simulation_noise import CoupledNoise, NoiseLayout
from xeea._numerics.trends.yearly_series import annual_cell_status

MARGIN_PREFIX = "margin_"
# The layers that the two variables have in common, and the joint event takes over.
COMMON_LAYERS = ("samples_per_year", "n_seasons", "covariate_factual")
_CHEAPEST_LAWS_FIRST = ("normal", "lognormal", "gumbel", "gev")
_YEARLY = (1.0, 1.0)  # the samples a year in each climate


@dataclass(frozen=True)
class CompoundSolver:
    """Fits two variables and their copula in each region, and compares two climates.

    A problem's worlds, events and covariates are the first variable's, and then the second's.
    """

    margins: tuple[Margin, Margin]
    names: tuple[str, str]
    n_kept: int = 0  # the years that the result has room for

    @property
    def _settings(self) -> FitSettings:
        """The settings of the bootstrap, which the variables share."""
        return self.margins[0].settings

    def __call__(self, problem: Problem) -> Solution:
        """Estimate every layer. Those of the margins lie on (variable and event, region)."""
        worlds = _halves(problem.worlds)
        cell_status = [
            self._cell_status(margin, own) for margin, own in zip(self.margins, worlds, strict=True)
        ]
        solution = group_cells(problem, cell_status[0] | cell_status[1])
        n_events = max(len(self._settings.return_periods), 1)
        # On (joint event and each variable, event, region). The last is for cells without a region.
        flags = np.zeros((3, n_events, solution.n_rows + 1), np.int64)
        if solution.n_rows:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                self._solve_regions(problem, solution, flags)
        of_cells = flags[..., solution.row]
        of_cells[0] |= solution.cellwise["status"]
        of_cells[1:] |= np.array(cell_status)[:, None]
        # A cell that is left out for the other variable's sake has that reason in both.
        of_cells[1:] |= np.where((solution.row < 0) & (of_cells[1:] == 0), of_cells[0], 0)
        if problem.covariates is not None and problem.covariates.implausible:
            of_cells |= Status.IMPLAUSIBLE_VALUES.where(solution.row >= 0)
        solution.cellwise["status"] = of_cells[0]
        solution.cellwise[f"{MARGIN_PREFIX}status"] = np.concatenate(of_cells[1:])
        return solution

    @staticmethod
    def _cell_status(margin: Margin, worlds: Sequence[World]) -> Ints:
        """The flags that each cell has for one variable's values."""
        flags = [
            annual_cell_status(world.values, margin.law, margin.settings.sign)
            | Status.INVALID_VALUES.where(world.invalid)
            | Status.IMPLAUSIBLE_VALUES.where(world.implausible)
            for world in worlds
        ]
        return np.asarray(np.bitwise_or.reduce(flags))

    def _solve_regions(self, problem: Problem, solution: Solution, flags: Ints) -> None:
        """Store every region's layers in the solution, and fill in its flags."""
        cells = np.argsort(solution.row, kind="stable")[np.count_nonzero(solution.row < 0) :]
        regions = Regions(solution.row[cells], solution.cellwise["weight"][cells])
        series = [regions.project(world.values[cells]) for world in problem.worlds]
        shared = in_shared_years(series, problem.worlds, paired=self._settings.paired)
        suffixes = [f"_{world}" for world in WORLDS] if len(shared.n_shared) > 1 else [""]
        for suffix, n_unshared in zip(suffixes, shared.n_unshared, strict=True):
            solution.regional[f"n_seasons_unshared{suffix}"] = n_unshared * 1.0
        levels = None if problem.events is None else regions.average(problem.events[:, cells].T).T
        covariates = _covariates_of_each(problem.covariates)

        # From here on each region is one series, and a batch's series have the same years.
        usable = np.min(shared.n_shared, axis=0) >= MIN_COMPOUND_YEARS
        as_cells = Solution(np.where(usable, usable.cumsum() - 1, -1), int(usable.sum()))
        as_cells.cellwise["weight"] = np.ones(solution.n_rows)
        flags[..., :-1] = int(Status.TOO_FEW_YEARS)
        of_each = (region_batches(own, as_cells, self._settings) for own in _halves(shared.worlds))
        for batches in zip(*of_each, strict=True):
            rows = batches[0].cells
            own_levels = [None if levels is None else levels[[own]][:, rows] for own in (0, 1)]
            if (solved := self._solve_batch(batches, covariates, own_levels)) is not None:
                solution.store_regional(rows, solved[0])
                flags[..., rows] = solved[1]

    def _solve_batch(
        self,
        batches: Sequence[Batch],
        covariates: Sequence[Covariates | None],
        levels: Sequence[Floats | None],
    ) -> tuple[dict[str, Array], Ints] | None:
        """A batch's layers, and its flags on (joint event and each variable, event, region).

        None if too few of its years have covariates.
        """
        first, second = (
            self.margins[own].solve(batches[own], covariates[own], levels[own]) for own in (0, 1)
        )
        if first is None or second is None or len(first.fitted.counts[0]) < MIN_COMPOUND_YEARS:
            return None
        fitted = [first.fitted, second.fitted]
        yearly = _yearly_probabilities(fitted)
        fits = fit_copulas(yearly)
        copulas = [fit.estimate for fit in fits]
        # Simulated replicates are expanded too, since they take the fitted correlation for true.
        rule = interval_rule(self._settings, *(len(counts) for counts in first.fitted.counts))
        if rule:
            fitted, copulas = self._replicate_together(fitted, fits, yearly, batches, covariates)
        by_event = [
            self._event_results(fitted, copulas, events, rule)
            for events in zip(first.events, second.events, strict=True)
        ]
        layers = stack_events([layers for layers, _ in by_event])
        layers |= _copula_layers(copulas, yearly, rule)
        layers |= {
            name: values for name, values in first.layers.items() if name.startswith(COMMON_LAYERS)
        }
        layers |= self._margin_layers([first, second])
        flags = np.array([raised for _, raised in by_event]) | first.flags | second.flags
        flags |= Status.POOR_FIT.where(layers["copula_p_value"] < COPULA_TEST_LEVEL)
        return layers, np.stack([flags, first.flags, second.flags])

    def _replicate_together(
        self,
        fitted: list[FittedMargin],
        fits: Sequence[CopulaFit],
        yearly: Sequence[YearlyProbabilities],
        batches: Sequence[Batch],
        covariates: Sequence[Covariates | None],
    ) -> tuple[list[FittedMargin], list[Copula]]:
        """The margins and the copulas, with replicates in which all three err together.

        Resampled margins have already drawn the same years. Of simulated ones, the cheaper is
        simulated again, with the fitted correlation to the other.
        """
        settings, fitted = self._settings, list(fitted)
        if settings.interval != "guarded" or settings.paired:
            errors = [
                resampled_errors(years, counts)
                for years, counts in zip(yearly, fitted[0].counts, strict=True)
            ]
        else:
            again, held = sorted((0, 1), key=self._cost_and_name)
            normal = self.margins[held].law.distribution.endswith("normal")
            layout = NoiseLayout(fitted[held].years_of_fits, settings.n_boot, settings.seed, normal)
            sizes = [len(counts) for counts in fitted[0].counts]
            correlations = np.tanh(np.hstack([fit.estimate.fisher_z for fit in fits]))
            coupled = CoupledNoise(layout, correlations.repeat(sizes, axis=1))
            fitted[again] = self.margins[again].refit(batches[again], covariates[again], coupled)
            # Like the margins' errors, these are taken off the estimate.
            errors = [
                -coupled.of_years(int(stop) - size, int(stop)).fisher_z_errors()
                * np.sqrt(variance_over_gaussian(fit.estimate.degrees_index))
                for fit, size, stop in zip(fits, sizes, np.cumsum(sizes), strict=True)
            ]
        return fitted, [
            fit.replicated(error * _widening(years), settings.seed, 0 if settings.paired else world)
            for world, (fit, error, years) in enumerate(zip(fits, errors, yearly, strict=True))
        ]

    def _cost_and_name(self, variable: int) -> tuple[int, str]:
        """A key that sorts the cheaper law first, whichever order the variables were given in."""
        law = self.margins[variable].law.distribution
        return _CHEAPEST_LAWS_FIRST.index(law), self.names[variable]

    def _event_results(
        self,
        fitted: Sequence[FittedMargin],
        copulas: Sequence[Copula],
        events: Sequence[Event],
        rule: PercentileRule | None,
    ) -> tuple[dict[str, Array], Ints]:
        """The layers and the status flags of one joint event, from each variable's event."""
        replicates = [
            margin.comparison.replicate(event) for margin, event in zip(fitted, events, strict=True)
        ]
        levels = [margin.event_level[:, :1] for margin in replicates]
        summary = summarise_joint_event(replicates, copulas, rule)
        layers = layers_with_bounds(event_triples(summary, _YEARLY))
        layers |= {"p_value": summary.p_value, "n_failed": summary.n_failed}
        flags = probability_flags(summary, self._settings.n_boot)
        for index, world in enumerate(WORLDS):
            probability = summary.estimates[f"p_{world}"]
            first, second = (
                margin.in_climate[index] > level + TIE_TOLERANCE * np.abs(level)
                for margin, level in zip(fitted, levels, strict=True)
            )
            counted, n_years = count_true(first & second), first.shape[1]
            layers[f"n_events_{world}"] = np.where(np.isnan(probability), np.nan, counted)
            layers[f"n_expected_{world}"] = probability * n_years
            p_value = binomial_p_value(counted, n_years, probability)
            flags |= Status.POOR_FIT.where(p_value < EVENT_COUNT_TEST_LEVEL)
        expected = np.maximum(*(layers[f"n_expected_{world}"] for world in WORLDS))
        flags |= Status.BEYOND_RECORD.where(expected < MIN_EXPECTED_EVENTS)
        if rule:
            layers |= _replicate_layers(fitted, copulas, levels)
        return layers, flags

    def _margin_layers(self, solved: Sequence[SolvedMargin]) -> dict[str, Array]:
        """Both variables' own layers, one above the other; NaN where a variable lacks a layer."""
        of_each = [dict(margin.layers) for margin in solved]
        for layers, margin, own in zip(of_each, self.margins, solved, strict=True):
            for world, values in zip(WORLDS, own.fitted.in_climate, strict=True):
                if self.n_kept:
                    padding = (0, self.n_kept - values.shape[1]), (0, 0)
                    padded = np.pad(values.T, padding, constant_values=np.nan)
                    layers[f"record_{world}"] = margin.settings.sign * padded
        return {
            MARGIN_PREFIX + name: np.vstack(
                [
                    layers[name] if name in layers else np.full(like.shape, np.nan)
                    for layers in of_each
                ]
            )
            for name, like in (of_each[0] | of_each[1]).items()
        }


def _halves(worlds: Sequence[World]) -> tuple[Sequence[World], Sequence[World]]:
    """The worlds of the first variable, and those of the second."""
    return worlds[: len(worlds) // 2], worlds[len(worlds) // 2 :]


def _covariates_of_each(covariates: Covariates | None) -> list[Covariates | None]:
    """Split the columns of the covariates into those of each variable."""
    if covariates is None:
        return [None, None]
    return [replace(covariates, values=values) for values in np.hsplit(covariates.values, 2)]


def _yearly_probabilities(fitted: Sequence[FittedMargin]) -> list[YearlyProbabilities]:
    """Each year's probabilities under the margins: in a trend's record, or in each world."""
    return [
        YearlyProbabilities(
            *(
                margin.laws[world].estimated_probability(margin.in_climate[world])
                for margin in fitted
            )
        )
        for world in range(len(fitted[0].counts))
    ]


def _widening(years: YearlyProbabilities) -> Floats:
    """The factor on (region, 1) by which correlated years raise a correlation's standard error.

    This is Bartlett's formula for two first-order autoregressions.
    """
    product = lag_correlation(normal_scores(years.first)) * lag_correlation(
        normal_scores(years.second)
    )
    return np.asarray(np.sqrt((1 + product) / (1 - product))[:, None])


def _copula_layers(
    copulas: Sequence[Copula], yearly: Sequence[YearlyProbabilities], rule: PercentileRule | None
) -> dict[str, Array]:
    """The layers of each climate's copula, and of their check against the counted years."""
    p_values = [
        joint_count_p_value(years, copula) for years, copula in zip(yearly, copulas, strict=True)
    ]
    layers = {"copula_p_value": np.minimum(len(copulas) * np.min(p_values, axis=0), 1.0)}
    for world, copula in zip(WORLDS, (copulas[0], copulas[-1]), strict=True):
        correlation = estimate_and_bounds(np.tanh(copula.fisher_z), rule)
        layers |= layers_with_bounds({f"correlation_{world}": correlation})
        degrees = DEGREES[copula.degrees_index[:, 0]]
        layers[f"degrees_of_freedom_{world}"] = np.where(np.isnan(correlation[0]), np.nan, degrees)
    return layers


def _replicate_layers(
    fitted: Sequence[FittedMargin], copulas: Sequence[Copula], levels: Sequence[Floats]
) -> dict[str, Array]:
    """The predictive layers and the median ratio, from the replicates at the estimated levels."""
    joint = []
    for world, copula in enumerate((copulas[0], copulas[-1])):
        first, second = (
            margin.laws[world].probability(level)
            for margin, level in zip(fitted, levels, strict=True)
        )
        joint.append(copula.probability(first, second)[:, 1:])
    means = np.array([np.nansum(own, axis=1) / count_true(~np.isnan(own)) for own in joint])
    median = median_of_replicates(joint[1] / joint[0])
    return predictive_layers(means, _YEARLY) | {"median_probability_ratio": median}
