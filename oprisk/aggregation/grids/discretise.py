"""One loss moved onto a grid (Embrechts, Furrer and Kaufmann 2003, 3.1).

A discretised loss is held as P(X > k · step), k from 0 to cells − 1. Larger losses all stand at the next point, where
they cannot change the year's distribution on the grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from oprisk.aggregation.compound import Loss, Term
from oprisk.aggregation.grids.table import Discretisation, Grid, Target
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.work import checkpoint

_POINTS_AT_ONCE = 2**14


def discretise(loss: Loss, grid: Grid, target: Target, rule: Discretisation, keep_variance: bool = False) -> Floats:
    if grid.exact:
        # Just past each point, so that rounding cannot put an atom on the wrong side of it.
        return _evaluate(loss.survival, (np.arange(grid.cells) + 1e-5) * grid.step)
    if rule == "rounding":
        return _evaluate(loss.survival, (np.arange(grid.cells) + 0.5) * grid.step)
    return _keeping_the_mean(loss, grid, target, keep_variance)


def mean_shift(term: Term, grid: Grid, rule: Discretisation, tail: Floats) -> float:
    """What discretising has added to the year's mean. A shortfall would magnify it by 1 / (1 − level)."""
    if grid.exact or rule == "mean":
        return 0.0
    return term.frequency.annual_mean * float(tail.sum() * grid.step - term.loss.limited_mean(grid.span))


def _keeping_the_mean(loss: Loss, grid: Grid, target: Target, keep_variance: bool) -> Floats:
    """Shares each loss between the two points around it: differences of the limited mean.

    That adds variance, and many small losses add much. So a loss in the first cells is shared among three points
    instead, by quadratic interpolation, which keeps its second moment too. The error then falls as the square of the
    step however small the losses are beside it, and refining the grid shows it.
    """
    mesh = _inner_mesh(max(1 << grid.cells.bit_length() >> 8, 4) if keep_variance else 0)
    points = np.concatenate((mesh.points, np.arange(grid.cells + 1.0))) * grid.step
    # Either function gives the same differences. Where digits count, the smaller one loses fewer.
    from_above = target.probability * target.tolerance < 1e-11 * (grid.first + grid.cells) and loss.mean < grid.span
    areas = -_evaluate(loss.excess_mean, points) if from_above else _evaluate(loss.limited_mean, points)
    inner, edges = areas[: len(mesh.points)], areas[len(mesh.points) :]
    tail = (edges[1:] - edges[:-1]) / grid.step
    if keep_variance:
        above_chord = (inner - edges[mesh.cells]) / grid.step - mesh.fractions * tail[mesh.cells]
        half_the_added_variance = np.bincount(mesh.cells, above_chord * mesh.weights)
        corrected = len(half_the_added_variance)
        tail[:corrected] += half_the_added_variance
        tail[1 : corrected + 1] -= half_the_added_variance
    return tail


@dataclass(frozen=True, eq=False)
class _InnerMesh:
    """Points inside the first cells, with their trapezoid weights.

    The limited mean is concave, so trapezoids never overstate the correction: that keeps the transform stable.
    """

    cells: Integers
    fractions: Floats
    points: Floats
    weights: Floats


@cache
def _inner_mesh(count: int) -> _InnerMesh:
    """Over `count` cells, with gaps of about x / count at x. Those of the first cell crowd towards 0."""
    first = np.linspace(0.0, 1.0, 8 * count + 2) ** 4
    later = np.arange(1, count)
    parts = -(-count // later)
    places = np.arange((parts - 1).sum()) - np.repeat(np.cumsum(parts - 1) - parts, parts - 1)
    widths = np.repeat(1 / parts, parts - 1)
    cells = np.concatenate((np.zeros(8 * count, dtype=np.int64), np.repeat(later, parts - 1)))
    fractions = np.concatenate((first[1:-1], places * widths))
    return _InnerMesh(cells, fractions, cells + fractions, np.concatenate(((first[2:] - first[:-2]) / 2, widths)))


def _evaluate(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    if len(points) <= _POINTS_AT_ONCE:
        return function(points)
    values = np.empty_like(points)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        checkpoint()
        values[start : start + _POINTS_AT_ONCE] = function(points[start : start + _POINTS_AT_ONCE])
    return values
