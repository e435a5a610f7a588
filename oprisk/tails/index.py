"""The Hill and DEdH estimates of the tail index ξ, from the log excesses over a threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.runtime.arrays import Floats
from oprisk.tails.losses import INTERVAL_LEVEL, Amounts, descending, exceedances_of, spread_counts, thresholds_near

NORMAL_BOUND = float(special.ndtri((1 + INTERVAL_LEVEL) / 2))
_FEWEST_ON_A_CURVE = 5


@dataclass(frozen=True)
class TailIndex:
    xi: float
    standard_error: float
    interval_low: float
    interval_high: float
    exceedances: int
    threshold: float
    interval_level: float = INTERVAL_LEVEL


def gamma_interval(xi: float, shape: float) -> tuple[float, float]:
    """The interval for ξ, where estimate / ξ is gamma with this shape and mean 1."""
    high, low = special.gammaincinv(shape, [(1 + INTERVAL_LEVEL) / 2, (1 - INTERVAL_LEVEL) / 2])
    return xi * shape / float(high), xi * shape / float(low) if low > 0 else math.inf


def hill(amounts: Amounts, threshold: float) -> TailIndex:
    """The mean log excess over the threshold (Hill 1975). The interval is exact for a Pareto tail."""
    return hill_of(np.log(exceedances_of(descending(amounts), threshold)) - math.log(threshold), threshold)


def dedh(amounts: Amounts, threshold: float) -> TailIndex:
    """M₁ + 1 − 1 / (2 (1 − M₁² / M₂)), from the log excesses' moments (Dekkers, Einmahl and de Haan 1989).

    Unlike Hill's, it holds for thin and bounded tails too.
    """
    return _dedh(np.log(exceedances_of(descending(amounts), threshold)) - math.log(threshold), threshold)


def hill_curve(amounts: Amounts) -> tuple[TailIndex, ...]:
    """Hill's estimate over the number of exceedances, thinned."""
    return _curve(amounts, hill_of)


def dedh_curve(amounts: Amounts) -> tuple[TailIndex, ...]:
    """The DEdH estimate over the number of exceedances, thinned."""
    return _curve(amounts, _dedh)


def _curve(amounts: Amounts, estimator: Callable[[Floats, float], TailIndex]) -> tuple[TailIndex, ...]:
    ordered = descending(amounts)
    thresholds, counts = thresholds_near(ordered, spread_counts(_FEWEST_ON_A_CURVE, len(ordered) - 1))
    logs = np.log(ordered)
    return tuple(estimator(logs[:k] - logs[k], u) for u, k in zip(thresholds.tolist(), counts.tolist(), strict=True))


def hill_of(log_excesses: Floats, threshold: float) -> TailIndex:
    xi, count = float(log_excesses.mean()), len(log_excesses)
    return TailIndex(xi, xi / math.sqrt(count), *gamma_interval(xi, count), count, threshold)


def _dedh(log_excesses: Floats, threshold: float) -> TailIndex:
    first, count = float(log_excesses.mean()), len(log_excesses)
    xi = first + 0.5 - 0.5 * first**2 / float(log_excesses.var())
    error = math.sqrt(_dedh_variance(xi) / count)
    # In a Pareto tail M₁² over the variance averages 1 + 6 / k, so the estimate runs low by 3 / k.
    centre = xi + 3 / count
    return TailIndex(xi, error, centre - NORMAL_BOUND * error, centre + NORMAL_BOUND * error, count, threshold)


def _dedh_variance(xi: float) -> float:
    if xi >= 0:
        return 1 + xi**2
    return (1 - xi) ** 2 * (1 - 2 * xi) * (1 - xi + 6 * xi**2) / ((1 - 3 * xi) * (1 - 4 * xi))
