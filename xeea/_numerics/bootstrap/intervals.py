"""Bounds and p-values from bootstrap replicates."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints, count_true
from xeea._numerics.bootstrap.selection import extremes


@dataclass(frozen=True)
class Percentiles:
    """A rule for which replicates are the bounds.

    With ``n_seasons`` the percentiles are expanded as Student's interval is: a bootstrap of
    few seasons understates the spread, and does not know that the spread is itself uncertain.
    ``reach`` scales the normal score of the bounds.
    """

    confidence: float
    n_seasons: int | None = None
    reach: float = 1.0
    degrees: float | None = None  # of freedom, where they are not those of one sample

    @functools.cached_property
    def score(self) -> float:
        """The bounds' distance from the centre, in standard deviations of a normal."""
        upper = (1.0 + self.confidence) / 2.0
        if self.n_seasons is None:
            return self.reach * float(special.ndtri(upper))
        student = float(special.stdtrit(self.degrees or self.n_seasons - 1, upper))
        return self.reach * math.sqrt(self.n_seasons / (self.n_seasons - 1)) * student

    @functools.cached_property
    def _share(self) -> float:
        return float(special.ndtr(-self.score))

    def bounds(self, replicates: Floats) -> Floats:
        """Bounds on (2, series) from replicates on (series, replicate), ignoring NaN.

        They are order statistics, never interpolated, so infinities are fine and a rising
        function of the bounds gives the bounds of that function.
        """
        size = replicates.shape[1]
        depth = max(int((size + 1) * self._share + 1e-9), 1)
        bounds = extremes(replicates, depth)
        failing = np.isnan(bounds[1])
        if failing.any():
            ordered = np.sort(replicates[failing], axis=1)
            valid = np.count_nonzero(~np.isnan(ordered), axis=1)
            places = np.stack([self._depth(valid) - 1, valid - self._depth(valid)])
            bounds[:, failing] = ordered[np.arange(len(ordered)), places]
        return bounds

    def _depth(self, size: Ints | int) -> Ints:
        depth = (np.asarray(size) + 1) * self._share + 1e-9
        return np.maximum(depth.astype(int), 1)

    def p_value(self, replicates: Floats, null: float, n_failed: Ints | None = None) -> Floats:
        """The one-sided level at which the lower bound meets ``null``.

        ``n_failed`` is the number of NaN in each row, if they have been counted.
        """
        n_failed = count_true(np.isnan(replicates)) if n_failed is None else n_failed
        # Rounding must not put a replicate that equals the null on either side of it.
        at_most = count_true(replicates <= null + 1e-9)
        valid = replicates.shape[1] - n_failed
        share = np.where(valid > 0, (1.0 + at_most) / (1.0 + valid), np.nan)
        score = -special.ndtri(share)
        clear = (at_most == 0) & (valid == replicates.shape[1])
        if self.n_seasons is not None and clear.any():
            # Extrapolate the score along a line from the median through the lowest replicate.
            # A counted p-value stops near 1 / n_boot, too high to stand out among many regions.
            middle, lowest = _median_and_least(replicates[clear])
            score[clear] *= np.fmax((middle - null) / np.maximum(middle - lowest, 1e-9), 1.0)
        return self.tail_area(score / self.reach)

    def tail_area(self, score: Floats) -> Floats:
        """The p-value of a normal score, expanded like the bounds."""
        if self.n_seasons is None:
            return special.ndtr(-score)
        shrunk = -score * math.sqrt((self.n_seasons - 1) / self.n_seasons)
        return special.stdtr(self.degrees or self.n_seasons - 1, shrunk)


def _median_and_least(rows: Floats) -> tuple[Floats, Floats]:
    half = rows.shape[1] // 2
    rows.partition(half, axis=1)
    below = rows[:, : (rows.shape[1] + 1) // 2]
    return (below.max(axis=1) + rows[:, half]) / 2.0, below.min(axis=1)


def hull(bounds: Floats, other: Floats) -> Floats:
    """The shortest interval that holds both. A NaN bound gives way."""
    return np.stack([np.fmin(bounds[0], other[0]), np.fmax(bounds[1], other[1])])
