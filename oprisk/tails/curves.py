"""The diagnostic plots of a tail, as points ready to draw."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from oprisk.arrays import Floats
from oprisk.severity import Severity
from oprisk.tails.index import NORMAL_BOUND
from oprisk.tails.losses import Amounts, count_above, descending, spread_counts, thresholds_near


@dataclass(frozen=True)
class MeanExcessPoint:
    threshold: float
    exceedances: int
    mean_excess: float
    interval_low: float
    interval_high: float


@dataclass(frozen=True)
class ComparedPoint:
    """What was observed at one loss, beside what each tail gives; None where a tail does not reach it."""

    amount: float
    survival: float
    gpd: float | None
    pareto: float | None
    lognormal: float | None


def mean_excess_curve(amounts: Amounts) -> tuple[MeanExcessPoint, ...]:
    """Over rising thresholds. The 95% band is normal on the log scale, which keeps it above zero and leans it upward."""
    ordered = descending(amounts)
    points = []
    for threshold, count in zip(*thresholds_near(ordered, spread_counts(3, len(ordered) - 1)), strict=True):
        widest = float(ordered[0] - threshold)
        shares = (ordered[:count] - threshold) / widest
        mean = float(shares.mean())
        factor = math.exp(NORMAL_BOUND * float(shares.std(ddof=1)) / mean / math.sqrt(count))
        mean *= widest
        points.append(MeanExcessPoint(float(threshold), int(count), mean, mean / factor, mean * factor))
    return tuple(reversed(points))


def survival_curve(ordered: Floats, threshold: float, tails: Mapping[str, Severity]) -> tuple[ComparedPoint, ...]:
    """The log-log plot: the share of all losses at least as large as each, and the tails' chance of a larger one."""
    amounts = np.unique(ordered[spread_counts(1, len(ordered)) - 1])
    share = int(count_above(ordered, threshold)) / len(ordered)
    observed = count_above(ordered, np.nextafter(amounts, 0)) / len(ordered)
    fitted = {
        name: np.where(amounts > threshold, share * tail.survival(np.maximum(amounts, threshold)), np.nan)
        for name, tail in tails.items()
    }
    return _points(amounts, observed, fitted)


def quantile_curve(above: Floats, tails: Mapping[str, Severity]) -> tuple[ComparedPoint, ...]:
    """The Q-Q plot: the i-th largest of k exceedances, and the amount that each tail exceeds with chance (i − ½) / k."""
    ranks = spread_counts(1, len(above))[::-1]
    survival = (ranks - 0.5) / len(above)
    return _points(above[ranks - 1], survival, {name: tail.inverse_survival(survival) for name, tail in tails.items()})


def _points(amounts: Floats, survival: Floats, fitted: Mapping[str, Floats]) -> tuple[ComparedPoint, ...]:
    def value(name: str, place: int) -> float | None:
        return float(fitted[name][place]) if name in fitted and not np.isnan(fitted[name][place]) else None

    return tuple(
        ComparedPoint(amount, share, value("gpd", place), value("pareto", place), value("lognormal", place))
        for place, (amount, share) in enumerate(zip(amounts.tolist(), survival.tolist(), strict=True))
    )
