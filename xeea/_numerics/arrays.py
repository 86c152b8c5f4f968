"""Type aliases for NumPy arrays, and small array helpers that the numerics share."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Bits = NDArray[np.uint64]  # booleans packed 64 to a word
Array = NDArray[Any]


def as_kernel_array(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Broadcast values to a writable C array of float64, copying only if needed.

    Kernels take floats in this form alone, so that each compiles once.
    """
    array = np.asarray(values, np.float64)
    if array.shape == shape and array.flags.c_contiguous and array.flags.writeable:
        return array
    return np.full(shape, array)


def batch_slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into consecutive slices of ``size`` items, and at least 1."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def count_true(flags: Mask) -> Ints:
    """The number of true values in each row of a boolean matrix.

    Counting packed bits is far quicker than summing bytes.
    """
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.int64)


def group_equal_rows(flags: Mask) -> list[Ints]:
    """Group the equal rows of a boolean matrix: the ascending row indices of each pattern."""
    if not len(flags):
        return []
    patterns = np.ascontiguousarray(flags).view(f"V{flags.shape[1]}")[:, 0]
    group = np.unique(patterns, return_inverse=True)[1]
    return np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])


@functools.cache
def keep_freed_memory() -> None:
    """Make glibc keep freed memory for reuse, which spares each batch its page faults.

    glibc hands freed memory back to the system unless it has seen a larger block freed, of up to
    32 MiB. This block is never touched, so it costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)
