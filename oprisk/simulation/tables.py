"""A severity made ready for the compiled loop.

A splice is taken apart and each piece drawn on its own, so no table has a jump in it. An empirical piece is its list
of values. A continuous piece is its quantile function, as straight lines in rows that narrow towards both ends.
"""

from dataclasses import dataclass

import numpy as np

from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.severity import Empirical, Severity, Spliced
from oprisk.simulation.kernels import OCTAVES, ROW_SHIFT, SLOPE_BITS, LongWords

EXTREME_SHARE = 2.0**-OCTAVES
"""The share of a continuous piece's losses, half at each end, that lie beyond its table and are drawn exactly."""

_SIGN_ROWS = 1 << (31 - ROW_SHIFT)
_FIRST_ROW = int(np.float32(1.0).view(np.uint32)) >> ROW_SHIFT
_ROWS = OCTAVES << (23 - ROW_SHIFT)
# Position t stands for the probability t · EXTREME_SHARE / 2 above the loss, and −t for as much below it.
_EDGES = (np.arange(_FIRST_ROW, _FIRST_ROW + _ROWS + 1, dtype=np.uint32) << ROW_SHIFT).view(np.float32).astype(float)
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2.0


@dataclass(frozen=True, eq=False)
class QuantileTable:
    probability: float
    """That a loss comes from this piece."""
    severity: Severity
    rows: LongWords

    @property
    def is_empirical(self) -> bool:
        return isinstance(self.severity, Empirical)

    def draw_extremes(self, generator: np.random.Generator, count: int) -> Floats:
        """Losses from beyond the table's ends, by the exact inverse. They reach a probability of 2^−69."""
        beyond = (1.0 - generator.random(count)) * (EXTREME_SHARE / 2.0)
        large = generator.random(count) < 0.5
        return np.concatenate((self.severity.inverse_survival(beyond[large]), self.severity.quantile(beyond[~large])))


def tabulate(severity: Severity) -> tuple[QuantileTable, ...]:
    """One table for each piece, the least likely first."""
    tables = []
    for probability, piece in severity.components if isinstance(severity, Spliced) else ((1.0, severity),):
        checkpoint()
        rows = piece.values.view(np.uint64).copy() if isinstance(piece, Empirical) else _quantile_rows(piece)
        tables.append(QuantileTable(probability, piece, rows))
    return tuple(sorted(tables, key=lambda table: table.probability))


def _quantile_rows(severity: Severity) -> LongWords:
    # Rows that no position can reach are never touched, so they cost no cache.
    rows = np.zeros(2 * _SIGN_ROWS, np.uint64)
    probabilities = np.concatenate((_EDGES, _MIDDLES)) * (EXTREME_SHARE / 2.0)
    for first, inverse in ((_FIRST_ROW, severity.inverse_survival), (_SIGN_ROWS + _FIRST_ROW, severity.quantile)):
        at_edges, at_middles = np.split(inverse(probabilities), [_EDGES.size])
        rows[first : first + _ROWS] = _packed(*_lines_through(at_edges, at_middles))
        # Rounding can carry a position onto the very last edge, which is the median.
        rows[first + _ROWS] = _packed(at_edges[-1:], np.zeros(1))[0]
    return rows


def _lines_through(at_edges: Floats, at_middles: Floats) -> tuple[Floats, Floats]:
    """Each row's mean, by Simpson's rule, and its rise as a share of that: never so steep as to dip below zero."""
    with np.errstate(all="ignore"):
        means = at_middles + ((at_edges[:-1] - at_middles) / 6.0 + (at_edges[1:] - at_middles) / 6.0)
        rises = np.clip(np.diff(at_edges) / means, -1.99, 1.99)
    # At either end of the floats, a step takes the line's place. A loss too large for one stays infinite.
    usual = (means > 1e-305) & (means < 1e308)
    return np.where(usual, means, at_middles), np.where(usual, rises, 0.0)


def _packed(means: Floats, rises: Floats) -> LongWords:
    """For each row, the float nearest to its mean among those that end in its slope's bits."""
    dropped = 32 - SLOPE_BITS
    whole = (rises / 2.0**ROW_SHIFT).astype(np.float32).view(np.uint32).astype(np.uint64)
    slopes = (whole + 2**dropped // 2) >> dropped
    tops = (means.view(np.uint64) + 2**SLOPE_BITS // 2 - slopes) >> SLOPE_BITS
    return np.asarray((tops << SLOPE_BITS) | slopes)
