"""The χ² test of a law of counts, by parametric bootstrap (Dionne and Dahen, Appendix A2.2)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from oprisk.fitting.counts.likelihood import CountFamily, cdf, draw, fit_size
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.streams import stream
from oprisk.runtime.work import map_chunks, part

_FEWEST_COUNTS = 5
_EXPECTED_IN_A_GROUP = 5
_DRAWS_IN_A_CHUNK = 500_000


@dataclass(frozen=True)
class CountTest:
    statistic: float
    p_value: float
    groups: int


def chi_square_test(family: CountFamily, values: Integers, replicates: int, seed: int) -> CountTest | None:
    """Draw each replicate from the fit and refit it. None where the counts are too few to group."""
    if replicates == 0 or len(values) < _FEWEST_COUNTS or not values.any():
        return None
    counts = values.astype(np.float64)
    mean, size = _fit(family, *np.unique(counts, return_counts=True))
    edges = _group_edges(mean, size, len(counts))
    if not len(edges):
        return None
    statistic = _statistic(family, counts, edges)
    step = max(1, min(250, _DRAWS_IN_A_CHUNK // len(counts)))
    count = partial(_count_at_least, family, mean, size, len(counts), edges, statistic, seed)
    at_least = sum(map_chunks(count, [range(replicates)[first : first + step] for first in range(0, replicates, step)]))
    return CountTest(statistic, (1 + at_least) / (1 + replicates), len(edges) + 1)


@part
def _count_at_least(
    family: CountFamily, mean: float, size: float, periods: int, edges: Floats, statistic: float, seed: int, run: range
) -> int:
    samples = draw(stream(seed, "counts", family, run.start), mean, size, (len(run), periods))
    # Counts tie often, and rounding must not decide a tie.
    return sum(_statistic(family, sample, edges) >= statistic * (1 - 1e-9) for sample in samples)


def _fit(family: CountFamily, distinct: Floats, repeats: Integers) -> tuple[float, float]:
    mean = float(distinct @ repeats / repeats.sum())
    return mean, fit_size(family, distinct, np.full(len(distinct), mean), repeats.astype(np.float64))


def _statistic(family: CountFamily, counts: Floats, edges: Floats) -> float:
    distinct, repeats = np.unique(counts, return_counts=True)
    observed = np.bincount(np.searchsorted(edges, distinct), repeats, len(edges) + 1)
    below = np.concatenate(([0.0], cdf(edges, *_fit(family, distinct, repeats)), [1.0]))
    expected = np.maximum(len(counts) * (below[1:] - below[:-1]), 1e-12)
    return float(((observed - expected) ** 2 / expected).sum())


def _group_edges(mean: float, size: float, periods: int) -> Floats:
    """The highest count of each group but the last: groups of about equal chance, and a small one in each tail."""
    groups = max(3, min(periods // _EXPECTED_IN_A_GROUP, round(2 * periods**0.4), 30))
    least = min(_EXPECTED_IN_A_GROUP / periods, 1 / groups)
    levels = np.concatenate(([least], np.arange(1, groups) / groups, [1 - least]))
    quantiles = _quantiles(levels, mean, size)
    candidates = np.unique(np.append(quantiles, max(quantiles[-1] - 1, 0)))
    edges, reached = [], 0.0
    for edge, below in zip(candidates, cdf(candidates, mean, size), strict=True):
        if min(below - reached, 1 - below) >= least / 2:
            edges.append(edge)
            reached = below
    return np.array(edges)


def _quantiles(levels: Floats, mean: float, size: float) -> Floats:
    # Markov's inequality bounds every quantile.
    low, high = np.full(len(levels), -1.0), np.full(len(levels), float(math.ceil(mean / (1 - levels.max()))))
    while np.any(high - low > 1):
        middle = np.ceil((low + high) / 2)
        reached = cdf(middle, mean, size) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
