"""Series whose samples every replicate moves by its own slopes, and so must sort again.

The replicates are taken in the order of their first slope. Each then finds the largest samples
almost sorted by the one before, and an insertion sort has little to do.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, as_kernel_array
from xeea._numerics.bootstrap.ranked import (
    TIE_TOLERANCE,
    Excesses,
    SortedSeries,
    add_excess,
    quantile_position,
    rank_total_of,
)
from xeea._numerics.compiled import kernel
from xeea._numerics.vector_math import exp


@dataclass(frozen=True)
class MovedSeries(SortedSeries):
    """Ranked series that each bootstrap replicate detrends by its own slopes.

    ``values`` are moved by the original slopes, and each replicate moves them a little more.
    """

    covariates: Floats  # (covariate, season)
    errors: Floats  # (series, replicate, covariate): each replicate's slopes less the original
    scales: bool

    def take(self, rows: Ints) -> Self:
        """The series at ``rows``, with their slopes."""
        return replace(super().take(rows), errors=self.errors[rows])

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile of each replicate's detrended samples."""
        return self.threshold_and_sums(probability, np.nan)[0]

    def excesses(self, level: ArrayLike) -> Excesses:
        """The sums of the excesses over a level, of each replicate's detrended samples."""
        return Excesses(*self.threshold_and_sums(np.nan, level)[1:4])

    def threshold_and_sums(self, probability: ArrayLike, level: ArrayLike) -> Floats:
        """Each replicate's threshold and the sums of its excesses, on (5, series, replicate).

        The threshold is the quantile of ``probability``, or ``level`` where that is NaN. The three
        sums of `Excesses` follow it, and then the sum of each excess times the first covariate.
        """
        probabilities, levels = (
            as_kernel_array(argument, self.sizes.shape) for argument in (probability, level)
        )
        counts = np.ascontiguousarray(self.counts.T)
        results = np.empty((5, *self.sizes.shape))
        for row, errors in enumerate(self.errors):
            asked = ~np.isnan(errors[:, 0]) & ~(
                np.isnan(probabilities[row]) & np.isnan(levels[row])
            )
            replicates = np.flatnonzero(asked)[np.argsort(errors[asked, 0], kind="stable")]
            results[:, row] = _threshold_and_sums(
                self.values[row, : self.n_valid[row]],
                self.seasons[row],
                counts,
                self.covariates,
                errors,
                self.scales,
                replicates,
                np.array(self.sizes[row]),
                probabilities[row],
                levels[row],
            )
        return results


@kernel
def _threshold_and_sums(
    values: Floats,
    seasons: Ints,
    counts: Floats,
    covariates: Floats,
    errors: Floats,
    scales: bool,
    replicates: Ints,
    sizes: Floats,
    probabilities: Floats,
    levels: Floats,
) -> Floats:
    """One series' threshold and the sums of its excesses, on (5, replicate).

    The rows are those of `MovedSeries.threshold_and_sums`. ``values`` are sorted from the largest
    down. Only ``replicates`` are computed, in that order, and the rest are NaN. ``b`` counts
    replicates, and ``j`` the samples in their moved order.
    """
    results = np.full((5, len(errors)), np.nan)
    n_values, n_seasons = len(values), counts.shape[1]
    if not n_values:
        return results
    tolerance = TIE_TOLERANCE * max(abs(values[0]), abs(values[-1]))
    # Only the first `depth` samples are sorted. It grows until none of the rest can matter.
    order, keys, depth = np.arange(n_values), np.empty(n_values), min(16, n_values)
    moves = np.empty(n_seasons)
    for b in replicates:
        for season in range(n_seasons):
            moves[season] = -errors[b, 0] * covariates[0, season]
        for covariate in range(1, len(covariates)):
            for season in range(n_seasons):
                moves[season] -= errors[b, covariate] * covariates[covariate, season]
        if scales:
            for season in range(n_seasons):
                moves[season] = exp(moves[season])
        least, most = math.inf, -math.inf
        for season in range(n_seasons):
            least, most = min(least, moves[season]), max(most, moves[season])
        above, fraction = quantile_position(sizes[b], probabilities[b])
        level, n_sorted = levels[b], 0
        while True:
            for j in range(n_sorted, depth):
                sample = order[j]
                move = moves[seasons[sample]]
                key, slot = values[sample] * move if scales else values[sample] + move, j
                while slot and keys[slot - 1] < key:
                    keys[slot], order[slot] = keys[slot - 1], order[slot - 1]
                    slot -= 1
                keys[slot], order[slot] = key, sample
            reached = level
            if not math.isnan(probabilities[b]):
                passed, high, reached = 0.0, math.nan, math.nan
                for j in range(depth):
                    high = keys[j] if passed < max(above, 1.0) else high
                    passed += counts[b, seasons[order[j]]]
                    if passed > above:
                        reached, level = keys[j], keys[j] + fraction * (high - keys[j])
                        break
            if depth == n_values:
                break
            largest_unsorted = values[depth]
            if reached >= (
                max(largest_unsorted * least, largest_unsorted * most)
                if scales
                else largest_unsorted + most
            ):
                break
            n_sorted, depth = depth, min(depth + depth // 8 + 4, n_values)
        sums, covariate_total = (0.0, 0.0, 0.0), 0.0
        for j in range(depth):
            if not keys[j] - level > tolerance:
                break
            season = seasons[order[j]]
            sums = add_excess(sums, keys[j] - level, counts[b, season], tolerance)
            covariate_total += counts[b, season] * (keys[j] - level) * covariates[0, season]
        results[0, b], results[1, b], results[2, b] = level, sums[0], sums[1]
        results[3, b], results[4, b] = rank_total_of(sums[1], sums[2]), covariate_total
    return results
