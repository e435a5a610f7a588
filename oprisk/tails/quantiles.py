"""The quantile and expected shortfall of one loss, from a tail over a threshold (Embrechts (5))."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from oprisk.runtime.arrays import Floats
from oprisk.severity import Severity
from oprisk.tails.index import NORMAL_BOUND
from oprisk.tails.losses import INTERVAL_LEVEL
from oprisk.tails.profile import Interval, range_of
from oprisk.tails.regions import Region


@dataclass(frozen=True)
class Quantile:
    level: float
    amount: float
    interval_low: float
    interval_high: float
    expected_shortfall: float
    expected_shortfall_interval: Interval
    source: Literal["tail", "losses"]
    interval_level: float = INTERVAL_LEVEL


def quantile_of(level: float, ordered: Floats, exceedances: int, tail: Severity, region: Region) -> Quantile:
    """Intervals come from the profile likelihood, with the share of exceedances held fixed."""
    with np.errstate(over="ignore", divide="ignore"):
        if _rank(level, len(ordered)) >= exceedances:  # The level falls below the threshold.
            return _from_losses(level, ordered, exceedances, tail.mean, range_of(region.shortfalls(1.0), tail.mean))
        survival = (1 - level) * len(ordered) / exceedances
        amount = float(tail.inverse_survival(survival))
        shortfall = amount + float(tail.excess_mean(amount)) / survival if amount < math.inf else math.inf
        interval = range_of(region.quantiles(survival), amount)
        shortfalls = range_of(region.shortfalls(survival), shortfall)
    return Quantile(level, amount, interval.interval_low, interval.interval_high, shortfall, shortfalls, "tail")


def _rank(level: float, count: int) -> int:
    """How many losses lie beyond the empirical quantile."""
    return min(math.floor((1 - level) * count + 1e-9), count - 1)


def _from_losses(level: float, ordered: Floats, exceedances: int, tail_mean: float, tail_means: Interval) -> Quantile:
    """The empirical quantile, between the order statistics that bracket it whatever the law.

    Its shortfall takes the losses as they are up to the threshold, and the fitted tail's mean beyond: a sample mean
    would stay finite where the tail has none.
    """
    count, rank, miss = len(ordered), _rank(level, len(ordered)), (1 - INTERVAL_LEVEL) / 2
    amount = float(ordered[rank])
    fewest, most = (math.ceil(special.bdtrik(chance, count, 1 - level)) for chance in (miss, 1 - miss))
    low, high = float(ordered[most]) if most < count else 0.0, float(ordered[fewest - 1]) if fewest else math.inf
    body, worst = ordered[exceedances:rank] - amount, (1 - level) * count

    def shortfall(mean: float, deviations: float = 0.0) -> float:
        """With this mean for the exceedances, and so many standard errors for which losses happened to be drawn."""
        if math.isinf(mean):
            return math.inf
        excesses = np.append(body, mean - amount) / mean
        repeats = np.append(np.ones(len(body)), exceedances)
        total = float(repeats @ excesses)
        spread = math.sqrt(max(float(repeats @ excesses**2) - total**2 / count, 0.0))
        return amount + mean * (total + deviations * spread) / worst

    centre = shortfall(tail_mean)

    def end(mean: float, side: int) -> float:
        if math.isinf(centre):
            return max(shortfall(mean, side * NORMAL_BOUND), low)
        return centre + side * math.hypot(shortfall(mean) - centre, shortfall(tail_mean, NORMAL_BOUND) - centre)

    shortfalls = Interval(max(end(tail_means.interval_low, -1), low), end(tail_means.interval_high, 1))
    return Quantile(level, amount, min(low, amount), max(high, amount), centre, shortfalls, "losses")
