"""The array types, and the one form in which kernels take floats."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Bits = NDArray[np.uint64]
Array = NDArray[Any]


def dense(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Broadcast to a writable C array of float64, so that each kernel compiles once."""
    array = np.asarray(values, np.float64)
    if array.shape == shape and array.flags.c_contiguous and array.flags.writeable:
        return array
    return np.full(shape, array)


def in_slices(length: int, size: int) -> list[slice]:
    """Cut a length into slices of this size, or of 1 if that is more."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def count_true(flags: Mask) -> Ints:
    """How many are true in each row. Counting packed bits is far quicker than summing bytes."""
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.int64)


def alike_rows(flags: Mask) -> list[Ints]:
    """The places of the rows, ascending, in a group for each pattern."""
    if not len(flags):
        return []
    patterns = np.ascontiguousarray(flags).view(f"V{flags.shape[1]}")[:, 0]
    kind = np.unique(patterns, return_inverse=True)[1]
    return np.split(np.argsort(kind, kind="stable"), np.bincount(kind).cumsum()[:-1])


@functools.cache
def keep_freed_memory() -> None:
    """Spare each batch the page faults of fresh memory.

    glibc hands freed memory back to the system unless it has seen a larger block freed, of up to
    32 MiB. This block is never touched, so it costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)
