"""Finds the grid that a quantile needs: place it, then make it finer until the figures settle."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oprisk.aggregation.compound import AnnualLoss
from oprisk.aggregation.grids.atoms import common_divisor, commonest_amount, find_oscillation, has_atoms, nearest_jump
from oprisk.aggregation.grids.table import Grid, Scheme, SurvivalTable, Target
from oprisk.aggregation.grids.window import SMALLEST_SPAN, Window, first_window
from oprisk.aggregation.results import Estimate

SHORTFALL_SLACK = 10  # The shortfall's tolerance, as a multiple of the value at risk's.
_SAFETY = 2
_MOST_REVERSALS = 2  # Noise can send a window up and down for ever.
_TIE = 1e-7
_NEIGHBOURS = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])


@dataclass(frozen=True)
class Solution:
    """The last two tables, and the quantile and shortfall with their absolute errors."""

    coarse: SurvivalTable
    fine: SurvivalTable
    var: float
    error: float
    shortfall: float
    shortfall_error: float


@dataclass(frozen=True)
class _Search:
    loss: AnnualLoss
    target: Target
    scheme: Scheme

    def place(self, window: Window, cells: int, atom: float = 0.0) -> tuple[SurvivalTable, float]:
        """A table that holds the quantile well inside it, and that quantile."""
        growth, reversals = 2.0, 0
        while True:
            table = self.scheme.tabulate(self.loss, window.grid(cells, atom), self.target)
            position = float(table.position(self.target.probability + table.noise))
            if position > table.grid.cells - 3:
                window = Window(window.floor, window.span * growth)
                growth = min(growth * 2, 64)
            elif (
                position < table.grid.cells / 4
                and reversals < _MOST_REVERSALS
                and window.span > SMALLEST_SPAN
                and not window.floor
            ):
                window = Window(0.0, 1.5 * (position + 2) * table.grid.step)
                growth, reversals = 2.0, reversals + (growth > 2)
            else:
                return table, (table.grid.first + position) * table.grid.step

    def on_lattice(self, window: Window, var: float) -> Solution | None:
        """The exact answer, if the losses are multiples of a step that is not needlessly small."""
        least = max(self.target.tolerance * var / 5, window.span / self.scheme.most_cells)
        step = common_divisor(self.loss, window.span, least)
        if step is None:
            return None
        grid = Grid(int(window.floor / step), step, int(window.span / step) + 1, exact=True)
        # On a lattice a small error in a probability can pick the wrong point, so tighten the tolerance.
        table = self.scheme.tabulate(self.loss, grid, replace(self.target, tolerance=min(self.target.tolerance, 1e-7)))
        var = float(f"{table.amount(self.target.probability + table.noise):.14g}")
        if math.isinf(var):
            return None
        return Solution(table, table, var, 0.0, table.shortfall(var, self.target.probability, self.loss.mean), 0.0)


def solve(loss: AnnualLoss, target: Target, scheme: Scheme, verify: bool = True) -> Solution:
    """Refine the grid until the amount exceeded with the target's probability settles. That must be above zero.

    Two grids can agree by chance. With `verify`, a third must confirm them, and the shortfall must settle too.
    """
    search = _Search(loss, target, scheme)
    window = first_window(loss, target.probability, scheme.starts_at_zero)
    fine, var = search.place(window, 512 if verify else 160)
    if var < SMALLEST_SPAN:
        return Solution(fine, fine, 0.0, 2 * SMALLEST_SPAN, loss.mean / target.probability, 0.0)
    with_atoms = has_atoms(loss)
    if with_atoms and (exact := search.on_lattice(window.reaching(var + 8 * fine.grid.step, 0.1), var)):
        return exact
    atom = commonest_amount(loss, var * 1.1) if with_atoms else 0.0
    oscillation = find_oscillation(loss, var, target)
    with_shortfall = verify and math.isfinite(loss.mean)
    shortfall = fine.shortfall(var, target.probability, loss.mean) if with_shortfall else math.inf
    predicted = math.inf if verify else 0.0
    cells = 2 * fine.grid.cells
    while True:
        coarse, coarse_var, coarse_shortfall = fine, var, shortfall
        window = window.reaching(var + 4 * coarse.grid.step, 0.05)
        # Each step is at most half the last, however the window has moved.
        cells = max(cells, min(math.ceil(2 * window.span / coarse.grid.step), scheme.most_cells))
        fine, var = search.place(window, cells, atom)
        change, noise = _disagreement(coarse, coarse_var, fine, var)
        error = max(change, predicted, oscillation.unseen_error(fine.grid.step), abs(fine.mean_shift))
        excess = _SAFETY * error / (target.tolerance * var)
        shortfall_error = 0.0
        if with_shortfall:
            shortfall = fine.shortfall(var, target.probability, loss.mean)
            shortfall_error = abs(shortfall - coarse_shortfall)
            shortfall_noise = fine.noise * fine.grid.span / target.probability
            if shortfall_error > shortfall_noise:
                excess = max(excess, _SAFETY * shortfall_error / (SHORTFALL_SLACK * target.tolerance * shortfall))
        if excess <= 1 or error <= noise or cells >= scheme.most_cells:
            return Solution(coarse, fine, var, _SAFETY * min(error, var + change), shortfall, _SAFETY * shortfall_error)
        predicted = change * (fine.grid.step / coarse.grid.step) ** 2 if verify else 0.0
        needed = max(math.sqrt(_SAFETY * change / (target.tolerance * var)), fine.grid.step / oscillation.step)
        cells = _next_size(fine.grid.cells, needed, scheme.most_cells)


def _next_size(cells: int, needed: float, most: int) -> int:
    """The next grid's size: about half of what seems needed, so that the last two are close enough to compare."""
    wanted = int(cells * min(max(0.6 * needed, 2), 16))
    if 2 * wanted <= most:
        return wanted
    return most // 2 if 3 * cells <= most else most


