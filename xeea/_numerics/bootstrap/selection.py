"""The k-th smallest and k-th largest values of many rows, without sorting the rows."""

import math

import numpy as np

from xeea._numerics.arrays import Floats, Ints, as_kernel_array
from xeea._numerics.compiled import lean_kernel, subroutine
from xeea._numerics.vectors import WIDTH, load, smallest, store, where

# Past this depth, or with fewer values, NumPy's selection is about as quick and needs no compiling.
_MAX_DEPTH, _FEWEST_VALUES = 80, 20_000


def extremes(rows: Floats, depth: int) -> Floats:
    """Each row's ``depth``-th smallest and ``depth``-th largest value, on (2, row).

    The larger of the two is NaN if the row holds any NaN.
    """
    size, n_groups = rows.shape[1], WIDTH * (1 + 3 * depth // (2 * WIDTH))
    if depth > _MAX_DEPTH or size < 2 * n_groups or rows.size < _FEWEST_VALUES:
        partitioned = np.partition(rows, size - depth, axis=1)
        upper = np.where(
            np.isnan(partitioned[:, size - depth :]).any(axis=1), np.nan, partitioned[:, -depth]
        )
        partitioned.partition(depth - 1, axis=1)
        return np.stack([partitioned[:, depth - 1], upper])
    selected = np.empty((2, len(rows)))
    scratch = np.empty((2, n_groups)), np.empty((1, size + WIDTH)), np.empty(n_groups + 1, np.int64)
    table, offset = _contiguous_table(rows)
    _select_extremes(table, offset, depth, *scratch, selected)
    return selected


def _contiguous_table(rows: Floats) -> tuple[Floats, int]:
    """A C array whose last columns are ``rows``, and the number of columns before those.

    Replicates mostly lie beside their estimates, in an array that then need not be copied.
    """
    parent = rows.base
    if (
        isinstance(parent, np.ndarray)
        and parent.shape == (len(rows), 1 + rows.shape[1])
        and parent[:, 1:].__array_interface__ == rows.__array_interface__
    ):
        return as_kernel_array(parent, parent.shape), 1
    return as_kernel_array(rows, rows.shape), 0


@lean_kernel
def _select_extremes(
    table: Floats, offset: int, depth: int, peaks: Floats, pool: Floats, chosen: Ints, out: Floats
) -> None:
    """Fill ``out`` with the ``depth``-th smallest and largest value of each row of a table.

    The rows start at column ``offset``, and one that holds NaN gives NaN. A row is dealt into
    groups, whose largest values set a floor for the answer. Few values lie above that floor, and
    only they are searched. ``peaks``, ``pool`` and ``chosen`` are scratch space.
    """
    size, n_groups = table.shape[1] - offset, peaks.shape[1]
    n_grouped = size // n_groups * n_groups
    for row in range(table.shape[0]):
        n_missing, values = 0, table[row][offset:]
        for i in range(size):
            n_missing += values[i] != values[i]
        for first in range(0, n_groups, WIDTH):
            least = most = load(table, row, offset + first)
            for i in range(first + n_groups, n_grouped, n_groups):
                vector = load(table, row, offset + i)
                least, most = (
                    where(vector < least, vector, least),
                    where(most < vector, vector, most),
                )
            store(peaks, 0, first, least * -1.0)
            store(peaks, 1, first, most)
        out[0, row] = out[1, row] = math.nan
        # Side 0 finds the smallest, as the largest of the negated values.
        for side in range(0 if n_missing else 2):
            sign, floor = 2.0 * side - 1.0, _kth_largest(peaks, side, n_groups, depth)
            n_chosen = n_above = 0
            for group in range(n_groups):
                chosen[n_chosen] = group
                n_chosen += peaks[side, group] > floor
            for k in range(n_chosen):
                for i in range(chosen[k], n_grouped, n_groups):
                    pool[0, np.uint64(n_above)] = value = sign * values[np.uint64(i)]
                    n_above += value > floor
            for i in range(n_grouped, size):
                pool[0, np.uint64(n_above)] = value = sign * values[i]
                n_above += value > floor
            answer = floor if n_above < depth else _kth_largest(pool, side * 0, n_above, depth)
            out[side, row] = sign * answer


@subroutine
def _kth_largest(values: Floats, row: int, size: int, depth: int) -> float:
    """The ``depth``-th largest of ``values[row, :size]``. The row is padded with infinity.

    It is the least of the values that fewer than ``depth`` exceed. Counting takes no branches.
    """
    for i in range(size, -(-size // WIDTH) * WIDTH):
        values[row, i] = math.inf
    least = math.inf
    for first in range(0, size, WIDTH):
        vector = load(values, row, first)
        n_larger = where(vector < -math.inf, vector, 0.0)
        for i in range(size):
            n_larger = where(vector < values[row, i], n_larger + 1.0, n_larger)
        lowest = smallest(where(n_larger < depth, vector, math.inf))
        least = lowest if lowest < least else least
    return least
