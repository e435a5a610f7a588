"""How far stretching the cells' tails raises the total's VaR, where that takes no random numbers."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import expit, logit

from oprisk.aggregation import Aggregation
from oprisk.aggregation.results import exceedance_probability
from oprisk.capital.bank.margins import RAREST, Factors, Margin, stretched
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint

_PROBABILITIES = expit(np.linspace(16.0, logit(RAREST), 2301))
_POINTS = 4096
# Tilting damps what wraps round the grid by exp(−10). More would magnify rounding errors at very high levels.
_TILT = np.exp(-10.0 * np.arange(_POINTS) / _POINTS)


def ratios(raised: Sequence[float] | Floats, fitted: Sequence[float] | Floats) -> Floats:
    """A VaR of 0 stays 0 when it is stretched, and has a ratio of 1."""
    return np.array([above / below if below > 0 else 1.0 for above, below in zip(raised, fitted, strict=True)])


def ratios_of_sum(cells: Sequence[Aggregation], factors: Sequence[Factors | None]) -> Floats:
    own = np.array([[measure.var for measure in cell.measures] for cell in cells])
    return ratios((own * list(map(_own_ratios, cells, factors))).sum(axis=0), own.sum(axis=0))


def ratios_of_independent(
    margins: Sequence[Margin], factors: Sequence[Factors | None], levels: Sequence[float]
) -> Floats:
    """Both totals come from the same tables by the same method, so that its errors all but cancel."""
    tables = [stretched(margin.quantiles(_PROBABILITIES), _PROBABILITIES, None) for margin in margins]
    raised = [stretched(table, _PROBABILITIES, each) for table, each in zip(tables, factors, strict=True)]
    no_loss = math.prod(1 - margin.distribution.chance_of_loss for margin in margins)

    def quantiles(of: Sequence[Floats]) -> list[float]:
        return [_convolved_var(of, exceedance_probability(level)) if level > no_loss else 0.0 for level in levels]

    return ratios(quantiles(raised), quantiles(tables))


def _own_ratios(cell: Aggregation, factors: Factors | None) -> Floats:
    """At each level. The cell's curve shows where a stretched quantile would fall below an earlier one."""
    own = {exceedance_probability(measure.level): measure.var for measure in cell.measures}
    known = {point.probability: point.amount for point in cell.curve} | own
    order = sorted(known, reverse=True)
    probabilities, amounts = np.array(order), np.array([known[each] for each in order])
    found = ratios(stretched(amounts, probabilities, factors), stretched(amounts, probabilities, None))
    return found[[order.index(exceedance_probability(measure.level)) for measure in cell.measures]]


def _convolved_var(tables: Sequence[Floats], tail: float) -> float:
    """The VaR of a sum of independent losses, each given by its quantiles. The grid shrinks until it resolves it."""
    least = sum(float(table[0]) for table in tables)
    tables = [table - table[0] for table in tables]
    # The sum exceeds the sum of these quantiles only if some cell exceeds its own.
    rare = min(int(np.count_nonzero(tail / len(tables) < _PROBABILITIES)), len(_PROBABILITIES) - 1)
    end = 2 * sum(float(table[rare]) for table in tables)
    while end > 1e-300:
        checkpoint()
        step, transform = end / _POINTS, np.ones(_POINTS // 2 + 1, dtype=np.complex128)
        for table in tables:
            transform *= rfft(_masses(table, step) * _TILT)
        below = np.maximum.accumulate(np.cumsum(irfft(transform) / _TILT))
        steps = float(np.interp(1 - tail, below, np.arange(_POINTS) + 0.5))
        if steps > _POINTS / 8:
            return least + steps * step
        end = 2 * (steps + len(tables) ** 0.5) * step
    return least


def _masses(amounts: Floats, step: float) -> Floats:
    """Masses on the grid that keep the mean: second differences of the limited mean. What lies beyond is left out."""
    points = step * np.arange(_POINTS + 1)
    areas = np.concatenate(([0.0], np.cumsum(np.diff(amounts) * (_PROBABILITIES[1:] + _PROBABILITIES[:-1]) / 2)))
    before = amounts.searchsorted(points, side="right") - 1
    survival = (_PROBABILITIES[before] + np.interp(points, amounts, _PROBABILITIES)) / 2
    limited = areas[before] + (np.minimum(points, amounts[-1]) - amounts[before]) * survival
    return np.asarray(-np.diff(np.diff(limited) / step, prepend=1.0))
