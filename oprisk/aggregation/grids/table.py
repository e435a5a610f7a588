"""The annual loss's survival function on a grid, and what can be read from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from oprisk.aggregation.compound import AnnualLoss
from oprisk.runtime.arrays import Floats

Discretisation = Literal["mean", "rounding"]


@dataclass(frozen=True)
class Grid:
    """The points (first + k) · step, for k from 0 to cells − 1. The year's loss is almost never below the first."""

    first: int
    step: float
    cells: int
    exact: bool = False
    """Whether every loss that matters is a multiple of `step`, so that nothing is lost by discretising."""

    @property
    def span(self) -> float:
        return self.cells * self.step


@dataclass(frozen=True)
class SurvivalTable:
    grid: Grid
    raw: Floats
    """P(S > x) at the grid's points, for the discretised losses."""
    noise: float
    """The most that rounding and wrap-around may have added to a probability."""
    mean_shift: float
    """What discretising has added to the year's mean."""

    @cached_property
    def _rising(self) -> Floats:
        """The survival function in reverse order, made monotone: negative masses can make it oscillate near zero."""
        return np.maximum.accumulate(self.raw[::-1])

    def position(self, probability: ArrayLike) -> Floats:
        """The cell, with its fraction, at which the survival function falls to this. Infinite beyond the grid."""
        rising, cells = self._rising, self.grid.cells
        at_most = rising.searchsorted(probability, side="right")
        position = cells - at_most.astype(np.float64)
        if not self.grid.exact:
            # The mass at a point stands for the half cell on each side of it, so the values belong to the midpoints.
            inner = np.minimum(np.maximum(at_most, 1), cells - 1)
            below, above = rising[inner - 1], rising[inner]
            rise = np.maximum(above - below, 1e-300)
            fraction = np.minimum(np.maximum(probability - below, 0.0), rise) / rise
            position = position + 0.5 - fraction * (at_most < cells)
        return np.where(at_most == 0, math.inf, position)

    def amount(self, probability: ArrayLike) -> Floats:
        return (self.grid.first + self.position(probability)) * self.grid.step

    def survival(self, amounts: Floats) -> Floats:
        from_top = np.clip(self.grid.first + self.grid.cells - 0.5 - amounts / self.grid.step, 0, self.grid.cells - 1)
        index = np.minimum(from_top.astype(np.int64), self.grid.cells - 2)
        below = self._rising[index]
        return np.asarray(below + (from_top - index) * (self._rising[index + 1] - below))

    def limited_mean(self, amount: float) -> float:
        """E min(S, amount): the area under the survival function, less what discretising has added to it."""
        position = amount / self.grid.step - self.grid.first
        whole = min(max(int(position), 0), self.grid.cells - 1)
        cells = float(self.grid.first + self.raw[:whole].sum() + (position - whole) * self.raw[whole])
        return cells * self.grid.step - self.mean_shift

    def shortfall(self, var: float, probability: float, mean: float) -> float:
        """VaR + E (S − VaR)⁺ / p. The exact mean stands in for all that lies beyond the grid."""
        return var + max(mean - self.limited_mean(var), 0.0) / probability


@dataclass(frozen=True)
class Target:
    """The quantile wanted, as its exceedance probability, and the relative error allowed in it."""

    probability: float
    tolerance: float


class Scheme(Protocol):
    """A method that computes the survival function on a grid: FFT or Panjer's recursion."""

    @property
    def most_cells(self) -> int: ...

    @property
    def starts_at_zero(self) -> bool: ...

    def tabulate(self, loss: AnnualLoss, grid: Grid, target: Target) -> SurvivalTable: ...
