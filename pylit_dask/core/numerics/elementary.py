"""exp and log of whole arrays. The C library's are called one number at a time; these vectorise.

Both split off a power of two, which is read from or written to the exponent's bits, and sum a series for the
rest (Cody and Waite 1980, Software Manual for the Elementary Functions). Its terms are summed in
pairs, which do not wait for each other (Estrin's scheme).
"""

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_ordered

# ln 2 in two parts. The first ends in zero bits, so that its product with an exponent is exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUND = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# Results below exp(-300) are zero, so that products of two never become slow subnormal numbers.
_UNDERFLOW = -300.0


@jit_ordered
def exp_in_place(values: Floats) -> None:
    """Exponentiate a vector: exp(x) = 2^k exp(t), with |t| <= ln(2) / 2. Arguments are capped at 300."""
    for i in range(values.size):
        given = values[i]
        x = -_UNDERFLOW if given > -_UNDERFLOW else given
        x = _UNDERFLOW if given < _UNDERFLOW else x
        shifted = x * 1.4426950408889634 + _ROUND
        k = shifted - _ROUND
        t = (x - k * _LN2_HIGH) - k * _LN2_LOW
        t2 = t * t
        t4 = t2 * t2
        low = (1 + t) + t2 * (1 / 2 + t * (1 / 6))
        middle = (1 / 24 + t * (1 / 120)) + t2 * (1 / 720 + t * (1 / 5040))
        high = (1 / 40320 + t * (1 / 362880)) + t2 * (1 / 3628800 + t * (1 / 39916800) + t2 * (1 / 479001600))
        power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
        result = (low + t4 * (middle + t4 * high)) * power_of_two
        values[i] = 0.0 if given < _UNDERFLOW else result


@jit_ordered
def log_in_place(values: Floats) -> None:
    """Take the logarithm of positive, normal numbers: ln(2^k m) = k ln 2 + 2 artanh((m - 1) / (m + 1))."""
    for i in range(values.size):
        bits = np.float64(values[i]).view(np.int64)
        k = (bits - _SQRT_HALF_BITS) >> 52
        mantissa = np.int64(bits - (k << 52)).view(np.float64)
        s = (mantissa - 1) / (mantissa + 1)
        z = s * s
        z2 = z * z
        low = (1 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
        middle = (1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15))
        series = low + z2 * z2 * (middle + z2 * z2 * (1 / 17 + z * (1 / 19)))
        values[i] = np.float64(np.int32(k)) * (_LN2_HIGH + _LN2_LOW) + 2 * s * series
