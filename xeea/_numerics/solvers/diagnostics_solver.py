"""Checks of the model's assumptions in each region of one world."""

import math

import numpy as np
import scipy  # its parts load on first use

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.bootstrap.ranked import TIE_TOLERANCE, rank_without_replicates
from xeea._numerics.clustering.batches import fit_and_group_cells, region_batches
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.problem import Problem, Solution
from xeea._numerics.status import MIN_EXCEEDANCES, MIN_SEASONS, SCALE_RATIO_RANGE, Status
from xeea._numerics.tails import gpd
from xeea._numerics.tails.margins import fit_above, fit_replicates_in_batches
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld, Tail, fit_tail

# Chi is taken again where exceedances are this many times rarer.
_RARER_FACTOR = 3.0
_FIT_SIMULATIONS = 399
_FIT_STREAM = 200
_TESTS = ("shape", "chi", "fit", "trend", "clustering")


def diagnose_regions(problem: Problem, *, settings: FitSettings) -> Solution:
    """Test the tail model's assumptions in each region of one world."""
    solution, _ = fit_and_group_cells(problem, settings)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch in region_batches(problem.worlds, solution, settings):
            (sample,) = batch.samples
            tail = fit_tail(sample, batch.regions, settings.method, settings.quantile)
            layers = _test_layers(sample, batch.regions, tail, settings)
            layers |= _scale_ratio_layers(tail, settings) | _end_point_layers(tail, settings.sign)
            solution.store_regional(batch.rows, layers)
            flags = Status.FEW_PROJECTED_EXCEEDANCES.where(
                tail.n_exceedances[:, 0] < MIN_EXCEEDANCES
            )
            flags |= Status.TOO_FEW_SEASONS.where(sample.n_seasons < MIN_SEASONS)
            solution.cellwise["status"][batch.cells] |= flags[batch.regions.region_of_cell]
    return solution


def _test_layers(
    sample: ResampledWorld, regions: Regions, tail: Tail, settings: FitSettings
) -> dict[str, Array]:
    """Run the tests of shape, chi, fit, trend and clustering in each region, as layers."""
    results = []
    projected = regions.project(sample.values)
    for cells, series, threshold in zip(
        regions.slices, projected, tail.threshold[:, 0], strict=True
    ):
        above = series - threshold > TIE_TOLERANCE * np.nanmax(np.abs(series), initial=0.0)
        valid = ~np.isnan(series)
        results.append(
            equal_shapes(sample.values[cells], sample, settings.quantile)
            | chi_stability(sample.values[cells], sample, settings.quantile)
            | goodness_of_fit(series[above] - threshold, settings.seed)
            | exceedance_trend(above, valid, sample)
            | time_clustering(above, valid, sample.season)
        )
    layers: dict[str, Array] = {
        name: np.array([result[name] for result in results]) for name in results[0]
    }
    if sample.n_seasons < MIN_SEASONS:
        for test in ("shape", "chi", "trend"):
            layers[f"{test}_p_value"] *= np.nan
    alpha = 1.0 - settings.confidence
    return layers | {f"{test}_flag": layers[f"{test}_p_value"] < alpha for test in _TESTS}


def equal_shapes(values: Floats, sample: ResampledWorld, quantile: float) -> dict[str, float]:
    """Test whether a region's cells share one shape, by the spread of their estimates.

    That spread is set against the spread of their joint bootstrap errors. The test is on
    ``1 / (2 - shape)`` with the thresholds held. On the shape itself, or with thresholds that move,
    the replicates overstate the spread and the test hardly ever rejects.
    """
    if len(values) < 2:
        return {"shape_spread": math.nan, "shape_p_value": math.nan}
    shapes = np.empty(len(values))
    total, squares = np.zeros((2, sample.counts.shape[1] - 1))
    for cells, fit in fit_replicates_in_batches(values, sample.season, sample.counts, quantile):
        shapes[cells] = fit.shape[:, 0]
        bounded = 1.0 / (2.0 - fit.shape)
        errors = np.nan_to_num(bounded[:, 1:] - bounded[:, :1])
        errors -= errors.mean(axis=1, keepdims=True)
        total += errors.sum(axis=0)
        squares += (errors**2).sum(axis=0)
    by_chance = squares / len(values) - (total / len(values)) ** 2
    observed = np.var(1.0 / (2.0 - shapes))
    p_value = (1 + np.count_nonzero(by_chance >= observed - 1e-12)) / (1 + len(by_chance))
    return {"shape_spread": float(shapes.std(ddof=1)), "shape_p_value": float(p_value)}


def mean_chi(values: Floats, sample: ResampledWorld, quantile: float) -> Floats:
    """The tail dependence chi, pooled over all pairs of cells, in each replicate.

    It is counted from how many cells exceed their quantile at once.
    """
    n_exceeding = (values > rank_without_replicates(values).quantile(quantile)).sum(axis=0)
    n_valid = (~np.isnan(values)).sum(axis=0)
    joint, marginal = (
        np.einsum("s,sb->b", np.bincount(sample.season, n_exceeding * (n_cells - 1)), sample.counts)
        for n_cells in (n_exceeding, n_valid)
    )
    return np.asarray(joint / marginal)


