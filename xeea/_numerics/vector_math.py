"""exp and log from plain arithmetic, good to a few units in the last place.

The C library's take one value a call, so a loop that uses them cannot use vector instructions.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from xeea._numerics.compiled import inlined

_LOG_2 = math.log(2.0)
# log 2 in two parts, of which the first times any exponent is exact.
_LOG_2_HIGH = math.floor(_LOG_2 * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
# Adding this rounds a float to a whole number, which then lies in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_TERMS = tuple(1.0 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_TERMS = tuple(2.0 / power for power in range(19, 0, -2))


def _same_bits(_typing: Any, number: Any) -> Any:
    """A float's bits as an integer, or the reverse. NumPy's ``view`` is slower to compile."""
    kinds = types.float64, types.int64
    given, wanted = kinds if isinstance(number, types.Float) else kinds[::-1]

    def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(wanted))

    return wanted(given), lower


_recast: Any = intrinsic(_same_bits)


@inlined
def exp(x: float) -> float:
    """``e ** x``, with ``x`` held within 700 of 0."""
    x = -700.0 if x < -700.0 else (700.0 if x > 700.0 else x)
    rounded = x * (1.0 / _LOG_2) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    total = 0.0
    for term in _EXP_TERMS:
        total = total * rest + term
    return total * _recast((_recast(rounded) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """The logarithm of a positive, finite ``x``."""
    bits = _recast(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    near_one = _recast(bits - (power << 52))
    ratio = (near_one - 1.0) / (near_one + 1.0)
    total = 0.0
    for term in _ATANH_TERMS:
        total = total * (ratio * ratio) + term
    return (_recast(power + _ROUNDER_BITS) - _ROUNDER) * _LOG_2 + ratio * total
