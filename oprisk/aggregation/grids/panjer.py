"""The annual loss by Panjer's recursion (Embrechts, Furrer and Kaufmann 2003, equation 2, with mass at zero).

For a count with P(N = k) = (a + b / k) · P(N = k − 1), and losses with masses f,

    g₀ = E f₀^N,    gₖ = Σⱼ (a + b·j / k) fⱼ gₖ₋ⱼ / (1 − a·f₀).
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from oprisk.aggregation.compound import AnnualLoss, Term
from oprisk.aggregation.grids.discretise import discretise, mean_shift
from oprisk.aggregation.grids.table import Discretisation, Grid, SurvivalTable, Target
from oprisk.frequency import Binomial
from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel
from oprisk.runtime.work import checkpoint

_POINTS_AT_ONCE = 2048
_ROUNDING = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Recursion:
    most_cells: int
    rule: Discretisation
    starts_at_zero: bool = True

    def tabulate(self, loss: AnnualLoss, grid: Grid, target: Target) -> SurvivalTable:
        survival = np.zeros(grid.cells)
        shift = 0.0
        for component in loss.components:
            if not component.terms:
                continue
            tails = [discretise(term.loss, grid, target, self.rule) for term in component.terms]
            pairs = list(zip(component.terms, tails, strict=True))
            masses = reduce(_convolve, (_compound(term, tail) for term, tail in pairs))
            # From P(S > 0) rather than from 1, which would swamp a rare cell's probabilities.
            masses[0] = 0.0
            above_zero = -math.expm1(sum(_log_empty(term, tail) for term, tail in pairs))
            survival += component.weight * (above_zero - np.cumsum(masses))
            shift += component.weight * sum(mean_shift(term, grid, self.rule, tail) for term, tail in pairs)
        count = min(max(component.count for component in loss.components), grid.cells)
        noise = 4 * _ROUNDING * loss.chance_of_loss * (math.sqrt(grid.cells) + count)
        return SurvivalTable(grid, survival, noise, shift)


def passes(loss: AnnualLoss) -> int:
    """About how many recursions or convolutions one table takes."""
    terms = [term for component in loss.components for term in component.terms]
    squarings = sum(2 * _trials(term).bit_length() for term in terms if _is_unstable(term, 1.0))
    return max(2 * len(terms) - len(loss.components) + squarings, 1)


def _log_empty(term: Term, tail: Floats) -> float:
    return float(term.frequency.log_pgf(-min(float(tail[0]), 1.0)))


def _trials(term: Term) -> int:
    return term.frequency.annual_trials if isinstance(term.frequency, Binomial) else 0


def _is_unstable(term: Term, share_above_zero: float) -> bool:
    """A binomial recursion subtracts, and its errors grow without bound once most trials give a loss."""
    certain = term.frequency.overdispersion == -1  # Then it has no coefficients at all.
    return certain or 0 < _trials(term) <= 2 * term.frequency.annual_mean * share_above_zero


def _compound(term: Term, tail: Floats) -> Floats:
    masses = -np.diff(tail, prepend=1.0)
    if _is_unstable(term, float(tail[0])):
        chance = term.frequency.annual_mean / _trials(term)
        return _power(np.append(1 - chance * tail[0], chance * masses[1:]), _trials(term))
    a, b = term.frequency.panjer_coefficients()
    # 1 − a·f₀, with 1 − a taken from the dispersion: a itself may be within rounding of 1.
    divisor = 1 / (1 + term.frequency.overdispersion) + a * tail[0]
    masses = masses[: np.flatnonzero(masses).max(initial=0) + 1] / divisor
    plain, weighted = (a * masses)[::-1].copy(), (b * masses * np.arange(len(masses)))[::-1].copy()
    # The recursion is linear, so it starts from 1 and carries its scale as a logarithm: g₀ itself may underflow.
    year, log_scale = np.zeros(len(tail)), _log_empty(term, tail)
    year[0] = 1.0
    for start in range(1, len(tail), _POINTS_AT_ONCE):
        checkpoint()
        log_scale += _recur(plain, weighted, year, start, min(start + _POINTS_AT_ONCE, len(tail)))
    return year * math.exp(log_scale)


@kernel(fastmath={"reassoc", "contract"})
def _recur(plain: Floats, weighted: Floats, year: Floats, start: int, end: int) -> float:
    """Fills in `year` from `start` to `end`, given the coefficients in reverse. Returns the log of any rescaling."""
    log_scale = 0.0
    last = len(plain) - 1
    for k in range(start, end):
        reach = min(k, last)
        earlier, plain_part, weighted_part = year[k - reach : k], plain[last - reach :], weighted[last - reach :]
        plain_sum = weighted_sum = 0.0
        for j in range(reach):
            plain_sum += plain_part[j] * earlier[j]
            weighted_sum += weighted_part[j] * earlier[j]
        latest = plain_sum + weighted_sum / k
        year[k] = latest if abs(latest) > 1e-200 else 0.0  # Denormal numbers are very slow.
        if latest > 1e100:
            for j in range(k + 1):
                year[j] = year[j] / latest if year[j] > 1e-50 else 0.0
            log_scale += math.log(latest)
    return log_scale


def _power(masses: Floats, exponent: int) -> Floats:
    """The sum of this many independent copies, by squaring."""
    if exponent == 1:
        return masses
    half = _power(masses, exponent // 2)
    squared = _convolve(half, half)
    return _convolve(squared, masses) if exponent % 2 else squared


def _convolve(first: Floats, second: Floats) -> Floats:
    first, second = np.where(first > 1e-100, first, 0.0), np.where(second > 1e-100, second, 0.0)
    total = np.zeros_like(first)
    for start in range(0, len(first), _POINTS_AT_ONCE):
        checkpoint()
        left = len(first) - start
        total[start:] += np.convolve(first[start : start + _POINTS_AT_ONCE], second[:left])[:left]
    return total
