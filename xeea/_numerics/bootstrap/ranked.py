"""Statistics of every replicate from one sort.

A replicate only changes how often each season counts. So each series is sorted once, and the
kernels walk down from its largest value with those counts, several replicates at a time.
"""

import abc
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, count_true, dense
from xeea._numerics.bootstrap.sorting import descending, largest
from xeea._numerics.compiled import inlined, lean_kernel
from xeea._numerics.vectors import WIDTH, anywhere, as_float, load, store, where

# Rounding must not decide whether a value equals a level, or results would depend on units.
TIE_TOLERANCE = 1e-12
_WHOLE_TOLERANCE = 1e-9


class Excesses(NamedTuple):
    """Sums over the values strictly above a level, on (series, replicate)."""

    number: Floats
    total: Floats
    rank_total: Floats


class Walk(NamedTuple):
    """Ranked series and a quantile of them, as the kernels read them."""

    values: Floats
    seasons: Ints
    n_valid: Ints
    counts: Ints
    sizes: Floats  # one row for all the series, or one for each
    wanted: Floats  # likewise
    tallies: Ints  # to work in
    sums: Floats  # likewise


@dataclass(frozen=True)
class Series(abc.ABC):
    """Series sorted from the largest value down, with missing values last."""

    values: Floats  # (series, sample)
    seasons: Ints  # the season of each value
    n_valid: Ints  # (series,)
    counts: Floats  # (season, replicate)
    sizes: Floats  # (series, replicate): valid samples in each replicate

    @abc.abstractmethod
    def quantile(self, probability: ArrayLike) -> Floats:
        """NumPy's default quantile of each replicate. A NaN probability is skipped."""

    def take(self, rows: Ints) -> Self:
        """Some of the series."""
        each = ("values", "seasons", "n_valid", "sizes")
        return replace(self, **{name: getattr(self, name)[rows] for name in each})

    @abc.abstractmethod
    def excesses(self, level: ArrayLike) -> Excesses:
        """Sums of the excesses over a level in each replicate. A NaN level is skipped."""


