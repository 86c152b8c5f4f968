"""Quantiles and sums of excesses in every bootstrap replicate, from one sort of each series.

A replicate only changes how often each season counts. So each series is sorted once, and the
kernels walk down from its largest value with those counts, several replicates at a time.
"""

import abc
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, as_kernel_array, count_true
from xeea._numerics.bootstrap.sorting import descending, largest
from xeea._numerics.compiled import inlined, lean_kernel
from xeea._numerics.vectors import WIDTH, any_true, as_float, load, store, where

# Rounding must not decide whether a value equals a level, or results would depend on units.
TIE_TOLERANCE = 1e-12
_WHOLE_TOLERANCE = 1e-9


class Excesses(NamedTuple):
    """The count and the sums of the excesses strictly above a level, on (series, replicate)."""

    number: Floats
    total: Floats
    rank_total: Floats  # of each excess times its rank, which is 0 for the largest


class Walk(NamedTuple):
    """The arrays with which a kernel finds each replicate's quantile by going down sorted series.

    The kernel is `walk_down`.
    """

    values: Floats
    seasons: Ints
    n_valid: Ints
    counts: Ints
    sizes: Floats  # one row for all the series, or one for each
    probabilities: Floats  # of the quantile, in the shape of the sizes
    tallies: Ints  # scratch space, with the rows _ABOVE to _LOWER
    sums: Floats  # scratch space, with the rows _TOTAL to _LOW


@dataclass(frozen=True)
class SortedSeries(abc.ABC):
    """Series sorted from the largest value down, with the season counts of their replicates.

    Missing values come last.
    """

    values: Floats  # (series, sample)
    seasons: Ints  # the season of each value
    n_valid: Ints  # (series,)
    counts: Floats  # (season, replicate)
    sizes: Floats  # (series, replicate): valid samples in each replicate

    @abc.abstractmethod
    def quantile(self, probability: ArrayLike) -> Floats:
        """NumPy's default quantile of each replicate. A NaN probability gives NaN."""

    def take(self, rows: Ints) -> Self:
        """A copy that holds only the series at these rows."""
        per_series = ("values", "seasons", "n_valid", "sizes")
        return replace(self, **{name: getattr(self, name)[rows] for name in per_series})

    @abc.abstractmethod
    def excesses(self, level: ArrayLike) -> Excesses:
        """Sums of the excesses over a level in each replicate. A NaN level is skipped."""


