"""Small loops that several families use."""

import math

from oprisk.fitting.kernels import elementary
from oprisk.fitting.kernels.decorators import inner, summing
from oprisk.runtime.arrays import Floats


@summing
def power_sums(values: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted sums of the values and of their squares."""
    first = second = 0.0
    for i in range(len(values)):
        first += weights[i] * values[i]
        second += weights[i] * values[i] * values[i]
    return first, second


@inner
def condition_on_upper(hazards: Floats) -> None:
    """Turn cumulative hazards into those of the law cut off at the upper bound, whose own hazard comes last."""
    top = hazards[-1]
    if top < math.inf:
        for i in range(len(hazards)):
            hazards[i] -= elementary.log(elementary.cdf_from_hazard(top - hazards[i]))
