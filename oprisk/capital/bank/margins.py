"""A cell's annual distribution, as the bank's total needs it: fitted, or stretched into a predictive one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from oprisk.aggregation import Compound
from oprisk.aggregation.distribution import AnnualDistribution, annual_distribution
from oprisk.runtime.arrays import Floats

RAREST = 1e-13
"""The exceedance probability at which tables of quantiles end."""
TOLERANCE = 1e-3
"""Of the tables' amounts. Their usual error is a twentieth of it, and a tenth of it takes over twice as long."""
_LARGEST_LOSS = 1e300

Factors = Callable[[Floats], Floats]
"""From exceedance probabilities to the factors by which a cell's predictive quantiles exceed its fitted ones."""


@dataclass(frozen=True, eq=False)
class Margin:
    distribution: AnnualDistribution
    highest_moment: float

    @classmethod
    def of(cls, parts: Sequence[Compound]) -> Self:
        return cls(annual_distribution(parts, TOLERANCE), min(part.severity.highest_moment for part in parts))

    def quantiles(self, probabilities: Floats) -> Floats:
        """The amounts exceeded with these probabilities, kept small enough to add up."""
        return np.minimum(self.distribution.inverse_survival(probabilities), _LARGEST_LOSS)

    def excess_mean(self, floor: float) -> float:
        """E max(S − floor, 0): the integral of the quantiles above it, with a Pareto's beyond the table's end."""
        start = float(self.distribution.survival(floor))
        if start <= RAREST:
            return 0.0
        probabilities = np.geomspace(RAREST, start, 4001)
        amounts = self.distribution.inverse_survival(probabilities)
        inside = np.trapezoid(np.maximum(amounts - floor, 0) * probabilities, np.log(probabilities))
        return float(inside + RAREST * max(amounts[0] / (1 - 1 / self.highest_moment) - floor, 0))


def stretched(amounts: Floats, probabilities: Floats, factors: Factors | None) -> Floats:
    """The quantiles at these falling probabilities, times their factors, and raised where they would then fall."""
    if factors is not None:
        with np.errstate(over="ignore"):
            amounts = amounts * np.where(amounts > 0, factors(probabilities), 1.0)
    return np.maximum.accumulate(np.minimum(amounts, _LARGEST_LOSS))