class Ranked(SortedSeries):
    """Sorted series whose values are the same in every replicate, so that one sort serves all."""

    def quantile(self, probability: ArrayLike) -> Floats:
        """NumPy's default quantile of each replicate. A NaN probability gives NaN."""
        return self.above_quantile(probability)[0]

    def above_quantile(self, probability: ArrayLike) -> tuple[Floats, Excesses]:
        """Each replicate's quantile and the excesses over it, from one walk down each series."""
        results = np.empty((4, *self.sizes.shape))
        walk_down(self.walk(probability), 0, results)
        return results[0], Excesses(*results[1:])

    def walk(self, probability: ArrayLike) -> Walk:
        """Gather the arrays with which a kernel finds this quantile of each replicate."""
        width, probabilities = self.counts.shape[1], np.asarray(probability, float)
        # Where every series asks the same of the same sizes, one row serves them all.
        n_rows = len(self.sizes) if probabilities.ndim or self.sizes.strides[0] else 1
        sizes, probabilities = (
            as_kernel_array(array, (n_rows, width))
            for array in (self.sizes[:n_rows], probabilities)
        )
        # Narrow integers are quicker. The counts are padded to whole vectors.
        longest = max(sizes.max(initial=0), self.values.shape[1])
        lanes = -(-width // WIDTH) * WIDTH
        count_dtype: type[np.signedinteger] = np.int16 if longest < 2**15 else np.int32
        counts = np.zeros((len(self.counts), lanes), count_dtype)
        counts[:, :width] = self.counts
        scratch = np.full((4, lanes), -1, count_dtype), np.empty((5, lanes))
        return Walk(self.values, self.seasons, self.n_valid, counts, sizes, probabilities, *scratch)

    def excesses(self, level: ArrayLike) -> Excesses:
        """Sums of the excesses over a level in each replicate. A NaN level is skipped."""
        levels, sums = as_kernel_array(level, self.sizes.shape), np.zeros((3, *self.sizes.shape))
        lowest = np.fmin.reduce(levels, axis=1, initial=np.inf)
        _sum_excesses(self.values, self.seasons, self.n_valid, self.counts, levels, lowest, sums)
        sums[2] = 0.5 * (sums[2] - sums[1])  # as `rank_total_of`
        return Excesses(*sums)


def rank_series(values: Floats, season: Ints, counts: Floats) -> Ranked:
    """Sort series on (series, sample) for the bootstrap, given each sample's season.

    ``counts`` is how often each replicate draws each season, on (season, replicate).
    """
    n_series, n_seasons = len(values), len(counts)
    present = np.bincount(season, minlength=n_seasons)[None]
    if np.isnan(values.min(initial=0)):
        series, sample = np.divmod(np.flatnonzero(np.isnan(values)), values.shape[1])
        absent = np.bincount(series * n_seasons + season[sample], minlength=n_series * n_seasons)
        present = present - absent.reshape(n_series, n_seasons)
    # Neighbouring series nearly always have their gaps in the same seasons.
    differs = np.append(True, (present[1:] != present[:-1]).any(axis=1))
    sizes = np.einsum("ns,sb->nb", present[differs].astype(float), counts)
    if len(sizes) > 1:
        sizes = sizes[differs.cumsum() - 1]
    sizes = np.broadcast_to(sizes, (n_series, counts.shape[1]))
    n_valid = np.full(n_series, present.sum(axis=1), np.int64)
    return Ranked(*descending(values, season, n_valid, values.shape[1]), n_valid, counts, sizes)


def rank_without_replicates(values: Floats, lowest_quantile: float = 0.0) -> Ranked:
    """Sort series for the original sample alone, from the top down to ``lowest_quantile``.

    With no replicates, it needs no seasons.
    """
    depth = min(int((1 - lowest_quantile) * values.shape[1]) + 3, values.shape[1])
    sizes = values.shape[1] - count_true(np.isnan(values))
    ordered = largest(values, sizes, depth)
    seasons, counts = np.zeros(ordered.shape, np.int32), np.ones((1, 1), np.float32)
    return Ranked(ordered, seasons, np.minimum(sizes, depth), counts, sizes[:, None].astype(float))


@inlined
def quantile_position(size: float, probability: float) -> tuple[float, float]:
    """Locate a quantile among ``size`` sorted values, as NumPy's default method does.

    Return how many values rank above the one at or just below the quantile, and the fraction of the
    way from that value to the next larger one.
    """
    position = (size - 1.0) * probability
    below = np.floor(position + _WHOLE_TOLERANCE)
    fraction = position - below
    return size - 1.0 - below, fraction if fraction > _WHOLE_TOLERANCE else 0.0


# The rows of a walk's tallies. For each replicate: how many values lie above its quantile's
# position, how many of those are larger than the quantile, and the indices of the values around it.
_ABOVE, _NUMBER, _UPPER, _LOWER = range(4)
# The rows of a walk's sums: the gaps times the number of values above them, and times its square;
# how far the quantile lies between the values around it; and those two values.
_TOTAL, _SQUARES, _SHARE, _HIGH, _LOW = range(5)


@lean_kernel
def walk_down(walk: Walk, begin: int, out: Floats) -> None:
    """Fill ``out`` with each replicate's quantile and sums of excesses, from series ``begin`` on.

    ``out`` is on (4, series, replicate), and sets how many series are done. ``b`` counts
    replicates, and ``j`` the sorted values.

    The excesses add up to each gap between neighbouring values times the number of values above it.
    That needs no threshold, so the same walk can find the threshold.

    The first call on a walk must begin at 0, since later series may reuse what that one found.
    """
    values, seasons, n_valid, counts, sizes, probabilities, tallies, sums = walk
    width = sizes.shape[1]
    for row in range(out.shape[1]):
        series = begin + row
        last = n_valid[series] - 1
        for b in range(width if series < sizes.shape[0] else 0):
            above, sums[_SHARE, b] = quantile_position(sizes[series, b], probabilities[series, b])
            tallies[_ABOVE, b] = np.int32(above if (above >= 0) & (sizes[series, b] > 0) else -1.0)
        top, bottom = abs(values[series, 0]), abs(values[series, last if last > 0 else 0])
        tolerance = TIE_TOLERANCE * (top if top > bottom else bottom)
        for first in range(0, width, WIDTH):
            limit = load(tallies, _ABOVE, first)
            passed = number = limit * 0
            total = squares = as_float(passed)
            start = 0
            # Until one of these replicates reaches its quantile, they need no masks.
            while start < last:
                following = passed + load(counts, seasons[series, np.uint64(start)], first)
                if any_true(limit <= following):
                    break
                gap, times = _gap(values, series, start), as_float(following)
                passed, number = following, following if gap > tolerance else number
                total, squares, start = (
                    total + times * gap,
                    squares + times * gap * times,
                    start + 1,
                )
            upper = lower = limit * 0 + start
            for j in range(start, last):
                passed = passed + load(counts, seasons[series, np.uint64(j)], first)
                inside, gap = passed <= limit, _gap(values, series, j)
                upper, lower = (
                    where(passed < limit, upper + 1, upper),
                    where(inside, lower + 1, lower),
                )
                if gap > tolerance:
                    number = where(inside, passed, number)
                if not any_true(inside):
                    break
                times = as_float(where(inside, passed, 0))
                total, squares = total + times * gap, squares + times * gap * times
            store(tallies, _NUMBER, first, number)
            store(tallies, _UPPER, first, upper)
            store(tallies, _LOWER, first, lower)
            store(sums, _TOTAL, first, total)
            store(sums, _SQUARES, first, squares)
        for b in range(width):
            sums[_LOW, b] = values[series, np.uint32(tallies[_LOWER, b])]
            sums[_HIGH, b] = values[series, np.uint32(tallies[_UPPER, b])]
        for b in range(width):
            number, low = np.float64(tallies[_NUMBER, b]), sums[_LOW, b]
            rise = sums[_SHARE, b] * (sums[_HIGH, b] - low)
            total = sums[_TOTAL, b] - number * rise if number else 0.0
            out[0, row, b] = low + rise if tallies[_ABOVE, b] >= 0 else math.nan
            out[1, row, b], out[2, row, b] = number, total
            out[3, row, b] = 0.5 * (sums[_SQUARES, b] - number * number * rise - total)


@inlined
def _gap(values: Floats, series: int, index: int) -> float:
    """The difference between a sorted series' value at ``index`` and the next smaller one.

    Unsigned indices spare the check for counting from the end.
    """
    return values[series, np.uint64(index)] - values[series, np.uint64(index + 1)]


@inlined
def add_excess(
    sums: tuple[float, float, float], excess: float, times: float, tolerance: float
) -> tuple[float, float, float]:
    """Add the next largest excess, ``times`` over, to running sums, and return the new sums.

    They are the count, the total, and the ``squares`` of `rank_total_of`. An excess of at most
    ``tolerance`` adds nothing.
    """
    number, total, squares = sums
    copies = times if excess > tolerance else 0.0
    amount, new_number = copies * excess, number + copies
    return new_number, total + amount, squares + amount * (number + new_number)


@inlined
def rank_total_of(total: float, squares: float) -> float:
    """The sum of each excess times its rank from the top, from two running sums of the excesses.

    The sums are those of `add_excess`. The ranks ``m`` to ``n - 1`` add up to
    ``((n - m)(n + m) - (n - m)) / 2``.
    """
    return 0.5 * (squares - total)


@lean_kernel
def _sum_excesses(
    values: Floats,
    seasons: Ints,
    n_valid: Ints,
    counts: Floats,
    levels: Floats,
    lowest: Floats,
    out: Floats,
) -> None:
    """Fill ``out`` with the count and the sums of the excesses over each replicate's level.

    Each series is walked down two values at a time, to ``lowest``, the lowest of its replicates'
    levels. ``out`` is on (3, series, replicate), and ``b`` counts replicates. The sums are those of
    `add_excess`.
    """
    for series in range(values.shape[0]):
        last = n_valid[series] - 1
        top, bottom = abs(values[series, 0]), abs(values[series, last if last > 0 else 0])
        tolerance = TIE_TOLERANCE * (top if top > bottom else bottom)
        for j in range(0, last + 1, 2):
            if values[series, j] <= lowest[series]:
                break
            first, second = values[series, j], values[series, j + 1] if j < last else lowest[series]
            rows = seasons[series, j], seasons[series, j + 1 if j < last else j]
            for b in range(counts.shape[1]):
                sums = out[0, series, b], out[1, series, b], out[2, series, b]
                sums = add_excess(sums, first - levels[series, b], counts[rows[0], b], tolerance)
                sums = add_excess(sums, second - levels[series, b], counts[rows[1], b], tolerance)
                out[0, series, b], out[1, series, b], out[2, series, b] = sums


def count_above(values: Floats, level: Floats) -> Floats:
    """How many of each series' values exceed its level; NaN where the level is NaN."""
    above = values > (level + TIE_TOLERANCE * np.abs(level))[:, None]
    return np.where(np.isnan(level), np.nan, count_true(above))
