"""The diagnostic plots of a tail, as points ready to draw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.fitting import Sample
from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.work import checkpoint
from oprisk.severity import Severity
from oprisk.tails.hill_regression import hkkp_curve
from oprisk.tails.index import NORMAL_BOUND, TailIndex, dedh_curve, hill_curve
from oprisk.tails.losses import Amounts, count_above, descending, spread_counts, thresholds_near
from oprisk.tails.peaks import Peaks
from oprisk.tails.profile import Interval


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


@dataclass(frozen=True)
class StabilityPoint:
    """A point of the parameter stability plot. Above a threshold where a tail holds, its figures stay constant."""

    threshold: float
    exceedances: int
    xi: float
    modified_scale: float
    alpha: float
    mu: float | None
    sigma: float | None
    intervals: dict[str, Interval]


@dataclass(frozen=True)
class Curves:
    tail: tuple[ComparedPoint, ...]
    qq: tuple[ComparedPoint, ...]
    mean_excess: tuple[MeanExcessPoint, ...]
    stability: tuple[StabilityPoint, ...]
    hill: tuple[TailIndex, ...]
    hkkp: tuple[TailIndex, ...]
    dedh: tuple[TailIndex, ...]


def draw_curves(ordered: Floats, floor: float, peaks: Peaks, scan: Sequence[Peaks], censored: Flags | None) -> Curves:
    """The curves over thresholds stop at `floor`, below which not every loss was collected.

    Those that need the largest losses' own amounts are empty if any loss is censored.
    """
    laws, complete = {name: tail.severity for name, tail in peaks.tails.items()}, ordered[ordered >= floor]
    return Curves(
        tail=_survival_curve(ordered, peaks, laws, censored),
        qq=_quantile_curve(ordered[: peaks.exceedances], laws, censored),
        mean_excess=mean_excess_curve(complete) if censored is None else (),
        stability=tuple(map(_stability, scan)),
        hill=hill_curve(complete, censored),
        hkkp=hkkp_curve(complete) if censored is None else (),
        dedh=dedh_curve(complete) if censored is None else (),
    )


def _stability(peaks: Peaks) -> StabilityPoint:
    lognormal = peaks.lognormal if peaks.lognormal and peaks.lognormal.sound else None
    intervals = {name: peaks.gpd.intervals[name] for name in ("xi", "modified_scale")}
    return StabilityPoint(
        threshold=peaks.threshold,
        exceedances=peaks.exceedances,
        xi=peaks.gpd.parameters["xi"],
        modified_scale=peaks.gpd.parameters["modified_scale"],
        alpha=peaks.pareto.parameters["alpha"],
        mu=lognormal.parameters["mu"] if lognormal else None,
        sigma=lognormal.parameters["sigma"] if lognormal else None,
        intervals=intervals | peaks.pareto.intervals | (lognormal.intervals if lognormal else {}),
    )


def mean_excess_curve(amounts: Amounts) -> tuple[MeanExcessPoint, ...]:
    """Over rising thresholds. The 95% band is normal on the log scale, which keeps it positive and leans it upward."""
    ordered = descending(amounts)
    points = []
    for threshold, count in zip(*thresholds_near(ordered, spread_counts(3, len(ordered) - 1)), strict=True):
        checkpoint()
        widest = float(ordered[0] - threshold)
        shares = (ordered[:count] - threshold) / widest
        mean = float(shares.mean())
        factor = math.exp(NORMAL_BOUND * float(shares.std(ddof=1)) / mean / math.sqrt(count))
        mean *= widest
        points.append(MeanExcessPoint(float(threshold), int(count), mean, mean / factor, mean * factor))
    return tuple(reversed(points))


def _survival_curve(
    ordered: Floats, peaks: Peaks, tails: Mapping[str, Severity], censored: Flags | None
) -> tuple[ComparedPoint, ...]:
    """The log-log plot: the share of all losses at least as large as each, and the tails' chance of a larger one."""
    amounts = np.unique(ordered[spread_counts(1, len(ordered)) - 1])
    threshold, share = peaks.threshold, peaks.gpd.weight
    at_least = count_above(ordered, np.nextafter(amounts, 0))
    observed = at_least / len(ordered) if censored is None else _kaplan_meier(ordered, censored)[at_least]
    fitted = {
        name: np.where(amounts > threshold, share * tail.survival(np.maximum(amounts, threshold)), np.nan)
        for name, tail in tails.items()
    }
    return _points(amounts, observed, fitted)


def _quantile_curve(above: Floats, tails: Mapping[str, Severity], censored: Flags | None) -> tuple[ComparedPoint, ...]:
    """The Q-Q plot: the i-th largest of k exceedances, and what each tail exceeds with chance (i − ½) / k."""
    if censored is None:
        ranks = spread_counts(1, len(above))[::-1]
        survival = (ranks - 0.5) / len(above)
    else:
        known, steps = np.flatnonzero(~censored[: len(above)]) + 1, _kaplan_meier(above, censored[: len(above)])
        ranks = known[spread_counts(1, len(known))[::-1] - 1]
        survival = (steps[ranks - 1] + steps[ranks]) / 2
    return _points(above[ranks - 1], survival, {name: tail.inverse_survival(survival) for name, tail in tails.items()})


def _kaplan_meier(ordered: Floats, censored: Flags) -> Floats:
    """The estimated share of all losses that the largest k stand for, with k from 0."""
    return np.append(Sample(ordered, censored=censored).product_limit[::-1], 1.0)


def _points(amounts: Floats, survival: Floats, fitted: Mapping[str, Floats]) -> tuple[ComparedPoint, ...]:
    def value(name: str, place: int) -> float | None:
        return float(fitted[name][place]) if name in fitted and not np.isnan(fitted[name][place]) else None

    return tuple(
        ComparedPoint(amount, share, value("gpd", place), value("pareto", place), value("lognormal", place))
        for place, (amount, share) in enumerate(zip(amounts.tolist(), survival.tolist(), strict=True))
    )
