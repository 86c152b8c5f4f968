"""Values that are not measurements."""

import numpy as np

from xeea._numerics.arrays import Floats, Mask

# Fill values of 1e20 and above stay beyond this after a division by 86,400.
LARGEST_VALUE = 1e15
MISSING_CODES = (-999.0, -9999.0, -99999.0)


def is_invalid(values: Floats) -> Mask:
    """Infinities and undeclared fill values. NaN is missing, but not invalid."""
    invalid = np.abs(values) >= LARGEST_VALUE
    for code in MISSING_CODES:
        invalid |= values == code
    return invalid
