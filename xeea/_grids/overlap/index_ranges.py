"""Loops over many ranges of indices, of different lengths, as array operations."""

import numpy as np

from xeea._numerics.arrays import Ints


def expand_ranges(starts: Ints | int, lengths: Ints) -> tuple[Ints, Ints]:
    """List every index of every range, end to end, as (the range's number, the index).

    >>> [values.tolist() for values in expand_ranges(np.array([7, 3]), np.array([2, 1]))]
    [[0, 0, 1], [7, 8, 3]]
    """
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) + (starts + lengths - lengths.cumsum())[owners]


def pair_ranges(
    first_starts: Ints, first_lengths: Ints, second_starts: Ints, second_lengths: Ints
) -> tuple[Ints, Ints, Ints]:
    """Pair every index of the n-th first range with every index of the n-th second range.

    Returns n, the first index and the second index of each pair.
    """
    owners, first = expand_ranges(first_starts, first_lengths)
    repeats, second = expand_ranges(second_starts[owners], second_lengths[owners])
    return owners[repeats], first[repeats], second
