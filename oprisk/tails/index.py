"""The Hill and DEdH estimates of the tail index ξ, from the log excesses over a threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.runtime.arrays import Flags, Floats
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


def hill(amounts: Amounts, threshold: float, censored: Flags | None = None) -> TailIndex:
    """The mean log excess over the threshold (Hill 1975). The interval is exact for a Pareto tail.

    `censored` flags the losses from the largest down.
    """
    logs = np.log(exceedances_of(descending(amounts), threshold)) - math.log(threshold)
    return hill_of(logs, threshold, 0 if censored is None else int(censored[: len(logs)].sum()))


def dedh(amounts: Amounts, threshold: float) -> TailIndex:
    """M₁ + 1 − 1 / (2 (1 − M₁² / M₂)), from the log excesses' moments (Dekkers, Einmahl and de Haan 1989).

    Unlike Hill's, it holds for thin and bounded tails too.
    """
    return _dedh(np.log(exceedances_of(descending(amounts), threshold)) - math.log(threshold), threshold)


def hill_curve(amounts: Amounts, censored: Flags | None = None) -> tuple[TailIndex, ...]:
    """Hill's estimate over the number of exceedances, thinned. `censored` flags the losses from the largest down."""
    if censored is None:
        return _curve(amounts, hill_of)
    hidden = np.append(0, censored.cumsum())
    first = int(np.searchsorted((~censored).cumsum(), _FEWEST_ON_A_CURVE)) + 1
    return _curve(amounts, lambda logs, threshold: hill_of(logs, threshold, int(hidden[len(logs)])), first)


def dedh_curve(amounts: Amounts) -> tuple[TailIndex, ...]:
    """The DEdH estimate over the number of exceedances, thinned."""
    return _curve(amounts, _dedh)


def _curve(
    amounts: Amounts, estimator: Callable[[Floats, float], TailIndex], first: int = _FEWEST_ON_A_CURVE
) -> tuple[TailIndex, ...]:
    ordered = descending(amounts)
    thresholds, counts = thresholds_near(ordered, spread_counts(first, len(ordered) - 1))
    logs, points = np.log(ordered), zip(thresholds.tolist(), counts.tolist(), strict=True)
    # Ties can leave fewer exceedances than were asked for, and those may all be censored.
    return tuple(estimator(logs[:k] - logs[k], u) for u, k in points if k > first - _FEWEST_ON_A_CURVE)


def hill_of(log_excesses: Floats, threshold: float, censored: int = 0) -> TailIndex:
    """Censored losses add their excess but are not counted, as in the Pareto's likelihood (Beirlant et al. 2007)."""
    known = len(log_excesses) - censored
    xi = float(log_excesses.sum()) / known
    return TailIndex(xi, xi / math.sqrt(known), *gamma_interval(xi, known), len(log_excesses), threshold)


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