def _disagreement(coarse: SurvivalTable, coarse_var: float, fine: SurvivalTable, var: float) -> tuple[float, float]:
    """How far apart two tables are around the quantile, and how far noise alone could move it.

    Two curves may cross just at the quantile, so their neighbourhoods are compared too.
    """
    around = var + _NEIGHBOURS * coarse.grid.step
    survivals = fine.survival(around)
    slope = max(float(survivals[1] - survivals[3]), 1e-300)
    gap = float(np.abs(survivals - coarse.survival(around)).max())
    noise = fine.noise + coarse.noise
    change = max(abs(var - coarse_var), coarse.grid.step * min(gap / slope, 1.0))
    return change, coarse.grid.step * min(noise / slope, coarse.grid.cells)


def estimate(loss: AnnualLoss, target: Target, scheme: Scheme) -> Estimate:
    """The value at risk with bounds that hold it, and the shortfall."""
    if loss.is_zero_at(target.probability):
        # The quantile is zero, so the whole mean lies in the years beyond it.
        return Estimate(0.0, 0.0, 0.0, loss.mean / target.probability)
    solution = solve(loss, target, scheme)
    table, lowest = solution.fine, solution.var
    if lowest == 0:
        return Estimate(0.0, 0.0, solution.error, solution.shortfall, error=1.0)
    # Where the survival function is flat at this very probability, noise decides between the two ends of the flat.
    central, highest = table.amount(np.array([target.probability, target.probability - table.noise])).tolist()
    var = central if highest - lowest < table.grid.step / 2 and not table.grid.exact else lowest
    jump = var if table.grid.exact else nearest_jump(loss, var, solution.error / _SAFETY)
    if jump is not None:
        var = jump
        # Atoms do tie with a level, as 999 of 1,000 values do with 0.999, and then the lower end is the answer.
        if table.noise < _TIE * target.probability:
            highest = lowest
    error = solution.error + max(highest - lowest, 0.0)
    margin = target.tolerance * var
    low, high = min(lowest - solution.error, var - margin), max(highest + solution.error, var + margin)
    shortfall = max(solution.shortfall, var)
    return Estimate(var, max(low, 0.0), high, shortfall, error / var, solution.shortfall_error / shortfall)


def limited_mean(
    loss: AnnualLoss, amount: float, target: Target, scheme: Scheme, accuracy: float
) -> tuple[float, float]:
    """E min(S, amount), to an absolute accuracy if it can be had, and its error."""
    if math.isinf(amount):
        return loss.mean, 0.0
    window = first_window(loss, target.probability, scheme.starts_at_zero)
    if amount <= window.floor:
        return amount, 0.0
    if not window.floor or amount > window.floor + window.span:
        window = window.reaching(max(amount, SMALLEST_SPAN), 0.05)
    cells, values = 512, [math.inf, -math.inf]
    while True:
        table = scheme.tabulate(loss, window.grid(cells), target)
        values.append(table.limited_mean(amount))
        error = _SAFETY * max(abs(values[-1] - values[-2]), abs(values[-2] - values[-3]) / 4)
        if error <= accuracy or 2 * cells > scheme.most_cells:
            return values[-1], error
        cells = 2 * table.grid.cells
