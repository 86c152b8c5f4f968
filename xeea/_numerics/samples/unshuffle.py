"""Undo HDF5's shuffle, which stores the first bytes of all values, then the second, and so on."""

import numpy as np

from xeea._numerics.arrays import Array
from xeea._numerics.compiled import lean_kernel


def unshuffled(planes: Array) -> Array:
    """The values' bytes in order, from bytes on (place within a value, value)."""
    if len(planes) != 4:
        return np.ascontiguousarray(planes.T).reshape(-1)
    found = np.empty(planes.size, np.uint8)
    _interleave(planes, found)
    return found


@lean_kernel
def _interleave(planes: Array, found: Array) -> None:
    for value in range(planes.shape[1]):
        for byte in range(4):
            found[4 * value + byte] = planes[byte, value]
