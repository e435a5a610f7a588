"""The likelihood-ratio test that groups of losses share one tail index (Fontnouvelle, Rosengren and Jordan 10.7).

Over a common threshold, with k_g exceedances and Hill's estimate ξ_g in each group and ξ in all, the statistic is
2 Σ k_g·ln(ξ / ξ_g). Its p-value has Bartlett's correction, since some groups have only a few exceedances. A
censored loss adds its excess, but does not count in k_g.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Flags, Floats, Integers, Labels
from oprisk.tails.index import TailIndex, hill_of
from oprisk.tails.losses import count_above, spread_counts, thresholds_near

_FEWEST_IN_A_GROUP = 2
_CURVE_POINTS = 100


@dataclass(frozen=True, kw_only=True)
class GroupIndex(TailIndex):
    name: str


@dataclass(frozen=True)
class EqualTailsTest:
    threshold: float
    exceedances: int
    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class EqualTails:
    by: str
    test: EqualTailsTest | None
    """At the analysis's threshold; None unless two groups have two exceedances each."""
    groups: tuple[GroupIndex, ...]
    curve: tuple[EqualTailsTest, ...]
    warnings: tuple[ModelWarning, ...]


def compare_tails(
    by: str, amounts: Floats, labels: Labels, threshold: float, censored: Flags | None = None
) -> EqualTails | None:
    """None where all the losses carry one label."""
    names = sorted(set(labels.tolist()))
    if len(names) < 2:
        return None
    order, numbers = np.argsort(-amounts), {name: number for number, name in enumerate(names)}
    ordered, groups = amounts[order], np.array([numbers[label] for label in labels.tolist()])[order]
    logs, count = np.log(ordered), int(count_above(ordered, threshold))
    log_excesses = logs[:count] - math.log(threshold)
    known = np.ones(len(amounts), np.bool_) if censored is None else ~censored[order]
    members = {name: np.flatnonzero(groups[:count] == number) for name, number in numbers.items()}
    indices = tuple(
        GroupIndex(**vars(hill_of(log_excesses[rows], threshold, int((~known[rows]).sum()))), name=name)
        for name, rows in members.items()
        if known[rows].sum() >= _FEWEST_IN_A_GROUP
    )
    thresholds, counts = thresholds_near(ordered, spread_counts(10, len(ordered) - 1, _CURVE_POINTS))
    curve = (
        _test(logs[:k], groups[:k], known[:k], u) for u, k in zip(thresholds.tolist(), counts.tolist(), strict=True)
    )
    test = _test(logs[:count], groups[:count], known[:count], threshold)
    return EqualTails(by, test, indices, tuple(point for point in curve if point), _warnings(by, test, indices))


def _test(logs: Floats, groups: Integers, known: Flags, threshold: float) -> EqualTailsTest | None:
    counts, totals = np.bincount(groups, known), np.bincount(groups, logs - math.log(threshold))
    compared = (counts >= _FEWEST_IN_A_GROUP) & (totals > 0)
    counts, totals = counts[compared], totals[compared]
    if (freedom := len(counts) - 1) < 1:
        return None
    statistic = max(2 * float(counts @ np.log(totals.sum() / counts.sum() * counts / totals)), 0.0)
    correction = 1 + (np.sum(1 / counts) - 1 / counts.sum()) / (6 * freedom)
    return EqualTailsTest(
        threshold, len(logs), statistic, freedom, float(special.chdtrc(freedom, statistic / correction))
    )


def _warnings(by: str, test: EqualTailsTest | None, groups: tuple[GroupIndex, ...]) -> tuple[ModelWarning, ...]:
    if test is None or test.p_value > 0.05:
        return ()
    lightest, *_, heaviest = sorted(groups, key=lambda group: group.xi)
    message = (
        f"The tail index differs by {by.replace('_', ' ')} (p = {test.p_value:.2g}), from {lightest.xi:.2f} for "
        f"{lightest.name} to {heaviest.xi:.2f} for {heaviest.name}. Analyse them apart: the heaviest sets capital."
    )
    return (ModelWarning("unequal_tails", message),)
