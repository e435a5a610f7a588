"""The integral of a survival function, as piecewise Chebyshev series.

It gives any continuous severity its limited and excess means, to rounding error and at a few nanoseconds a point,
also where no closed form exists or the closed form cancels: with no mean, under a cap, or cut far out in the tail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.compiled import kernel

_DEGREE = 18
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FRACTIONS = (_NODES + 1.0) / 2.0
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T.copy()
# A panel keeps the running average, not the integral, which would lose its relative accuracy near the left edge.
_TO_AVERAGE = np.zeros((_DEGREE + 1, _DEGREE + 1))
for _term in range(_DEGREE + 1):
    _TO_AVERAGE[_term, : _term + 1] = chebyshev.chebdiv(chebyshev.chebint([0] * _term + [1], lbnd=-1), [1, 1])[0]
_WEIGHTS = _TO_SERIES @ _TO_AVERAGE.sum(axis=1)

_EVEN_CUTS = np.linspace(0.0, 1.0, 5)
# A density may be unbounded at either end of its range, so a panel there is halved again and again towards the end.
_HALVING_CUTS = np.append(0.0, 2.0 ** np.arange(-16.0, 1.0))
_MOST_PANELS = 6_000


@dataclass(frozen=True, eq=False)
class SurvivalIntegral:
    edges: Floats
    log_survival: Floats
    """At each panel's nodes."""
    series: Floats
    """For each panel, the average of the survival function from its left edge."""
    before: Floats
    """The integral from zero to each edge."""
    after: Floats
    """The integral from each edge to the last."""

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def up_to(self, x: Floats) -> Floats:
        """The integral from zero to x, or to the last edge if that comes first."""
        return _evaluate(self.edges, self.series, self.before, 1.0, x)

    def onward_from(self, x: Floats, beyond: float) -> Floats:
        """The integral from x to the last edge, plus what lies `beyond` that."""
        return _evaluate(self.edges, self.series, self.after + beyond, -1.0, x)

    def log_moment(self, order: int) -> float:
        """ln E min(X, end)^order, which is start^order + ∫ order · x^(order − 1) · S(x) dx."""
        widths = np.diff(self.edges)[:, None]
        terms = self.log_survival + np.log(widths) + np.log(order * _WEIGHTS)
        if order > 1:
            terms = terms + (order - 1) * np.log(self.edges[:-1, None] + widths * _FRACTIONS)
        terms = np.append(terms, order * np.log(self.edges[0]))
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))


def integrate_survival(
    log_survival: Callable[[Floats], Floats], start: float, end: float, step: float
) -> SurvivalIntegral:
    """Integrate from `start`, the least loss, to `end`. About one loss in 100 lies within `step` of `start`."""
    octaves = np.arange(math.floor(math.log2(min(step, end - start))) - (2 if start else 18), math.log2(end - start))
    edges = np.unique(np.concatenate(([start, end], np.minimum(start + 2.0**octaves, end))))
    left, right = edges[:-1], edges[1:]
    kept: list[tuple[Floats, Floats, Floats]] = []
    budget = _MOST_PANELS
    while left.size:
        nodes = left[:, None] + (right - left)[:, None] * _FRACTIONS
        nodes[:, -1] = right
        logs = log_survival(nodes.ravel()).reshape(nodes.shape)
        series, good = _fit(np.exp(logs), left, right, start, end, step)
        budget -= left.size
        good |= budget < 0
        kept.append((left[good], logs[good], series[good]))
        left, right = _split(left[~good], right[~good], start, end)
    left, logs, series = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    order = np.argsort(left)
    edges, series = np.append(left[order], end), series[order]
    areas = np.maximum(series.sum(axis=1), 0.0) * np.diff(edges)
    before = np.cumsum(np.append(start, areas))
    after = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
    return SurvivalIntegral(edges, logs[order], series, before, after)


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
def _fit(values: Floats, left: Floats, right: Floats, start: float, end: float, step: float) -> tuple[Floats, Flags]:
    """Each panel's running average as a series, and whether that is as good as rounding allows."""
    averages = np.zeros((left.size, _DEGREE + 1))
    good = np.empty(left.size, np.bool_)
    series = np.empty(_DEGREE + 1)
    for panel in range(left.size):
        high, low, width = values[panel, 0], values[panel, _DEGREE], right[panel] - left[panel]
        for k in range(_DEGREE + 1):
            series[k] = 0.0
        for node in range(_DEGREE):
            for k in range(_DEGREE + 1):
                series[k] += (values[panel, node] - low) * _TO_SERIES[node, k]
        series[0] += low
        for k in range(_DEGREE + 1):
            for term in range(k + 1):
                averages[panel, term] += series[k] * _TO_AVERAGE[k, term]
        # The series itself is a hundred times better than its last terms.
        error = abs(series[-1]) + abs(series[-2])
        converged = not error > 1e-11 * low + 4e-16 * (right[panel] / width) * (high - low)
        # Away from the ends, a series that has stopped falling has met the noise in the survival function itself.
        stalled = error < 1e-7 * low and 30.0 * error > abs(series[-7]) + abs(series[-8])
        noisy = stalled and start < left[panel] and right[panel] < end
        slight = left[panel] < start + step and width * (high - low) < 1e-15 * (start if start else step)
        good[panel] = converged or noisy or slight or high < 1e-300 or width < 4e-15 * right[panel]
    return averages, good


@kernel(inline="always")
def _before_start(start: float, at_start: float, sign: float, x: float) -> float:
    """Below the least loss the survival function is 1."""
    return x if sign > 0.0 else at_start + (start - x)


@kernel(fastmath={"contract"})
def _evaluate(edges: Floats, series: Floats, offsets: Floats, sign: float, x: Floats) -> Floats:
    """Clenshaw's recurrence, run across each stretch of points that share a panel so that it vectorises."""
    result = np.empty(x.size)
    first = 0
    while first < x.size:
        if not edges[0] < x[first] < edges[-1]:
            result[first] = (
                offsets[-1] if x[first] >= edges[-1] else _before_start(edges[0], offsets[0], sign, x[first])
            )
            first += 1
            continue
        panel, beyond = 0, edges.size - 1
        while beyond - panel > 1:
            middle = (panel + beyond) // 2
            if x[first] < edges[middle]:
                beyond = middle
            else:
                panel = middle
        left, right, row, offset = edges[panel], edges[panel + 1], series[panel], offsets[panel]
        last = first + 1
        while last < x.size and left < x[last] < right:
            last += 1
        points, results = x[first:last], result[first:last]
        for i in range(points.size):
            position = 2.0 * ((points[i] - left) / (right - left)) - 1.0
            current, previous = 0.0, 0.0
            for term in range(_DEGREE):
                current, previous = 2.0 * position * current + (row[_DEGREE - term] - previous), current
            average = min(position * current + (row[0] - previous), 1.0)
            results[i] = max(offset + sign * average * (points[i] - left), 0.0)
        first = last
    return result
