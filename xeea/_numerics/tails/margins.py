"""Generalized Pareto fits above a threshold, for every replicate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, batch_slices
from xeea._numerics.bootstrap.ranked import (
    Excesses,
    Ranked,
    Walk,
    rank_series,
    rank_without_replicates,
    walk_down,
)
from xeea._numerics.compiled import lean_kernel
from xeea._numerics.status import MIN_EXCEEDANCES, Status
from xeea._numerics.tails import gpd
from xeea._numerics.tails.projection import Regions

# Cells are fitted in batches of this many values, so that memory does not grow with the grid.
_BATCH_VALUES = 2**18


@dataclass(frozen=True)
class Fit:
    """Generalized Pareto fits on (series, replicate). Scale and shape are NaN where a fit fails."""

    threshold: Floats
    n_exceedances: Floats
    mean_excess: Floats
    scale: Floats
    shape: Floats


def fit_above(ranked: Ranked, threshold: Floats) -> Fit:
    """Fit a generalized Pareto law over given thresholds, by probability weighted moments."""
    return fit_excesses(threshold, ranked.excesses(threshold))


def fit_excesses(threshold: Floats, excesses: Excesses) -> Fit:
    """Fit a generalized Pareto law from the sums of the excesses over a threshold."""
    return Fit(threshold, excesses.number, *gpd.pwm(*excesses))


def fit_above_quantile(ranked: Ranked, quantile: float) -> Fit:
    """Fit a generalized Pareto law to the excesses over each replicate's own quantile."""
    return fit_excesses(*ranked.above_quantile(quantile))


def fit_replicates_in_batches(
    values: Floats, season: Ints, counts: Floats, quantile: float
) -> Iterator[tuple[slice, Fit]]:
    """Fit every replicate above its cell's original quantile, a few cells at a time."""
    for cells in batch_slices(len(values), _BATCH_VALUES // counts.shape[1]):
        threshold = rank_without_replicates(values[cells]).quantile(quantile)
        yield cells, fit_above(rank_series(values[cells], season, counts), threshold)


def mean_fits(
    values: Floats, season: Ints, counts: Floats, quantile: float, regions: Regions
) -> Floats:
    """Fit every cell's tail in every replicate, and average the fits over each region.

    The result is the threshold, mean excess, scale and shape, on (4, region, replicate). The shapes
    count equally, and the others by the cells' weights.
    """
    means, scratch = (
        np.zeros((4, regions.n_regions, counts.shape[1])),
        np.empty((4, 1, counts.shape[1])),
    )
    equal_weights = 1.0 / regions.sizes[regions.region_of_cell]
    for cells in batch_slices(len(values), _BATCH_VALUES // values.shape[1]):
        walk = rank_series(values[cells], season, counts).walk(quantile)
        _add_fits(
            walk,
            regions.region_of_cell[cells],
            regions.weights[cells],
            equal_weights[cells],
            scratch,
            means,
        )
    return means


@lean_kernel
def _add_fits(
    walk: Walk, region: Ints, weights: Floats, equal_weights: Floats, fit: Floats, means: Floats
) -> None:
    """Fit each cell's tail in every replicate, and add the weighted fit to its region's ``means``.

    The parameters are the threshold, mean excess, scale and shape; the shape takes
    ``equal_weights``. Cells go one at a time through the scratch array ``fit``: their replicates,
    ``b``, stay in the cache, and batching cannot change a bit.
    """
    for cell in range(region.shape[0]):
        walk_down(walk, cell, fit)
        row, weight, share = region[cell], weights[cell], equal_weights[cell]
        for b in range(fit.shape[2]):
            number, total = fit[1, 0, b], fit[2, 0, b]
            fit[2, 0, b], fit[3, 0, b] = gpd.pwm_at(number, total, fit[3, 0, b])
            fit[1, 0, b] = total / number
        for parameter in range(0 if weight > 0.0 else 3, 4):
            factor = weight if parameter < 3 else share
            for b in range(fit.shape[2]):
                means[parameter, row, b] += factor * fit[parameter, 0, b]


def fit_cells(values: Floats, quantile: float, threshold: Floats | None = None) -> dict[str, Array]:
    """Fit each cell's original sample above its quantile, or above a given threshold.

    Return the layers of the fit by name, each on (cell,). ``status`` says why a cell has no fit.
    """
    parts = []
    for cells in batch_slices(len(values), _BATCH_VALUES // values.shape[1]):
        ranked = rank_without_replicates(values[cells], quantile if threshold is None else 0.0)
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
    nan_if_flagged = np.where(status == 0, 1.0, np.nan)
    return {
        "threshold": level,
        "scale": scale * nan_if_flagged,
        "shape": shape * nan_if_flagged,
        "mean_excess": mean_excess * nan_if_flagged,
        "modified_scale": (scale - shape * level) * nan_if_flagged,
        "rate": number / np.where(size > 0, size, np.nan),
        "n_exceedances": number,
        "status": status.astype(np.int64),
    }
