"""What a family's two kernels take and give, and how shared kernels call them.

They are called by address. So Newton's method and the bootstrap are compiled and cached once for all families, and a
family is compiled only when it is first used.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from oprisk.fitting.kernels.autodiff import DUAL, Dual
from oprisk.runtime.arrays import Floats


class Points(NamedTuple):
    """A sample in a family's standardised coordinate."""

    values: Floats
    weights: Floats
    thresholds: Floats
    """The distinct ones, rising. Minus infinity where a logarithmic coordinate has none."""
    counts: Floats
    """The weight of the losses that have each threshold."""
    total: float
    upper: float
    smallest: float
    largest: float
    spread: float
    """The length of one unit of the coordinate, in log amounts."""
    offset: float
    """In a linear coordinate, how far its origin lies above the family's location."""


LogLikelihood = Callable[[Floats, Points], Dual]
"""From working parameters to the log-likelihood of the standardised values; not finite where they are impossible."""
Hazard = Callable[[Floats, Points, Floats], None]
"""Replaces each value in the array by −ln P(value < X ≤ upper), up to a constant. The last value is the upper bound."""

_VECTOR = types.float64[::1]
_POINTS = types.NamedTuple((_VECTOR,) * 4 + (types.float64,) * 6, Points)
_LIKELIHOOD = DUAL(_VECTOR, _POINTS)
_HAZARD = types.none(_VECTOR, _POINTS, _VECTOR)


def _address(function: Any, signature: Any) -> int:
    function.compile(signature)
    compiled = function.overloads[signature.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@cache
def likelihood_address(function: LogLikelihood) -> int:
    return _address(function, _LIKELIHOOD)


@cache
def hazard_address(function: Hazard) -> int:
    return _address(function, _HAZARD)


def _call_by_address(callee: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(callee.return_type, callee.args)
        pointer = builder.inttoptr(arguments[0], function_type.as_pointer())
        status, result = convention.call_function(builder, pointer, callee.return_type, callee.args, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return callee.return_type(types.intp, *callee.args), generate


call_likelihood = intrinsic(lambda _context, _address, _theta, _points: _call_by_address(_LIKELIHOOD))
call_hazard = intrinsic(lambda _context, _address, _theta, _points, _values: _call_by_address(_HAZARD))
