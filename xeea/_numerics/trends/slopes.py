"""Regress the mean of each season's largest samples on the covariates, in every replicate."""

import numpy as np

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.compiled import vector_kernel
from xeea._numerics.vector_math import exp

TOP_SHARE = 0.3
_MAX_STEPS = 60  # of Newton's method


def season_tops(series: Floats, season: Ints) -> tuple[Floats, Floats]:
    """Each season's mean of its largest 30% of samples, and its number of valid samples.

    Both lie on (series, season). The sample on the edge of that share counts in part, so seasons of
    any length compare.
    """
    lengths = np.bincount(season)
    padded = np.full((len(series), len(lengths), lengths.max()), np.nan)
    padded[:, season, np.arange(len(season)) - (lengths.cumsum() - lengths)[season]] = -series
    padded.sort(axis=2)
    sizes = np.count_nonzero(~np.isnan(padded), axis=2).astype(float)
    shares = np.clip(TOP_SHARE * sizes[..., None] - np.arange(lengths.max()), 0.0, 1.0)
    totals = -np.where(shares > 0, shares * padded, 0.0).sum(axis=2)
    return totals / np.maximum(TOP_SHARE * sizes, TOP_SHARE), sizes


def known_season_tops(series: Floats, season: Ints) -> Floats:
    """Each season's mean of its largest 30% of samples, and NaN for a season without any."""
    tops, sizes = season_tops(series, season)
    return np.where(sizes > 0, tops, np.nan)


def fit_slopes(
    tops: Floats, sizes: Floats, covariates: Floats, counts: Floats, *, scales: bool
) -> Floats:
    """Regress the mean of each season's largest samples on the covariates, in every replicate.

    The slopes leave the moved tops free of the covariates. For a shift that is least squares. For a
    scale it is a regression of cube roots with a log link. That is as precise as one on logarithms,
    and can also take a season without rain. The slopes lie on (series, replicate, covariate).
    """
    power = 1 / 3 if scales else 1.0
    tops = np.abs(tops) ** power if scales else tops
    distinct, group = np.unique(covariates, axis=0, return_inverse=True)
    spread = covariates.std(axis=0)
    standard = np.ascontiguousarray(distinct / spread)
    slopes = [
        _solve_slopes(series_tops, series_sizes, group.reshape(-1), standard, counts, scales)
        for series_tops, series_sizes in zip(tops, sizes, strict=True)
    ]
    return np.ascontiguousarray(np.stack(slopes).transpose(0, 2, 1) / (power * spread))


@vector_kernel
def _solve_slopes(
    tops: Floats,
    sizes: Floats,
    group_of_season: Ints,
    covariates: Floats,
    counts: Floats,
    scales: bool,
) -> Floats:
    """Solve for one series' slopes on (covariate, replicate), by Newton's method.

    Seasons with equal covariates form one group: ``covariates`` lie on (group, covariate), and
    ``group_of_season`` gives each season's. ``b`` counts replicates.
    """
    (n_groups, n_covariates), n_replicates = covariates.shape, counts.shape[1]
    weights, totals = np.zeros((n_groups, n_replicates)), np.zeros((n_groups, n_replicates))
    for season in range(len(tops)):
        group, weight, total = group_of_season[season], sizes[season], sizes[season] * tops[season]
        for b in range(n_replicates):
            weights[group, b] += weight * counts[season, b]
            totals[group, b] += total * counts[season, b]
    weight_moments = _moments(weights, covariates)
    slopes, moved = np.zeros((n_covariates, n_replicates)), np.empty((n_groups, n_replicates))
    system = np.empty((n_covariates, n_covariates + 1, n_replicates))
    for iteration in range(_MAX_STEPS):
        for group in range(n_groups):
            for b in range(n_replicates):
                moved[group, b] = 0.0
            for row in range(n_covariates):
                for b in range(n_replicates):
                    moved[group, b] -= covariates[group, row] * slopes[row, b]
            for b in range(n_replicates):
                moved[group, b] = totals[group, b] * exp(moved[group, b])
        moved_moments = _moments(moved, covariates)
        basis = moved_moments if scales else weight_moments
        for row in range(1, n_covariates + 1):
            for b in range(n_replicates):
                centred = (
                    moved_moments[row, 0, b]
                    - moved_moments[0, 0, b] * weight_moments[row, 0, b] / weight_moments[0, 0, b]
                )
                system[row - 1, n_covariates, b] = centred
            for column in range(1, n_covariates + 1):
                for b in range(n_replicates):
                    product = basis[row, 0, b] * basis[column, 0, b] / basis[0, 0, b]
                    entry = basis[max(row, column), min(row, column), b] - product
                    # A covariate that is constant in a replicate has no slope there.
                    constant = row == column and abs(entry) < 1e-10 * abs(basis[0, 0, b])
                    system[row - 1, column - 1, b] = np.nan if constant else entry
        _eliminate(system)
        unfinished = False
        for row in range(n_covariates):
            for b in range(n_replicates):
                step = system[row, n_covariates, b] / system[row, row, b]
                if scales and abs(step) > 1e-8:
                    unfinished = True
                    step = np.nan if iteration == _MAX_STEPS - 1 else min(max(step, -0.5), 0.5)
                slopes[row, b] += step
        if not unfinished:
            break
    return slopes


@vector_kernel
def _moments(weights: Floats, covariates: Floats) -> Floats:
    """The weighted sums of the products of 1 and the covariates, as a lower triangle.

    ``weights`` lie on (group, replicate), and the sums on (row, column, replicate). ``b`` counts
    replicates.
    """
    size = covariates.shape[1] + 1
    sums = np.zeros((size, size, weights.shape[1]))
    for group in range(len(weights)):
        for row in range(size):
            for column in range(row + 1):
                factor = covariates[group, row - 1] if row else 1.0
                factor *= covariates[group, column - 1] if column else 1.0
                for b in range(weights.shape[1]):
                    sums[row, column, b] += factor * weights[group, b]
    return sums


@vector_kernel
def _eliminate(system: Floats) -> None:
    """Make each replicate's linear equations diagonal in place, by Gauss-Jordan elimination.

    ``system`` lies on (row, column, replicate), with the right-hand side as its last column. ``b``
    counts replicates.
    """
    size = len(system)
    for pivot in range(size):
        for row in range(size):
            for b in range(system.shape[2] if row != pivot else 0):
                factor = system[row, pivot, b] / system[pivot, pivot, b]
                for column in range(size + 1):
                    system[row, column, b] -= factor * system[pivot, column, b]
