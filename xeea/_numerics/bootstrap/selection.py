"""The values at a given depth from either end of many rows, without sorting the rows."""

import math

import numpy as np

from xeea._numerics.arrays import Floats, Ints, dense
from xeea._numerics.compiled import lean_kernel, subroutine
from xeea._numerics.vectors import WIDTH, load, smallest, store, where

# Past this depth, or with fewer values, NumPy's selection is about as quick and needs no compiling.
_DEEPEST, _FEWEST_VALUES = 80, 20_000


def extremes(rows: Floats, depth: int) -> Floats:
    """The ``depth``-th smallest and largest, on (2, row). The largest is NaN if any value is."""
    size, n_groups = rows.shape[1], WIDTH * (1 + 3 * depth // (2 * WIDTH))
    if depth > _DEEPEST or size < 2 * n_groups or rows.size < _FEWEST_VALUES:
        parted = np.partition(rows, size - depth, axis=1)
        upper = np.where(np.isnan(parted[:, size - depth :]).any(axis=1), np.nan, parted[:, -depth])
        parted.partition(depth - 1, axis=1)
        return np.stack([parted[:, depth - 1], upper])
    found = np.empty((2, len(rows)))
    pools = np.empty((2, n_groups)), np.empty((1, size + WIDTH)), np.empty(n_groups + 1, np.int64)
    table, margin = _with_margin(rows)
    _select(table, margin, depth, *pools, found)
    return found


def _with_margin(rows: Floats) -> tuple[Floats, int]:
    """A C array whose last columns are the rows, and how many come before.

    Replicates mostly lie beside their estimates, in an array that then need not be copied.
    """
    whole = rows.base
    if (
        isinstance(whole, np.ndarray)
        and whole.shape == (len(rows), 1 + rows.shape[1])
        and whole[:, 1:].__array_interface__ == rows.__array_interface__
    ):
        return dense(whole, whole.shape), 1
    return dense(rows, rows.shape), 0


@lean_kernel
def _select(
    table: Floats, margin: int, depth: int, peaks: Floats, pool: Floats, chosen: Ints, found: Floats
) -> None:
    """The largest values of some groups set a floor for the answer, and few values lie above it."""
    size, n_groups = table.shape[1] - margin, peaks.shape[1]
    whole = size // n_groups * n_groups
    for row in range(table.shape[0]):
        gaps, values = 0, table[row][margin:]
        for i in range(size):
            gaps += values[i] != values[i]
        for first in range(0, n_groups, WIDTH):
            least = most = load(table, row, margin + first)
            for i in range(first + n_groups, whole, n_groups):
                some = load(table, row, margin + i)
                least, most = where(some < least, some, least), where(most < some, some, most)
            store(peaks, 0, first, least * -1.0)
            store(peaks, 1, first, most)
        found[0, row] = found[1, row] = math.nan
        for side in range(0 if gaps else 2):
            sign, floor = 2.0 * side - 1.0, _at_depth(peaks, side, n_groups, depth)
            n_chosen = n_above = 0
            for group in range(n_groups):
                chosen[n_chosen] = group
                n_chosen += peaks[side, group] > floor
            for at in range(n_chosen):
                for i in range(chosen[at], whole, n_groups):
                    pool[0, np.uint64(n_above)] = value = sign * values[np.uint64(i)]
                    n_above += value > floor
            for i in range(whole, size):
                pool[0, np.uint64(n_above)] = value = sign * values[i]
                n_above += value > floor
            answer = floor if n_above < depth else _at_depth(pool, side * 0, n_above, depth)
            found[side, row] = sign * answer


@subroutine
def _at_depth(values: Floats, row: int, size: int, depth: int) -> float:
    """The least of those that fewer than ``depth`` exceed. Counting takes no branches."""
    for i in range(size, -(-size // WIDTH) * WIDTH):
        values[row, i] = math.inf
    least = math.inf
    for first in range(0, size, WIDTH):
        some = load(values, row, first)
        larger = where(some < -math.inf, some, 0.0)
        for i in range(size):
            larger = where(some < values[row, i], larger + 1.0, larger)
        lowest = smallest(where(larger < depth, some, math.inf))
        least = lowest if lowest < least else least
    return least
