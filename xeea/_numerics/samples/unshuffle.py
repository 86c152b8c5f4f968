"""Undo HDF5's shuffle, which stores the first bytes of all values, then the second, and so on."""

import numpy as np

from xeea._numerics.arrays import Array
from xeea._numerics.compiled import lean_kernel


def unshuffled(planes: Array) -> Array:
    """Undo HDF5's shuffle: put bytes on (byte within a value, value) back in the values' order."""
    if len(planes) != 4:
        return np.ascontiguousarray(planes.T).reshape(-1)
    ordered = np.empty(planes.size, np.uint8)
    _interleave(planes, ordered)
    return ordered


@lean_kernel
def _interleave(planes: Array, ordered: Array) -> None:
    """Fill ``ordered`` with the four bytes of each value in turn, from one plane for each byte."""
    for value in range(planes.shape[1]):
        for byte in range(4):
            ordered[4 * value + byte] = planes[byte, value]
