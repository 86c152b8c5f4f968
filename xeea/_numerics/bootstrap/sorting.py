"""Sort many series from the top, with a label for each value.

Each sample's index goes into the lowest bits of a key, since a sort is far quicker than an argsort.
Keys keep only the rough order, so an insertion sort of the values themselves finishes the work.
"""

import math

import numpy as np

from xeea._numerics.arrays import Floats, Ints, as_kernel_array
from xeea._numerics.compiled import lean_kernel

# Up to this length, keys of 32 bits keep enough of each value. They sort four times as fast.
_SHORT_SERIES = 1023


def descending(values: Floats, labels: Ints, n_valid: Ints, depth: int) -> tuple[Floats, Ints]:
    """Each row's largest ``depth`` values, descending, and their samples' labels. NaN come last."""
    n_series, n_samples = values.shape
    keys = np.empty(values.shape, np.float32 if n_samples <= _SHORT_SERIES else np.float64)
    limit = float(np.finfo(keys.dtype).max)
    bits = np.clip(values, -limit, limit, out=keys).view(f"i{keys.itemsize}")
    index_mask = 2 ** n_samples.bit_length() - 1
    bits &= ~index_mask
    bits |= np.arange(n_samples, dtype=bits.dtype)
    keys.sort(axis=1)
    ordered, ordered_labels = np.empty((n_series, depth)), np.empty((n_series, depth), np.int32)
    _order_by_keys(
        as_kernel_array(values, values.shape),
        np.array(labels, np.int32),
        n_valid,
        bits,
        index_mask,
        ordered,
        ordered_labels,
    )
    return ordered, ordered_labels


def largest(values: Floats, n_valid: Ints, depth: int) -> Floats:
    """Each row's largest ``depth`` values, descending, without labels. NaN come last."""
    if values.shape[1] <= _SHORT_SERIES:
        return descending(values, np.zeros(values.shape[1], int), n_valid, depth)[0]
    negated = np.negative(values, order="C")
    if depth < values.shape[1]:
        negated.partition(depth, axis=1)
    return -np.sort(negated[:, :depth], axis=1)


@lean_kernel
def _order_by_keys(
    values: Floats,
    labels: Ints,
    n_valid: Ints,
    keys: Ints,
    index_mask: int,
    ordered: Floats,
    ordered_labels: Ints,
) -> None:
    """Fill in each series' largest values and their labels, descending, from its sorted keys.

    The bits of a key within ``index_mask`` are its sample's index. An insertion sort corrects the
    rough order of the keys.
    """
    depth = ordered.shape[1]
    for series in range(values.shape[0]):
        size = n_valid[series]
        for j in range(size, depth):
            ordered[series, j], ordered_labels[series, j] = math.nan, 0
        for j in range(size):
            key, slot = keys[series, np.uint64(size - 1 - j)], j
            sample = np.uint64(key & index_mask)
            value = values[series, sample]
            if j >= depth:
                # Only a value with the same rough key can still belong among the largest.
                if key | index_mask != keys[series, size - j] | index_mask:
                    break
                slot = depth - 1
                if value <= ordered[series, slot]:
                    continue
            while slot and ordered[series, np.uint64(slot - 1)] < value:
                ordered[series, slot] = ordered[series, slot - 1]
                ordered_labels[series, slot] = ordered_labels[series, slot - 1]
                slot -= 1
            ordered[series, np.uint64(slot)], ordered_labels[series, np.uint64(slot)] = (
                value,
                labels[sample],
            )
