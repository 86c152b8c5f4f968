"""Generalized Pareto fits above a threshold, for every replicate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, in_slices
from xeea._numerics.bootstrap.ranked import Excesses, Ranked, Walk, rank, rank_once, walk_down
from xeea._numerics.compiled import lean_kernel
from xeea._numerics.status import MIN_EXCEEDANCES, Status
from xeea._numerics.tails import gpd
from xeea._numerics.tails.projection import Regions

# Cells are fitted so many values at a time, so that memory does not grow with them.
_BATCH_VALUES = 2**18


@dataclass(frozen=True)
class Fit:
    """Fits on (series, replicate). Scale and shape are NaN where there is none."""

    threshold: Floats
    n_exceedances: Floats
    mean_excess: Floats
    scale: Floats
    shape: Floats


def fit_above(ranked: Ranked, threshold: Floats) -> Fit:
    """Fit the excesses over given thresholds by probability weighted moments."""
    return fit_excesses(threshold, ranked.excesses(threshold))


def fit_excesses(threshold: Floats, excesses: Excesses) -> Fit:
    """The same, from the sums of the excesses."""
    return Fit(threshold, excesses.number, *gpd.pwm(*excesses))


def fit_above_quantile(ranked: Ranked, quantile: float) -> Fit:
    """The same, above each replicate's own quantile."""
    return fit_excesses(*ranked.above_quantile(quantile))


def fit_batches(
    values: Floats, season: Ints, counts: Floats, quantile: float
) -> Iterator[tuple[slice, Fit]]:
    """Fit every replicate above its cell's original quantile, a few cells at a time."""
    for cells in in_slices(len(values), _BATCH_VALUES // counts.shape[1]):
        threshold = rank_once(values[cells]).quantile(quantile)
        yield cells, fit_above(rank(values[cells], season, counts), threshold)


def mean_fits(
    values: Floats, season: Ints, counts: Floats, quantile: float, regions: Regions
) -> Floats:
    """The cells' threshold, mean excess, scale and shape, averaged on (region, replicate).

    The shapes count equally, and the others by the cells' weights.
    """
    means, found = np.zeros((4, regions.n, counts.shape[1])), np.empty((4, 1, counts.shape[1]))
    equal = 1.0 / regions.sizes[regions.of_cell]
    for cells in in_slices(len(values), _BATCH_VALUES // values.shape[1]):
        walk = rank(values[cells], season, counts).walk(quantile)
        _add_fits(walk, regions.of_cell[cells], regions.weights[cells], equal[cells], found, means)
    return means


@lean_kernel
def _add_fits(
    walk: Walk, region: Ints, weights: Floats, equal: Floats, found: Floats, means: Floats
) -> None:
    """One cell at a time: its replicates stay in the cache, and batching cannot change a bit."""
    for cell in range(region.shape[0]):
        walk_down(walk, cell, found)
        row, weight, share = region[cell], weights[cell], equal[cell]
        for b in range(found.shape[2]):
            number, total = found[1, 0, b], found[2, 0, b]
            found[2, 0, b], found[3, 0, b] = gpd.pwm_at(number, total, found[3, 0, b])
            found[1, 0, b] = total / number
        for part in range(0 if weight > 0.0 else 3, 4):
            factor = weight if part < 3 else share
            for b in range(found.shape[2]):
                means[part, row, b] += factor * found[part, 0, b]


def fit_cells(values: Floats, quantile: float, threshold: Floats | None = None) -> dict[str, Array]:
    """Fit each cell's own sample above its quantile, or above a given threshold."""
    parts = []
    for cells in in_slices(len(values), _BATCH_VALUES // values.shape[1]):
        ranked = rank_once(values[cells], quantile if threshold is None else 0.0)
        if threshold is None:
            fit = fit_above_quantile(ranked, quantile)
        else:
            fit = fit_above(ranked, threshold[cells, None])
        fitted = (fit.threshold, fit.n_exceedances, fit.mean_excess, fit.scale, fit.shape)
        parts.append(np.hstack([*fitted, ranked.sizes]))
    level, number, mean_excess, scale, shape, size = np.vstack(parts).T
    status = np.select(
        [size == 0, number < MIN_EXCEEDANCES, np.isnan(shape)],
        [int(Status.NO_DATA), int(Status.TOO_FEW_EXCEEDANCES), int(Status.DEGENERATE_FIT)],
    )
    unless_bad = np.where(status == 0, 1.0, np.nan)
    return {
        "threshold": level,
        "scale": scale * unless_bad,
        "shape": shape * unless_bad,
        "mean_excess": mean_excess * unless_bad,
        "modified_scale": (scale - shape * level) * unless_bad,
        "rate": number / np.where(size > 0, size, np.nan),
        "n_exceedances": number,
        "status": status.astype(np.int64),
    }
