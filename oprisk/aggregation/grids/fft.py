"""The annual loss by the fast Fourier transform, with exponential tilting.

If s(z) = Σ P(X > k) zᵏ, one loss has the generating function 1 + (z − 1) s(z), and the year's survival function has
(1 − P(z)) / (1 − z), where P is that of the year. Working with survival functions keeps small probabilities accurate.
Both are taken on a circle inside the unit one, which damps what wraps round from beyond the grid.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oprisk.aggregation.compound import AnnualLoss
from oprisk.aggregation.grids.discretise import discretise, mean_shift
from oprisk.aggregation.grids.table import Discretisation, Grid, SurvivalTable, Target
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint

Complexes = NDArray[np.complex128]

_ROUNDING = float(np.finfo(np.float64).eps)
_MOST_POINTS = 2**22
_MOST_CACHED_POINTS = 2**13


@dataclass(frozen=True)
class Fourier:
    most_cells: int = 2**21
    starts_at_zero: bool = False
    rule: Discretisation = "mean"
    keep_variance: bool = True

    def tabulate(self, loss: AnnualLoss, grid: Grid, target: Target) -> SurvivalTable:
        damping, padding = _choose_tilt(target, loss.chance_of_loss)
        points = fft.next_fast_len(max(min(int(grid.cells * padding), _MOST_POINTS), grid.cells * 7 // 5), real=True)
        log_z, z_less_one, tilt = (_cached_circle if points <= _MOST_CACHED_POINTS else _circle)(points, damping)
        tilt = tilt[: grid.cells]
        transform = np.zeros_like(log_z)
        shift = 0.0
        for component in loss.components:
            # Dividing by z^first slides the year down to the start of the grid.
            log_year = log_z * -float(grid.first)
            for term in component.terms:
                checkpoint()
                tail = discretise(term.loss, grid, target, self.rule, self.keep_variance)
                log_year += term.frequency.log_pgf(z_less_one * fft.rfft(tail * tilt, points))
                shift += component.weight * mean_shift(term, grid, self.rule, tail)
            transform += component.weight * _expm1(log_year)
        tilted = fft.irfft(transform / z_less_one, points)[: grid.cells]
        # Rounding is spread evenly over the tilted values. It grows with the phases, which grow with `first`.
        typical = math.sqrt(float(np.square(tilted / loss.chance_of_loss).sum()) / points) * loss.chance_of_loss
        rounding = 4 * _ROUNDING * typical * (1 + grid.first / grid.cells) / float(tilt[-1])
        return SurvivalTable(grid, tilted / tilt, rounding + target.probability * math.exp(-damping), shift)


def _choose_tilt(target: Target, chance_of_loss: float) -> tuple[int, float]:
    """How much to damp over the whole transform, as a logarithm, and how many times longer than the grid it must be.

    Undoing the tilt magnifies rounding, so far levels get less damping and more padding.
    """
    nearer_end = min(target.probability, chance_of_loss - target.probability)
    rounding = _ROUNDING * chance_of_loss
    allowed = max(1e-3 * target.tolerance * nearer_end, rounding)
    damping = max(math.ceil(math.log(target.probability / allowed)), 8)
    return damping, min(max(damping / math.log(20 * allowed / rounding), 1.4), 6.0)


def _circle(points: int, damping: int) -> tuple[Complexes, Complexes, Floats]:
    """ln z and z − 1 at the transform's points, and the tilt at each place of the sequence."""
    log_z = np.asarray((-damping - 2j * np.pi * np.arange(points // 2 + 1)) / points, dtype=np.complex128)
    return log_z, np.expm1(log_z), np.exp(np.arange(points) * (-damping / points))


_cached_circle = lru_cache(maxsize=128)(_circle)


def _expm1(exponents: Complexes) -> Complexes:
    """With many losses nearly all of these are far below zero, and need no sine or cosine."""
    return np.asarray(np.expm1(exponents, out=np.full_like(exponents, -1), where=exponents.real > -60))
