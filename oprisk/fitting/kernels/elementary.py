"""exp and log as plain arithmetic, good to a few units in the last place.

A loop that calls the C library handles one number at a time. One that calls these is compiled to SIMD instructions.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from oprisk.fitting.kernels.decorators import inlined

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest whole number in the low bits.
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


bits_of = intrinsic(lambda _context, _number: (types.int64(types.float64), _reinterpret))
float_of = intrinsic(lambda _context, _bits: (types.float64(types.int64), _reinterpret))


@inlined
def exp(x: float) -> float:
    shifted = x * _LOG2_E + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    power: float = float_of((bits_of(shifted) + 1023) << 52)
    return 0.0 if x < -708.0 else math.inf if x > 709.0 else series * power


@inlined
def log(x: float) -> float:
    """Minus infinity at zero and below."""
    bits = bits_of(x)
    doublings = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = float_of(bits - (doublings << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    result: float = doublings * _LN2_HIGH + (ratio * series + doublings * _LN2_LOW)
    return -math.inf if x <= 0.0 else result if x < math.inf else x


@inlined
def log1p(x: float) -> float:
    rounded = 1.0 + x
    return log(rounded) + ((x - (rounded - 1.0)) / rounded if 0.0 < rounded < 2.0 else 0.0)


@inlined
def logistic_parts(z: float) -> tuple[float, float, float, float]:
    """ln σ(z), ln σ(−z), σ(z) and σ(−z), each to full relative accuracy, for σ(z) = 1 / (1 + e^−z)."""
    small = exp(-abs(z))
    rounded = 1.0 + small
    larger = 1.0 / rounded
    softplus = log(rounded) + (small - (rounded - 1.0)) * larger
    if z > 0.0:
        return -softplus, -z - softplus, larger, small * larger
    return z - softplus, -softplus, small * larger, larger


@inlined
def cdf_from_hazard(hazard: float) -> float:
    """1 − e^−hazard."""
    series = hazard * (1.0 - hazard * (1 / 2 - hazard * (1 / 6 - hazard / 24)))
    return series if hazard < 1e-3 else 1.0 - exp(-hazard)
