"""What follows at once from a stated severity: its moments and quantiles, and a premium for covering it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.severity import Severity

_ORDERS = (1, 2, 3, 4)
# Skewness and kurtosis are differences of raw moments, which cancel when losses hardly vary.
_LEAST_RELATIVE_VARIANCE = 1e-4


@dataclass(frozen=True)
class SeverityQuantile:
    level: float
    amount: float
    expected_shortfall: float


@dataclass(frozen=True)
class Exceedance:
    amount: float
    probability: float
    limited_mean: float


@dataclass(frozen=True)
class SeverityFigures:
    mean: float
    variance: float
    standard_deviation: float
    skewness: float
    kurtosis: float
    median: float
    moments: tuple[float, ...]
    highest_moment: float
    quantiles: tuple[SeverityQuantile, ...]
    exceedances: tuple[Exceedance, ...]
    warnings: tuple[ModelWarning, ...]
    rule: str = "The law of one loss"


def describe_severity(severity: Severity, levels: Sequence[float], amounts: Sequence[float]) -> SeverityFigures:
    with np.errstate(all="ignore"):
        at_levels = severity.quantile(np.array(levels, dtype=float))
        shortfalls = at_levels + severity.excess_mean(at_levels) / (1 - np.array(levels))
        at = np.array(amounts, dtype=float)
        exceedances = tuple(
            map(Exceedance, amounts, severity.survival(at).tolist(), severity.limited_mean(at).tolist())
        )
        skewness, kurtosis = _shape(severity)
        moments = tuple(severity.moment(order) for order in _ORDERS)
    return SeverityFigures(
        mean=severity.mean,
        variance=severity.variance,
        standard_deviation=math.sqrt(severity.variance),
        skewness=skewness,
        kurtosis=kurtosis,
        median=float(severity.quantile(0.5)),
        moments=moments,
        highest_moment=severity.highest_moment,
        quantiles=tuple(map(SeverityQuantile, levels, at_levels.tolist(), shortfalls.tolist())),
        exceedances=exceedances,
        warnings=_warnings(severity, [*moments, skewness, kurtosis, *shortfalls]),
    )


def _shape(severity: Severity) -> tuple[float, float]:
    """From the moments of X / mean, which cannot overflow with the unit."""
    first, *higher = (severity.log_moment(order) for order in _ORDERS)
    second, third, fourth = np.exp(np.array(higher) - first * np.array(_ORDERS[1:]))
    variance = second - 1
    if not variance >= _LEAST_RELATIVE_VARIANCE:
        return math.nan, math.nan
    return float((third - 3 * second + 2) / variance**1.5), float((fourth - 4 * third + 6 * second - 3) / variance**2)


def _warnings(severity: Severity, figures: Sequence[float]) -> tuple[ModelWarning, ...]:
    lacking = f"Moments exist only below order {severity.highest_moment:.6g}, so figures that need higher ones are null"
    if severity.highest_moment <= 1:
        return (ModelWarning("infinite_mean", f"{lacking}: the mean and the shortfall too."),)
    if severity.highest_moment <= max(_ORDERS):
        return (ModelWarning("missing_figure", f"{lacking}."),)
    if not all(map(math.isfinite, figures)):
        message = "A figure is null: it is too large for a number, or the losses vary too little to have a shape."
        return (ModelWarning("missing_figure", message),)
    return ()


@dataclass(frozen=True)
class Premium:
    severity_mean: float
    severity_standard_deviation: float
    count_mean: float
    count_variance: float
    expected_loss: float
    standard_deviation: float
    loading_amount: float
    premium: float
    rule: str = "Dahen, Dionne and Zajdenweber (2010), section 3: expected loss plus a loading"
    warnings: tuple[ModelWarning, ...] = ()


def premium(severity: Severity, count_mean: float, count_variance: float, loading: float) -> Premium:
    """E S + loading · √Var S, where E S = E N · E X and Var S = E N · Var X + Var N · (E X)²."""
    if severity.highest_moment <= 2:
        lacking = "mean, and so no variance" if severity.highest_moment <= 1 else "variance"
        raise ModelError(
            f"This severity has no {lacking}, which a premium needs. Cap it with severity.upper.",
            "method_not_applicable",
        )
    if count_mean == 0 < count_variance:
        raise ModelError("With a count_mean of 0 there is never a loss, so count_variance must be 0 too.")
    mean, deviation = severity.mean, math.sqrt(severity.variance)
    expected = count_mean * mean
    spread = math.hypot(math.sqrt(count_mean) * deviation, math.sqrt(count_variance) * mean)
    total = expected + loading * spread
    if not math.isfinite(total):
        raise ModelError("The premium is too large for a number. Cap the severity with upper.", "figure_overflow")
    return Premium(mean, deviation, count_mean, count_variance, expected, spread, loading * spread, total)
