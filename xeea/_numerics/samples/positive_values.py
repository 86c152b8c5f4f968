"""Which cells hold a quantity that can be scaled: one that counts from a true zero."""

import numpy as np

from xeea._numerics.arrays import Floats, Mask

# Packing and model numerics leave rain this far below 0, as a share of the largest value.
_NEGLIGIBLE = 1e-3


def not_positive(values: Floats, sign: float, *, allow_zero: bool = True) -> Mask:
    """Which cells go below 0, from values on (cell, sample) that were multiplied by ``sign``.

    With ``allow_zero``, 0 and negligible negative values pass. Without it, every value must be
    above 0.
    """
    ends = sign * np.fmin.reduce(values, axis=1), sign * np.fmax.reduce(values, axis=1)
    lowest, highest = ends if sign > 0 else ends[::-1]
    return np.asarray(lowest < -_NEGLIGIBLE * highest if allow_zero else lowest <= 0)
