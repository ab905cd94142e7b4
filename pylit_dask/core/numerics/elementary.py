"""exp and log of whole arrays. The C library's are called one number at a time; these vectorise."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..arrays import Floats
from ..compilation.jit import DISABLED, jit_ordered

_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUND = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# Results below exp(-300) are zero, so that products of two never become slow subnormal numbers.
_UNDERFLOW = -300.0


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _as_bits(context: Any, value: Any) -> Any:
    return types.int64(types.float64), _bitcast


@intrinsic
def _as_float(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _bitcast


to_bits: Any = (lambda value: np.float64(value).view(np.int64)) if DISABLED else _as_bits
to_float: Any = (lambda bits: np.int64(bits).view(np.float64)) if DISABLED else _as_float


@jit_ordered
def exp_in_place(values: Floats) -> None:
    """Exponentiate a vector. Arguments above 300 are capped there."""
    for i in range(values.size):
        given = values[i]
        x = -_UNDERFLOW if given > -_UNDERFLOW else given
        x = _UNDERFLOW if given < _UNDERFLOW else x
        shifted = x * 1.4426950408889634 + _ROUND
        k = shifted - _ROUND
        t = (x - k * _LN2_HIGH) - k * _LN2_LOW
        t2 = t * t
        even = 1 / 40320 + t2 * (1 / 3628800 + t2 * (1 / 479001600))
        odd = 1 / 5040 + t2 * (1 / 362880 + t2 * (1 / 39916800))
        even = 1 + t2 * (1 / 2 + t2 * (1 / 24 + t2 * (1 / 720 + t2 * even)))
        odd = 1 + t2 * (1 / 6 + t2 * (1 / 120 + t2 * odd))
        result = (even + t * odd) * to_float((to_bits(shifted) + 1023) << 52)
        values[i] = 0.0 if given < _UNDERFLOW else result


@jit_ordered
def log_in_place(values: Floats) -> None:
    """Take the logarithm of a vector of positive, normal numbers."""
    for i in range(values.size):
        bits = to_bits(values[i])
        k = (bits - _SQRT_HALF_BITS) >> 52
        mantissa = to_float(bits - (k << 52))
        s = (mantissa - 1) / (mantissa + 1)
        z = s * s
        series = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
        series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * series))))
        values[i] = np.float64(np.int32(k)) * (_LN2_HIGH + _LN2_LOW) + 2 * s * series
