"""Bounds and p-values from bootstrap replicates."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints, count_true
from xeea._numerics.bootstrap.selection import extremes


@dataclass(frozen=True)
class PercentileRule:
    """A rule that turns bootstrap replicates into percentile bounds and p-values.

    With ``n_seasons`` the percentiles are expanded as Student's interval is: a bootstrap of
    few seasons understates the spread, and does not know that the spread is itself uncertain.
    ``reach`` scales the normal score of the bounds.
    """

    confidence: float
    n_seasons: int | None = None
    reach: float = 1.0
    degrees: float | None = None  # of freedom, where they are not those of one sample

    @functools.cached_property
    def normal_score(self) -> float:
        """The bounds' distance from the centre, in standard deviations of a normal."""
        upper = (1.0 + self.confidence) / 2.0
        if self.n_seasons is None:
            return self.reach * float(special.ndtri(upper))
        student = float(special.stdtrit(self.degrees or self.n_seasons - 1, upper))
        return self.reach * math.sqrt(self.n_seasons / (self.n_seasons - 1)) * student

    @functools.cached_property
    def _tail_share(self) -> float:
        """The share of the replicates that lies beyond each bound."""
        return float(special.ndtr(-self.normal_score))

    def bounds(self, replicates: Floats) -> Floats:
        """Bounds on (2, series) from replicates on (series, replicate), ignoring NaN.

        They are order statistics, never interpolated, so infinities are fine and a rising
        function of the bounds gives the bounds of that function.
        """
        size = replicates.shape[1]
        depth = max(int((size + 1) * self._tail_share + 1e-9), 1)
        bounds = extremes(replicates, depth)
        has_nan = np.isnan(bounds[1])
        if has_nan.any():
            ordered = np.sort(replicates[has_nan], axis=1)
            n_valid = np.count_nonzero(~np.isnan(ordered), axis=1)
            columns = np.stack([self._bound_rank(n_valid) - 1, n_valid - self._bound_rank(n_valid)])
            bounds[:, has_nan] = ordered[np.arange(len(ordered)), columns]
        return bounds

    def _bound_rank(self, size: Ints | int) -> Ints:
        """The rank of a bound among ``size`` replicates, counted from 1 at the nearer end."""
        depth = (np.asarray(size) + 1) * self._tail_share + 1e-9
        return np.maximum(depth.astype(int), 1)

    def p_value(self, replicates: Floats, null: float, n_failed: Ints | None = None) -> Floats:
        """The one-sided p-value of each row: the level at which its lower bound meets ``null``.

        ``n_failed`` is the number of NaN in each row, if they have been counted.
        """
        n_failed = count_true(np.isnan(replicates)) if n_failed is None else n_failed
        # Rounding must not put a replicate that equals the null on either side of it.
        n_at_most = count_true(replicates <= null + 1e-9)
        n_valid = replicates.shape[1] - n_failed
        share = np.where(n_valid > 0, (1.0 + n_at_most) / (1.0 + n_valid), np.nan)
        score = -special.ndtri(share)
        all_above = (n_at_most == 0) & (n_valid == replicates.shape[1])
        if self.n_seasons is not None and all_above.any():
            # Extrapolate the score along a line from the median through the lowest replicate.
            # A counted p-value stops near 1 / n_boot, too high to stand out among many regions.
            median, lowest = _median_and_minimum(replicates[all_above])
            score[all_above] *= np.fmax((median - null) / np.maximum(median - lowest, 1e-9), 1.0)
        return self.tail_area(score / self.reach)

    def tail_area(self, score: Floats) -> Floats:
        """The one-sided p-value of a z score: by Student's t if the number of seasons is known.

        That is the same allowance for few seasons as the bounds have.
        """
        if self.n_seasons is None:
            return special.ndtr(-score)
        shrunk = -score * math.sqrt((self.n_seasons - 1) / self.n_seasons)
        return special.stdtr(self.degrees or self.n_seasons - 1, shrunk)


def _median_and_minimum(rows: Floats) -> tuple[Floats, Floats]:
    """Each row's median and minimum. The rows are reordered in place."""
    half = rows.shape[1] // 2
    rows.partition(half, axis=1)
    lower_half = rows[:, : (rows.shape[1] + 1) // 2]
    return (lower_half.max(axis=1) + rows[:, half]) / 2.0, lower_half.min(axis=1)


def interval_hull(first: Floats, second: Floats) -> Floats:
    """The shortest interval that holds two intervals on (2, ...). A NaN bound is ignored."""
    return np.stack([np.fmin(first[0], second[0]), np.fmax(first[1], second[1])])
