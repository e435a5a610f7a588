"""The whole distribution of the annual loss. It takes several grids, since no single one spans a heavy tail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from oprisk.aggregation.compound import AnnualLoss, Compound
from oprisk.aggregation.grids.fft import Fourier
from oprisk.aggregation.grids.refine import solve
from oprisk.aggregation.grids.table import Target
from oprisk.aggregation.results import CURVE_PROBABILITIES, CurvePoint
from oprisk.runtime.arrays import Floats

_CURVE_TOLERANCE = 1e-3
_DISTRIBUTION_TOLERANCE = 1e-4
_SCHEME = Fourier(most_cells=2**15)
# The log odds that a year with a loss exceeds each tabulated amount.
_LOG_ODDS = np.linspace(14.0, -28.0, 8401)


def multigrid_quantiles(loss: AnnualLoss, probabilities: Floats, tolerance: float) -> Floats:
    """The amounts exceeded with these falling probabilities. Each grid serves all those that it resolves."""
    amounts = np.zeros_like(probabilities)
    start = int(np.count_nonzero(probabilities * (1 + 1e-15) >= loss.chance_of_loss))
    end = len(probabilities)
    while end > start:
        rarest = float(probabilities[end - 1])
        solution = solve(loss, Target(rarest, tolerance), _SCHEME, verify=False)
        fine, coarse, wanted = solution.fine, solution.coarse, probabilities[start:end]
        found = amounts[start:end] = np.minimum(fine.amount(wanted + fine.noise), solution.var)
        if fine.grid.exact or solution.var == 0 or rarest > 0.995 * loss.chance_of_loss:
            break
        settled = (np.abs(found - coarse.amount(wanted + coarse.noise)) <= tolerance * found) & (
            found > 24 * fine.grid.step
        )
        floor = fine.grid.first * fine.grid.step
        unresolved = np.flatnonzero(~settled & (found - floor < (solution.var - floor) / 3))
        end = start + (int(unresolved[-1]) + 1 if len(unresolved) else 0)
    return np.maximum.accumulate(amounts)


def exceedance_curve(loss: AnnualLoss, known: dict[float, float]) -> tuple[CurvePoint, ...]:
    """The curve, passing through the `known` amounts where it shares their probabilities."""
    amounts = multigrid_quantiles(loss, np.array(CURVE_PROBABILITIES), _CURVE_TOLERANCE)
    for index, probability in enumerate(CURVE_PROBABILITIES):
        if probability in known:
            amounts[:index] = np.minimum(amounts[:index], known[probability])
            amounts[index:] = np.maximum(amounts[index:], known[probability])
            amounts[index] = known[probability]
    return tuple(map(CurvePoint, CURVE_PROBABILITIES, amounts.tolist()))


@dataclass(frozen=True, eq=False)
class AnnualDistribution:
    """The annual loss as a table of quantiles, evenly spaced in log odds. Beyond it the tail keeps its last slope."""

    mean: float
    chance_of_loss: float
    log_amounts: Floats

    def inverse_survival(self, probabilities: ArrayLike) -> Floats:
        wanted = np.asarray(probabilities, dtype=np.float64)
        some_loss = wanted < self.chance_of_loss
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_odds = np.log(np.maximum(wanted, 1e-300) / (self.chance_of_loss - wanted))
            place = np.where(some_loss, np.maximum((log_odds - _LOG_ODDS[0]) / (_LOG_ODDS[1] - _LOG_ODDS[0]), 0), 0)
            index = np.minimum(place.astype(np.int64), len(_LOG_ODDS) - 2)
            below = self.log_amounts[index]
            return np.where(some_loss, np.exp(below + (place - index) * (self.log_amounts[index + 1] - below)), 0.0)

    def survival(self, amounts: ArrayLike) -> Floats:
        given = np.asarray(amounts, dtype=np.float64)
        logs = np.log(np.maximum(given, math.ulp(0.0)))
        slope = (_LOG_ODDS[-1] - _LOG_ODDS[-2]) / max(self.log_amounts[-1] - self.log_amounts[-2], 1e-300)
        log_odds = np.interp(logs, self.log_amounts, _LOG_ODDS, left=math.inf)
        with np.errstate(over="ignore"):
            log_odds = log_odds + slope * np.maximum(logs - self.log_amounts[-1], 0.0)
        return np.where(given < 0, 1.0, self.chance_of_loss * expit(log_odds))


def annual_distribution(parts: Sequence[Compound], tolerance: float = _DISTRIBUTION_TOLERANCE) -> AnnualDistribution:
    """Tabulate the distribution of the annual loss, to draw years from or to join by a copula.

    Args:
        parts: The independent compound losses to add up.
        tolerance: The relative error allowed in the amounts.

    Returns:
        A table with `survival` and `inverse_survival`, down to a probability of about 1e-12. It blurs jumps a little.

    Raises:
        ModelError: If the annual loss overflows.
    """
    loss = AnnualLoss.of(parts)
    amounts = multigrid_quantiles(loss, loss.chance_of_loss * expit(_LOG_ODDS), tolerance)
    return AnnualDistribution(loss.mean, loss.chance_of_loss, np.log(np.maximum(amounts, math.ulp(0.0))))
