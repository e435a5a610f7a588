"""Forward-mode automatic differentiation: dual numbers with first and second derivatives in four parameters.

A likelihood written in them gets its exact gradient and Hessian. Finite differences would not do: on the flat ridges
of a truncated likelihood their noise exceeds the curvature that tells a maximum from a drift to a limit.
"""

import math
import operator
from collections import namedtuple
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numba import types
from numba.extending import overload

from oprisk.fitting.kernels.decorators import inlined, inner
from oprisk.runtime.arrays import Floats

PARAMETERS = 4
Row = tuple[float, float, float, float]
_ZERO = (0.0, 0.0, 0.0, 0.0)
_FLAT = (_ZERO, _ZERO, _ZERO, _ZERO)


if TYPE_CHECKING:  # Its operators exist in compiled code only: see the end of this file.

    @dataclass(frozen=True)
    class Dual:
        value: float
        gradient: Row
        hessian: tuple[Row, Row, Row, Row]

        def __add__(self, other: "Dual | float") -> "Dual": ...
        def __sub__(self, other: "Dual | float") -> "Dual": ...
        def __mul__(self, other: "Dual | float") -> "Dual": ...
        def __truediv__(self, other: "Dual") -> "Dual": ...

else:
    Dual = namedtuple("Dual", "value gradient hessian")

_ROW = types.UniTuple(types.float64, PARAMETERS)
DUAL = types.NamedTuple((types.float64, _ROW, types.UniTuple(_ROW, PARAMETERS)), Dual)


@inlined
def constant(value: float) -> Dual:
    return Dual(value, _ZERO, _FLAT)


@inner
def variables(theta: Floats) -> tuple[Dual, Dual, Dual, Dual]:
    return (
        Dual(theta[0], (1.0, 0.0, 0.0, 0.0), _FLAT),
        Dual(theta[1], (0.0, 1.0, 0.0, 0.0), _FLAT),
        Dual(theta[2], (0.0, 0.0, 1.0, 0.0), _FLAT),
        Dual(theta[3], (0.0, 0.0, 0.0, 1.0), _FLAT),
    )


@inlined
def _mix(a: float, u: Row, b: float, v: Row) -> Row:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2], a * u[3] + b * v[3]


@inner
def compose(x: Dual, y: Dual, f: float, fx: float, fy: float, fxx: float, fxy: float, fyy: float) -> Dual:
    """The chain rule: f(x, y), given the value and partial derivatives of f."""
    u, v = x.gradient, y.gradient
    along_x, along_y = _mix(fxx, u, fxy, v), _mix(fxy, u, fyy, v)
    hessian = (
        _mix(1.0, _mix(fx, x.hessian[0], fy, y.hessian[0]), 1.0, _mix(along_x[0], u, along_y[0], v)),
        _mix(1.0, _mix(fx, x.hessian[1], fy, y.hessian[1]), 1.0, _mix(along_x[1], u, along_y[1], v)),
        _mix(1.0, _mix(fx, x.hessian[2], fy, y.hessian[2]), 1.0, _mix(along_x[2], u, along_y[2], v)),
        _mix(1.0, _mix(fx, x.hessian[3], fy, y.hessian[3]), 1.0, _mix(along_x[3], u, along_y[3], v)),
    )
    return Dual(f, _mix(fx, u, fy, v), hessian)


@inner
def chain(x: Dual, f: float, fx: float, fxx: float) -> Dual:
    """f(x), given the value and two derivatives of f."""
    return compose(x, x, f, fx, 0.0, fxx, 0.0, 0.0)


@inner
def exp(x: Dual) -> Dual:
    value = math.exp(x.value)
    return chain(x, value, value, value)


@inner
def log(x: Dual) -> Dual:
    slope = 1.0 / x.value
    return chain(x, math.log(x.value), slope, -slope * slope)


@inner
def log_cdf_from_hazard(hazard: Dual) -> Dual:
    """ln(1 − e^−hazard): the log probability of a range over which the cumulative hazard rises by this much."""
    if hazard.value > 700.0:
        return constant(0.0)
    odds = 1.0 / math.expm1(hazard.value)
    return chain(hazard, -math.log1p(odds), odds, -odds * (1.0 + odds))


def _define(
    symbol: Any, with_dual: Callable[[Dual, Dual], Dual], with_number: Callable[[Dual, float], Dual] | None
) -> None:
    """Give `dual symbol dual` and `dual symbol number` their meaning. A number always stands on the right."""

    def choose(x, y):  # type: ignore[no-untyped-def]  # Numba wants the same signature as the implementations.
        if x != DUAL:
            return None
        return with_dual if y == DUAL else with_number if isinstance(y, types.Float) else None

    overload(symbol, jit_options={"error_model": "numpy"}, strict=False)(choose)


def _divide(x: Dual, y: Dual) -> Dual:
    inverse = 1.0 / y.value
    ratio = x.value * inverse
    return compose(x, y, ratio, inverse, -ratio * inverse, 0.0, -inverse * inverse, 2.0 * ratio * inverse * inverse)


_define(
    operator.add,
    lambda x, y: compose(x, y, x.value + y.value, 1.0, 1.0, 0.0, 0.0, 0.0),
    lambda x, y: Dual(x.value + y, x.gradient, x.hessian),
)
_define(
    operator.sub,
    lambda x, y: compose(x, y, x.value - y.value, 1.0, -1.0, 0.0, 0.0, 0.0),
    lambda x, y: Dual(x.value - y, x.gradient, x.hessian),
)
_define(
    operator.mul,
    lambda x, y: compose(x, y, x.value * y.value, y.value, x.value, 0.0, 1.0, 0.0),
    lambda x, y: chain(x, x.value * y, y, 0.0),
)
_define(operator.truediv, _divide, None)
