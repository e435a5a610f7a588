"""A severity made ready for the compiled loop.

A splice is taken apart and each piece drawn on its own, so no table has a jump in it. An empirical piece is its list
of values. A continuous piece is its quantile function, as straight lines in rows that narrow towards both ends.
"""

from dataclasses import dataclass

import numpy as np

from oprisk.arrays import Floats
from oprisk.severity import Empirical, Severity, Spliced
from oprisk.simulation.kernels import OCTAVES, ROW_SHIFT
from oprisk.work import checkpoint

EXTREME_SHARE = 2.0**-OCTAVES
"""The share of a continuous piece's losses, half at each end, that lie beyond its table and are drawn exactly."""

_SIGN_ROWS = 1 << (31 - ROW_SHIFT)
_FIRST_ROW = int(np.float32(1.0).view(np.uint32)) >> ROW_SHIFT
_ROWS = OCTAVES << (23 - ROW_SHIFT)
# Position t stands for the probability t · EXTREME_SHARE / 2 above the loss, and −t for as much below it.
_EDGES = (np.arange(_FIRST_ROW, _FIRST_ROW + _ROWS + 1, dtype=np.uint32) << ROW_SHIFT).view(np.float32).astype(float)
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2.0


@dataclass(frozen=True, eq=False)
class LossTable:
    probability: float
    """That a loss comes from this piece."""
    severity: Severity
    lines: Floats
    """Each row's intercept and slope."""

    @property
    def even(self) -> bool:
        return isinstance(self.severity, Empirical)

    def draw_extremes(self, generator: np.random.Generator, count: int) -> Floats:
        """Losses from beyond the table's ends, by the exact inverse. They reach a probability of 2^−69."""
        beyond = (1.0 - generator.random(count)) * (EXTREME_SHARE / 2.0)
        large = generator.random(count) < 0.5
        return np.concatenate((self.severity.inverse_survival(beyond[large]), self.severity.quantile(beyond[~large])))


def tabulate(severity: Severity) -> tuple[LossTable, ...]:
    """One table for each piece, the least likely first."""
    tables = []
    for probability, piece in severity.components if isinstance(severity, Spliced) else ((1.0, severity),):
        checkpoint()
        if isinstance(piece, Empirical):
            lines = np.column_stack((piece.values, np.zeros_like(piece.values)))
        else:
            lines = _quantile_lines(piece)
        tables.append(LossTable(probability, piece, lines.ravel()))
    return tuple(sorted(tables, key=lambda table: table.probability))


def _quantile_lines(severity: Severity) -> Floats:
    # Rows that no position can reach are never touched, so they cost neither memory nor cache.
    lines = np.zeros((2 * _SIGN_ROWS, 2))
    probabilities = np.concatenate((_EDGES, _MIDDLES)) * (EXTREME_SHARE / 2.0)
    for first, sign, inverse in ((0, 1.0, severity.inverse_survival), (_SIGN_ROWS, -1.0, severity.quantile)):
        at_edges, at_middles = np.split(inverse(probabilities), [_EDGES.size])
        rows = lines[first + _FIRST_ROW :][: _ROWS + 1]
        rows[:-1] = _lines_through(at_edges, at_middles, sign)
        # Rounding can carry a position onto the very last edge, which is the median.
        rows[-1, 0] = at_edges[-1]
    return lines


def _lines_through(at_edges: Floats, at_middles: Floats, sign: float) -> Floats:
    """In each row the line that has the curve's mean, by Simpson's rule, and its slope; but never dips below zero."""
    with np.errstate(all="ignore"):
        mean = at_middles + ((at_edges[:-1] - at_middles) + (at_edges[1:] - at_middles)) / 6.0
        rise = np.clip(np.diff(at_edges), -1.999 * mean, 1.999 * mean)
        slope = rise / np.diff(_EDGES)
        intercept = mean - slope * _MIDDLES
    # Where a line would overflow, a step takes its place; a loss too large for a float stays infinite.
    finite = np.isfinite(intercept) & np.isfinite(slope)
    return np.column_stack((np.where(finite, intercept, at_middles), np.where(finite, sign * slope, 0.0)))
