"""Series whose samples every replicate moves by its own slopes, and so must sort again.

The replicates are taken in the order of their first slope. Each then finds the largest samples
almost sorted by the one before, and an insertion sort has little to do.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, dense
from xeea._numerics.bootstrap.ranked import (
    TIE_TOLERANCE,
    Excesses,
    Series,
    add_excess,
    quantile_position,
    rank_total_of,
)
from xeea._numerics.compiled import kernel
from xeea._numerics.vector_math import exp


@dataclass(frozen=True)
class MovedSeries(Series):
    """``values`` are moved by the original slopes, and each replicate moves them a little more."""

    covariates: Floats  # (covariate, season)
    errors: Floats  # (series, replicate, covariate): each replicate's slopes less the original
    scales: bool

    def take(self, rows: Ints) -> Self:
        """Some of the series, with their slopes."""
        return replace(super().take(rows), errors=self.errors[rows])

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile of each replicate's moved samples."""
        return self.top(probability, np.nan)[0]

    def excesses(self, level: ArrayLike) -> Excesses:
        """The sums over each replicate's moved samples."""
        return Excesses(*self.top(np.nan, level)[1:4])

    def top(self, probability: ArrayLike, level: ArrayLike) -> Floats:
        """Five arrays: the quantile or level, `Excesses`, and the sum of excess times warming."""
        wanted, levels = (dense(x, self.sizes.shape) for x in (probability, level))
        counts = np.ascontiguousarray(self.counts.T)
        found = np.empty((5, *self.sizes.shape))
        for one, errors in enumerate(self.errors):
            asked = ~np.isnan(errors[:, 0]) & ~(np.isnan(wanted[one]) & np.isnan(levels[one]))
            turns = np.flatnonzero(asked)[np.argsort(errors[asked, 0], kind="stable")]
            found[:, one] = _top(
                self.values[one, : self.n_valid[one]],
                self.seasons[one],
                counts,
                self.covariates,
                errors,
                self.scales,
                turns,
                np.array(self.sizes[one]),
                wanted[one],
                levels[one],
            )
        return found


@kernel
def _top(
    values: Floats,
    seasons: Ints,
    counts: Floats,
    covariates: Floats,
    errors: Floats,
    scales: bool,
    turns: Ints,
    sizes: Floats,
    wanted: Floats,
    levels: Floats,
) -> Floats:
    found = np.full((5, len(errors)), np.nan)
    n_values, n_seasons = len(values), counts.shape[1]
    if not n_values:
        return found
    tolerance = TIE_TOLERANCE * max(abs(values[0]), abs(values[-1]))
    # Only the first `depth` samples are sorted. It grows until none of the rest can matter.
    order, keys, depth = np.arange(n_values), np.empty(n_values), min(16, n_values)
    moves = np.empty(n_seasons)
    for b in turns:
        for season in range(n_seasons):
            moves[season] = -errors[b, 0] * covariates[0, season]
        for other in range(1, len(covariates)):
            for season in range(n_seasons):
                moves[season] -= errors[b, other] * covariates[other, season]
        if scales:
            for season in range(n_seasons):
                moves[season] = exp(moves[season])
        least, most = math.inf, -math.inf
        for season in range(n_seasons):
            least, most = min(least, moves[season]), max(most, moves[season])
        above, fraction = quantile_position(sizes[b], wanted[b])
        level, done = levels[b], 0
        while True:
            for j in range(done, depth):
                sample = order[j]
                move = moves[seasons[sample]]
                key, slot = values[sample] * move if scales else values[sample] + move, j
                while slot and keys[slot - 1] < key:
                    keys[slot], order[slot] = keys[slot - 1], order[slot - 1]
                    slot -= 1
                keys[slot], order[slot] = key, sample
            reached = level
            if not math.isnan(wanted[b]):
                passed, high, reached = 0.0, math.nan, math.nan
                for j in range(depth):
                    high = keys[j] if passed < max(above, 1.0) else high
                    passed += counts[b, seasons[order[j]]]
                    if passed > above:
                        reached, level = keys[j], keys[j] + fraction * (high - keys[j])
                        break
            if depth == n_values:
                break
            rest = values[depth]
            if reached >= (max(rest * least, rest * most) if scales else rest + most):
                break
            done, depth = depth, min(depth + depth // 8 + 4, n_values)
        sums, tilted = (0.0, 0.0, 0.0), 0.0
        for j in range(depth):
            if not keys[j] - level > tolerance:
                break
            season = seasons[order[j]]
            sums = add_excess(sums, keys[j] - level, counts[b, season], tolerance)
            tilted += counts[b, season] * (keys[j] - level) * covariates[0, season]
        found[0, b], found[1, b], found[2, b] = level, sums[0], sums[1]
        found[3, b], found[4, b] = rank_total_of(sums[1], sums[2]), tilted
    return found
