"""What an aggregation gives."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, get_args

from oprisk.diagnostics import ModelWarning

MethodName = Literal[
    "fft",
    "panjer",
    "monte_carlo",
    "single_loss",
    "single_loss_corrected",
    "normal",
    "translated_gamma",
    "translated_lognormal",
    "edgeworth",
    "saddlepoint",
]
METHODS: tuple[MethodName, ...] = get_args(MethodName)

CURVE_PROBABILITIES = (
    *(0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15),
    *(0.1, 0.07, 0.05, 0.03, 0.02, 0.015, 0.01, 0.007, 0.005, 0.003, 0.002, 0.0015),
    *(0.001, 0.0007, 0.0005, 0.0003, 0.0002, 0.00015, 0.0001),
)


def exceedance_probability(level: float) -> float:
    """1 − level as it is written in decimals: 0.1 for 0.9, where floats give 0.09999999999999998."""
    return float(1 - Decimal(repr(float(level))))


@dataclass(frozen=True)
class Estimate:
    """A value at risk between its bounds, and its shortfall. An approximation has no bounds."""

    var: float
    low: float | None
    high: float | None
    shortfall: float
    error: float = 0.0
    """A grid's relative error in `var`."""
    shortfall_error: float = 0.0


@dataclass(frozen=True)
class Measure:
    """The risk measures of the annual loss at one confidence level.

    Attributes:
        level: The confidence level, such as 0.999.
        var: The value at risk, gross of insurance.
        var_low: A lower bound on `var`, for the method's numerical or sampling error. None for an approximation.
        var_high: The matching upper bound.
        expected_shortfall: The mean loss in the worst 1 − level of years. Infinite if the loss has no mean.
        unexpected_loss: `var` less the mean.
        capital: `var` less the relief from insurance, which is capped at 20%.
        net_var: The value at risk after recoveries. Like the other net figures, None without insurance.
        net_var_low: A lower bound on `net_var`.
        net_var_high: An upper bound on `net_var`.
        net_expected_shortfall: The expected shortfall after recoveries.
    """

    level: float
    var: float
    var_low: float | None
    var_high: float | None
    expected_shortfall: float
    unexpected_loss: float
    capital: float
    net_var: float | None = None
    net_var_low: float | None = None
    net_var_high: float | None = None
    net_expected_shortfall: float | None = None

    @classmethod
    def of(cls, level: float, estimate: Estimate, mean: float) -> "Measure":
        shortfall = estimate.shortfall if math.isfinite(mean) else math.inf
        return cls(level, estimate.var, estimate.low, estimate.high, shortfall, estimate.var - mean, estimate.var)


@dataclass(frozen=True)
class CurvePoint:
    """The year's loss exceeds `amount` with this probability."""

    probability: float
    amount: float


@dataclass(frozen=True)
class MethodResult:
    """What a method finds: an estimate for each level, gross and perhaps net of insurance."""

    gross: tuple[Estimate, ...]
    net: tuple[Estimate, ...] | None
    curve: tuple[CurvePoint, ...]
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class Aggregation:
    """The figures of an annual loss.

    Attributes:
        method: The method that computed them.
        mean: The expected annual loss, which may be infinite.
        measures: The risk measures at each level, in the order asked for.
        curve: Amounts with the probabilities that a year exceeds them.
        warnings: Reasons to be careful with the figures.
    """

    method: MethodName
    mean: float
    measures: tuple[Measure, ...]
    curve: tuple[CurvePoint, ...]
    warnings: tuple[ModelWarning, ...]
