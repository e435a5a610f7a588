"""Next year's loss, allowing for the doubt about the model.

The chance that next year's loss exceeds an amount is the mean of that chance over the models that may be true. Each
such model is the fitted exceedance curve, moved by one quantile of the error in ln VaR.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, logit

from oprisk.aggregation import Aggregation
from oprisk.capital.cells.approximate_var import approximate_log_var
from oprisk.capital.cells.modelled import PREDICTIVE_LEVELS, SCORE_WEIGHTS, ModelledCell
from oprisk.capital.uncertainty.parameter_uncertainty import weighted_errors
from oprisk.runtime.arrays import Floats

_LOG_ODDS = np.linspace(-5.0, 30.0, 141)


def predictive_factors(
    cells: Sequence[ModelledCell], fitted: Sequence[Aggregation]
) -> list[Callable[[Floats], Floats] | None]:
    """For each fitted cell, from exceedance probabilities to how many times larger its predictive quantiles are."""
    return list(map(_factors, cells, fitted))


def _factors(cell: ModelledCell, fitted: Aggregation) -> Callable[[Floats], Floats] | None:
    parts = [part.errors.predictive if part.errors else None for part in cell.parts]
    errors = parts[0] if len(parts) == 1 else weighted_errors(parts, _log_vars(cell)) if parts else None
    if errors is None:
        return None
    points = {round(float(logit(1 - point.probability)), 9): point.amount for point in fitted.curve}
    points |= {round(float(logit(measure.level)), 9): measure.var for measure in fitted.measures}
    known = np.array(sorted((at, math.log(amount)) for at, amount in points.items() if amount > 0)).reshape(-1, 2)
    if len(known) < 2:
        return np.ones_like
    # Below the first point with a loss lie the years with none, which no error in the severity moves.
    log_odds = np.union1d(_LOG_ODDS[known[0, 0] < _LOG_ODDS], known[:, 0])
    reach = known[max(len(known) - 4, 0)]
    slope = max((known[-1, 1] - reach[1]) / (known[-1, 0] - reach[0]), 0.0)
    logs = np.interp(log_odds, *known.T) + slope * np.maximum(log_odds - known[-1, 0], 0.0)
    # The slight rise keeps a flat stretch of the curve invertible.
    logs = np.maximum.accumulate(logs) + 1e-9 * log_odds
    by_level = logit(PREDICTIVE_LEVELS)
    curves = np.maximum.accumulate([logs + np.interp(log_odds, by_level, row) for row in errors], axis=1)
    grid = np.unique(curves[len(curves) // 2 :: 6])
    grid = np.append(np.linspace(curves[:, 0].min(), grid[0], 20)[:-1], grid)
    chances = SCORE_WEIGHTS @ expit([-np.interp(grid, curve, log_odds) for curve in curves])
    moves = np.interp(log_odds, -logit(chances), grid) - logs
    # At the first point every model's chance is cut off, so the next point stands in.
    moves[0] = moves[min(1, len(moves) - 1)]
    return lambda probabilities: np.exp(np.interp(-logit(probabilities), log_odds, moves))


def _log_vars(cell: ModelledCell) -> Floats:
    return np.array(
        [
            approximate_log_var(
                part.frequency.annual_mean, part.frequency.annual_variance, part.severity, PREDICTIVE_LEVELS
            )
            for part in cell.compounds
        ]
    )
