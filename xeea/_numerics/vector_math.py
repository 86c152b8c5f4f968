"""exp and log from plain arithmetic, good to a few units in the last place.

The C library's versions take one value a call, so a loop that uses them cannot be vectorised.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing.context import Context
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from xeea._numerics.compiled import Intrinsic, inlined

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


def _define_bitcast(_typing: Context, number: types.Number) -> Intrinsic:
    """Reinterpret a float64's bits as an int64, or the reverse.

    NumPy's ``view`` is slower to compile.
    """
    float_and_int = types.float64, types.int64
    source_type, target_type = (
        float_and_int if isinstance(number, types.Float) else float_and_int[::-1]
    )

    def lower(
        context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.bitcast(args[0], context.get_value_type(target_type))

    return target_type(source_type), lower


_bitcast: Any = intrinsic(_define_bitcast)


@inlined
def exp(x: float) -> float:
    """``e ** x`` in a form that vectorises, with ``x`` clipped to between -700 and 700."""
    x = -700.0 if x < -700.0 else (700.0 if x > 700.0 else x)
    rounded = x * (1.0 / _LOG_2) + _ROUNDER
    power = rounded - _ROUNDER
    remainder = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    total = 0.0
    for term in _EXP_TERMS:
        total = total * remainder + term
    return total * _bitcast((_bitcast(rounded) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """The natural logarithm of a positive, finite ``x``, in a form that vectorises."""
    bits = _bitcast(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    near_one = _bitcast(bits - (power << 52))
    ratio = (near_one - 1.0) / (near_one + 1.0)
    total = 0.0
    for term in _ATANH_TERMS:
        total = total * (ratio * ratio) + term
    return (_bitcast(power + _ROUNDER_BITS) - _ROUNDER) * _LOG_2 + ratio * total
