"""One loss moved onto a grid (Embrechts, Furrer and Kaufmann 2003, 3.1).

A discretised loss is held as P(X > k · step), k from 0 to cells − 1. Larger losses all stand at the next point, where
they cannot change the year's distribution on the grid.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from oprisk.aggregation.compound import Loss, Scenario
from oprisk.aggregation.grids.table import Discretisation, Grid
from oprisk.arrays import Floats
from oprisk.work import checkpoint

_POINTS_AT_ONCE = 2**16
_MOST_INNER_POINTS = 4096


def discretise(loss: Loss, grid: Grid, rule: Discretisation, keep_variance: bool = False) -> Floats:
    if grid.exact:
        # Just past each point, so that rounding cannot put an atom on the wrong side of it.
        return _evaluate(loss.survival, (np.arange(grid.cells) + 1e-5) * grid.step)
    if rule == "rounding":
        return _evaluate(loss.survival, (np.arange(grid.cells) + 0.5) * grid.step)
    return _keeping_the_mean(loss, grid, keep_variance)


def discretised_mean(scenario: Scenario, grid: Grid, rule: Discretisation, tails: list[Floats]) -> float:
    """The year's mean once its losses are on the grid. A shortfall would magnify any mismatch by 1 / (1 − level)."""
    if grid.exact or rule == "mean":
        return scenario.mean
    return sum(
        term.frequency.annual_mean * float(tail.sum() * grid.step + term.loss.excess_mean(grid.span))
        for term, tail in zip(scenario.terms, tails, strict=True)
    )


def _keeping_the_mean(loss: Loss, grid: Grid, keep_variance: bool) -> Floats:
    """Shares each loss between the two points around it: differences of the limited mean.

    That adds variance, which for losses far smaller than a step is of first order in the step. So those in the first
    cell are shared among three points instead, by quadratic interpolation, which keeps their second moment too.
    """
    inner_count = min(max(grid.cells // 16, 24), _MOST_INNER_POINTS) if keep_variance else 0
    inner, weights = _first_cell_mesh(inner_count)
    points = np.concatenate((inner, np.arange(grid.cells + 1.0))) * grid.step
    # Either function gives the same differences. The smaller one loses fewer digits.
    areas = -_evaluate(loss.excess_mean, points) if loss.mean < grid.span else _evaluate(loss.limited_mean, points)
    tail = (areas[inner_count + 1 :] - areas[inner_count:-1]) / grid.step
    if keep_variance:
        above_chord = (areas[:inner_count] - areas[inner_count]) / grid.step - inner * tail[0]
        half_the_added_variance = float(above_chord @ weights)
        tail[0] += half_the_added_variance
        tail[1] -= half_the_added_variance
    return tail


@lru_cache(maxsize=64)
def _first_cell_mesh(count: int) -> tuple[Floats, Floats]:
    """Points of (0, 1), crowded towards 0, with their trapezoid weights.

    The limited mean is concave, so trapezoids never overstate the correction: that keeps the transform stable.
    """
    mesh = np.linspace(0.0, 1.0, count + 2) ** 4
    return mesh[1:-1], (mesh[2:] - mesh[:-2]) / 2


def _evaluate(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    if len(points) <= _POINTS_AT_ONCE:
        return function(points)
    values = np.empty_like(points)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        checkpoint()
        values[start : start + _POINTS_AT_ONCE] = function(points[start : start + _POINTS_AT_ONCE])
    return values
