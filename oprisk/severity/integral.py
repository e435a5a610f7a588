"""The integral of a survival function, as piecewise Chebyshev series.

It gives any continuous severity its limited and excess means, to rounding error and at a few nanoseconds a point,
also where no closed form exists or the closed form cancels: with no mean, under a cap, or cut far out in the tail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from oprisk.arrays import Flags, Floats
from oprisk.compiled import kernel

_DEGREE = 18
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FRACTIONS = (_NODES + 1.0) / 2.0
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_INTEGRAL = chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1, scl=0.5).T
_WEIGHTS = _TO_SERIES @ _TO_INTEGRAL.sum(axis=1)

_EVEN_CUTS = np.linspace(0.0, 1.0, 5)
# A density may be unbounded at either end of its range, so a panel there is halved again and again towards the end.
_HALVING_CUTS = np.append(0.0, 2.0 ** np.arange(-16.0, 1.0))
_MOST_PANELS = 20_000


@dataclass(frozen=True, eq=False)
class SurvivalIntegral:
    edges: Floats
    log_survival: Floats
    """At each panel's nodes."""
    series: Floats
    """For each panel, the integral from its left edge."""
    before: Floats
    """The integral from zero to each edge."""
    after: Floats
    """The integral from each edge to the last."""

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def up_to(self, x: Floats) -> Floats:
        """The integral from zero to x, for x between the edges."""
        return _evaluate(self.edges, self.series, self.before, 1.0, x)

    def onward_from(self, x: Floats) -> Floats:
        """The integral from x to the last edge."""
        return _evaluate(self.edges, self.series, self.after, -1.0, x)

    def log_moment(self, order: int) -> float:
        """ln E min(X, end)^order, which is start^order + ∫ order · x^(order − 1) · S(x) dx."""
        widths = np.diff(self.edges)[:, None]
        terms = self.log_survival + np.log(widths) + np.log(order * _WEIGHTS)
        if order > 1:
            terms = terms + (order - 1) * np.log(self.edges[:-1, None] + widths * _FRACTIONS)
        terms = np.append(terms, order * np.log(self.edges[0]))
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))


def integrate_survival(
    log_survival: Callable[[Floats], Floats], start: float, end: float, spread: float
) -> SurvivalIntegral:
    """Integrate from `start`, the least loss, to `end`. `spread` is about how far the median lies above `start`."""
    octaves = np.arange(math.floor(math.log2(spread)) - 4, math.log2(end - start))
    edges = np.unique(np.concatenate(([start, end], np.minimum(start + 2.0**octaves, end))))
    left, right = edges[:-1], edges[1:]
    kept: list[tuple[Floats, Floats, Floats]] = []
    budget = _MOST_PANELS
    while left.size:
        nodes = left[:, None] + (right - left)[:, None] * _FRACTIONS
        nodes[:, -1] = right
        logs = log_survival(nodes.ravel()).reshape(nodes.shape)
        series, good = _fit(np.exp(logs), left, right, 1e-16 * (start + spread), _TO_SERIES, _TO_INTEGRAL)
        budget -= left.size
        good |= budget < 0
        kept.append((left[good], logs[good], series[good]))
        left, right = _split(left[~good], right[~good], start, end)
    left, logs, series = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    order = np.argsort(left)
    areas = np.maximum(series[order].sum(axis=1), 0.0)
    before = np.cumsum(np.append(start, areas))
    after = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
    return SurvivalIntegral(np.append(left[order], end), logs[order], series[order], before, after)


def _split(left: Floats, right: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    if not left.size:
        return left, right
    lefts, rights = [], []
    first, last = left == start, (right == end) & (left != start)
    for chosen, cuts in ((first, _HALVING_CUTS), (last, 1.0 - _HALVING_CUTS[::-1]), (~first & ~last, _EVEN_CUTS)):
        edges = left[chosen, None] + (right - left)[chosen, None] * cuts
        edges[:, -1] = right[chosen]
        lefts.append(edges[:, :-1].ravel())
        rights.append(edges[:, 1:].ravel())
    left, right = np.concatenate(lefts), np.concatenate(rights)
    return left[right > left], right[right > left]


@kernel()
def _fit(
    values: Floats, left: Floats, right: Floats, negligible: float, to_series: Floats, to_integral: Floats
) -> tuple[Floats, Flags]:
    """Each panel's integral as a series, and whether that is as good as rounding allows."""
    integrals = np.zeros((left.size, _DEGREE + 2))
    good = np.empty(left.size, np.bool_)
    series = np.empty(_DEGREE + 1)
    for panel in range(left.size):
        high, low, width = values[panel, 0], values[panel, _DEGREE], right[panel] - left[panel]
        for k in range(_DEGREE + 1):
            series[k] = low if k == 0 else 0.0
            for node in range(_DEGREE + 1):
                series[k] += (values[panel, node] - low) * to_series[node, k]
            for term in range(_DEGREE + 2):
                integrals[panel, term] += width * series[k] * to_integral[k, term]
        error = abs(series[-1]) + abs(series[-2])
        rounding = 4e-16 * (right[panel] / width) * (high - low)
        # A series that has stopped falling has met the noise in the survival function itself.
        noisy = error < 1e-7 * high and 30.0 * error > abs(series[-7]) + abs(series[-8]) and high < 100.0 * low
        slight = high < 1e-300 or width < 4e-15 * right[panel] or (high > 0.5 and width * (high - low) < negligible)
        good[panel] = not error > 2e-13 * low + rounding or noisy or slight
    return integrals, good


@kernel(fastmath={"contract"})
def _evaluate(edges: Floats, series: Floats, offsets: Floats, sign: float, x: Floats) -> Floats:
    """Clenshaw's recurrence, run across each stretch of points that share a panel so that it vectorises."""
    result = np.empty(x.size)
    first = 0
    while first < x.size:
        panel, beyond = 0, edges.size - 1
        while beyond - panel > 1:
            middle = (panel + beyond) // 2
            if x[first] < edges[middle]:
                beyond = middle
            else:
                panel = middle
        left, right, row, offset = edges[panel], edges[panel + 1], series[panel], offsets[panel]
        last = first + 1
        while last < x.size and left <= x[last] < right:
            last += 1
        points, results = x[first:last], result[first:last]
        for i in range(points.size):
            position = 2.0 * ((points[i] - left) / (right - left)) - 1.0
            current, previous = 0.0, 0.0
            for term in range(_DEGREE + 1):
                current, previous = 2.0 * position * current + (row[_DEGREE + 1 - term] - previous), current
            results[i] = max(offset + sign * (position * current + (row[0] - previous)), 0.0)
        first = last
    return result