def chi_stability(values: Floats, sample: ResampledWorld, quantile: float) -> dict[str, float]:
    """Test whether chi falls as the quantile rises, as it does without tail dependence."""
    if len(values) < 2:
        return dict.fromkeys(("chi", "chi_high", "chi_p_value"), math.nan)
    low = mean_chi(values, sample, quantile)
    high = mean_chi(values, sample, 1.0 - (1.0 - quantile) / _RARER_FACTOR)
    rule = PercentileRule(0.95, max(sample.n_seasons, 2))
    p_value = rule.p_value((low - high)[None, 1:], 0.0)[0]
    return {"chi": low[0], "chi_high": high[0], "chi_p_value": p_value}


def _cramer_von_mises(excesses: Floats) -> tuple[Floats, Floats]:
    """Fit a generalized Pareto law to each row: its Cramer-von Mises statistic, and its shape."""
    ranked = rank_without_replicates(excesses)
    fit = fit_above(ranked, np.zeros((len(excesses), 1)))
    size = excesses.shape[1]
    deviation = gpd.survival(ranked.values, fit.scale, fit.shape) - (np.arange(size) + 0.5) / size
    return (deviation**2).sum(axis=1) + 1.0 / (12 * size), fit.shape[:, 0]


def goodness_of_fit(excesses: Floats, seed: int) -> dict[str, float]:
    """Test whether excesses follow a generalized Pareto law, by a parametric bootstrap.

    Their distance to the fitted law is set against that of samples drawn from it and refitted.
    """
    untested = {"fit_statistic": math.nan, "fit_p_value": math.nan}
    if len(excesses) < MIN_EXCEEDANCES:
        return untested
    (statistic,), (shape,) = _cramer_von_mises(excesses[None])
    if math.isnan(shape):
        return untested
    generator = np.random.default_rng([seed, _FIT_STREAM])
    exponentials = generator.standard_exponential((_FIT_SIMULATIONS, len(excesses)))
    by_chance, _ = _cramer_von_mises(gpd.excess(exponentials, 1.0, shape))
    p_value = (1 + np.count_nonzero(by_chance >= statistic)) / (1 + _FIT_SIMULATIONS)
    return {"fit_statistic": statistic, "fit_p_value": float(p_value)}


def exceedance_trend(above: Mask, valid: Mask, sample: ResampledWorld) -> dict[str, float]:
    """Test for a trend, by regressing each season's rate of exceedance on its year.

    The trend is the change in a decade, as a share of the mean rate.
    """
    size = np.bincount(sample.season, valid)
    rate = (np.bincount(sample.season, above) / size)[size > 0]
    year = (np.bincount(sample.season, sample.year) / np.bincount(sample.season))[size > 0]
    if len(np.unique(year)) < 3 or not np.ptp(rate):
        return {"trend": math.nan, "trend_p_value": math.nan}
    line = scipy.stats.linregress(year, rate)
    return {"trend": 10.0 * line.slope / rate.mean(), "trend_p_value": line.pvalue}


def time_clustering(above: Mask, valid: Mask, season: Ints) -> dict[str, float]:
    """Test whether exceedances follow one another more often than chance would have it."""
    adjacent = valid[1:] & valid[:-1] & (season[1:] == season[:-1])
    first, second = above[:-1][adjacent], above[1:][adjacent]
    if not first.any() or second.all():
        return {"extremal_index": math.nan, "clustering_p_value": math.nan}
    n_both = np.count_nonzero(first & second)
    # The mid p-value keeps a test on few counts near its nominal rate.
    p_value = scipy.stats.hypergeom.sf(
        [n_both - 1, n_both], len(first), first.sum(), second.sum()
    ).mean()
    extremal_index = (1.0 - n_both / first.sum()) / (1.0 - second.mean())
    return {"extremal_index": min(extremal_index, 1.0), "clustering_p_value": p_value}


def _scale_ratio_layers(tail: Tail, settings: FitSettings) -> dict[str, Array]:
    """The layers of the observed over the modelled mean excess, flagged where it is far from 1."""
    ratio, n_seasons = tail.scale_ratio(), len(tail.series.counts)
    lower, upper = np.full((2, len(ratio)), np.nan)
    if n_seasons >= MIN_SEASONS:
        lower, upper = PercentileRule(settings.confidence, n_seasons).bounds(ratio[:, 1:])
    low = (ratio[:, 0] < SCALE_RATIO_RANGE[0]) & ~(upper >= 1)
    high = (ratio[:, 0] > SCALE_RATIO_RANGE[1]) & ~(lower <= 1)
    return {
        "scale_ratio": ratio[:, 0],
        "scale_ratio_lower": lower,
        "scale_ratio_upper": upper,
        "scale_ratio_flag": low | high,
    }


def _end_point_layers(tail: Tail, sign: float) -> dict[str, Array]:
    """The layers of the tail's shape and end point, flagged where a sample lies past that point."""
    end = tail.level(0.0)[:, 0]
    largest = tail.series.values[:, 0]
    return {
        "shape": tail.shape[:, 0],
        "end_point": sign * end,
        "sample_extreme": sign * largest,
        "end_point_flag": end < largest,
    }