class Ranked(Series):
    """Series whose values are the same in every replicate, so that one sort serves them all."""

    def quantile(self, probability: ArrayLike) -> Floats:
        """The first part of `above_quantile`."""
        return self.above_quantile(probability)[0]

    def above_quantile(self, probability: ArrayLike) -> tuple[Floats, Excesses]:
        """A quantile, and the sums over it, from one walk down each series."""
        found = np.empty((4, *self.sizes.shape))
        walk_down(self.walk(probability), 0, found)
        return found[0], Excesses(*found[1:])

    def walk(self, probability: ArrayLike) -> Walk:
        """What `walk_down` needs to find this quantile."""
        width, wanted = self.counts.shape[1], np.asarray(probability, float)
        # Where every series asks the same of the same sizes, one row serves them all.
        n_rows = len(self.sizes) if wanted.ndim or self.sizes.strides[0] else 1
        sizes, wanted = (dense(x, (n_rows, width)) for x in (self.sizes[:n_rows], wanted))
        # Narrow integers are quicker. The counts are padded to whole vectors.
        longest, lanes = max(sizes.max(initial=0), self.values.shape[1]), -(-width // WIDTH) * WIDTH
        integers: Any = np.int16 if longest < 2**15 else np.int32
        counts = np.zeros((len(self.counts), lanes), integers)
        counts[:, :width] = self.counts
        scratch = np.full((4, lanes), -1, integers), np.empty((5, lanes))
        return Walk(self.values, self.seasons, self.n_valid, counts, sizes, wanted, *scratch)

    def excesses(self, level: ArrayLike) -> Excesses:
        """Walk down each series to the lowest of its replicates' levels."""
        levels, found = dense(level, self.sizes.shape), np.zeros((3, *self.sizes.shape))
        lowest = np.fmin.reduce(levels, axis=1, initial=np.inf)
        _excesses(self.values, self.seasons, self.n_valid, self.counts, levels, lowest, found)
        found[2] = 0.5 * (found[2] - found[1])
        return Excesses(*found)


def rank(values: Floats, season: Ints, counts: Floats) -> Ranked:
    """Sort series on (series, sample), given each sample's season."""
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


def rank_once(values: Floats, lowest_quantile: float = 0.0) -> Ranked:
    """Sort series for the original sample alone, as far down as a quantile. It needs no seasons."""
    depth = min(int((1 - lowest_quantile) * values.shape[1]) + 3, values.shape[1])
    sizes = values.shape[1] - count_true(np.isnan(values))
    ordered = largest(values, sizes, depth)
    seasons, counts = np.zeros(ordered.shape, np.int32), np.ones((1, 1), np.float32)
    return Ranked(ordered, seasons, np.minimum(sizes, depth), counts, sizes[:, None].astype(float))


@inlined
def quantile_position(size: float, probability: float) -> tuple[float, float]:
    """How many values lie above a quantile, and how far it is towards the next of them."""
    position = (size - 1.0) * probability
    below = np.floor(position + _WHOLE_TOLERANCE)
    fraction = position - below
    return size - 1.0 - below, fraction if fraction > _WHOLE_TOLERANCE else 0.0


# The rows of a walk's tallies. For each replicate: how many values lie above its quantile's
# place, how many of those are larger than the quantile, and the places of the values around it.
_ABOVE, _NUMBER, _UPPER, _LOWER = range(4)
# The rows of its sums: the two over the gaps, how far the quantile lies between the values around
# it, and those two values.
_TOTAL, _SQUARES, _SHARE, _HIGH, _LOW = range(5)


@lean_kernel
def walk_down(walk: Walk, begin: int, found: Floats) -> None:
    """Fill in the quantile and `Excesses` of as many series from ``begin`` on as ``found`` holds.

    The excesses add up to each gap between neighbouring values times the number of values above it.
    That needs no threshold, so the same walk can find the threshold.
    The first call on a walk must begin at 0, since later series may reuse what that one found.
    """
    values, seasons, n_valid, counts, sizes, wanted, tallies, sums = walk
    width = sizes.shape[1]
    for row in range(found.shape[1]):
        series = begin + row
        last = n_valid[series] - 1
        for b in range(width if series < sizes.shape[0] else 0):
            above, sums[_SHARE, b] = quantile_position(sizes[series, b], wanted[series, b])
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
                if anywhere(limit <= following):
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
                if not anywhere(inside):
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
            found[0, row, b] = low + rise if tallies[_ABOVE, b] >= 0 else math.nan
            found[1, row, b], found[2, row, b] = number, total
            found[3, row, b] = 0.5 * (sums[_SQUARES, b] - number * number * rise - total)


@inlined
def _gap(values: Floats, series: int, place: int) -> float:
    """Down to the next value. Unsigned places spare the check for counting from the end."""
    return values[series, np.uint64(place)] - values[series, np.uint64(place + 1)]


@inlined
def add_excess(
    sums: tuple[float, float, float], excess: float, times: float, tolerance: float
) -> tuple[float, float, float]:
    """Add the next largest value, ``times`` over, to running sums for `rank_total_of`."""
    number, total, squares = sums
    copies = times if excess > tolerance else 0.0
    amount, after = copies * excess, number + copies
    return after, total + amount, squares + amount * (number + after)


@inlined
def rank_total_of(total: float, squares: float) -> float:
    """The ranks ``m`` to ``n - 1`` add up to ``((n - m)(n + m) - (n - m)) / 2``."""
    return 0.5 * (squares - total)


@lean_kernel
def _excesses(
    values: Floats,
    seasons: Ints,
    n_valid: Ints,
    counts: Floats,
    levels: Floats,
    lowest: Floats,
    found: Floats,
) -> None:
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
                sums = found[0, series, b], found[1, series, b], found[2, series, b]
                sums = add_excess(sums, first - levels[series, b], counts[rows[0], b], tolerance)
                sums = add_excess(sums, second - levels[series, b], counts[rows[1], b], tolerance)
                found[0, series, b], found[1, series, b], found[2, series, b] = sums


def count_above(values: Floats, level: Floats) -> Floats:
    """How many of each series' values pass its level; NaN without a level."""
    above = values > (level + TIE_TOLERANCE * np.abs(level))[:, None]
    return np.where(np.isnan(level), np.nan, count_true(above))
