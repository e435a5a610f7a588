"""How far the true VaR of a fitted cell may lie from the fitted one.

Each candidate says that ln VaR is its own figure plus a Student error, whose size comes from the covariance of its
parameters and of the frequency's by the delta method. The candidates are then mixed by the weights that chose among
them, so that where they disagree the interval spans the disagreement.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from oprisk.capital.cells.approximate_var import approximate_log_var
from oprisk.capital.cells.choice import Choice
from oprisk.capital.cells.fitted import DIFFERENCE_STEP, SeverityModel
from oprisk.capital.cells.modelled import ErrorQuantiles, even_probabilities
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats

FEWEST_REPLICATES = 200
_POINTS = even_probabilities(400)
_LEAST_WEIGHT = 0.002
_WIDEST_ERROR = 50.0

UNSEEN_MODELS = 0.15
"""The error allowed for truths that are none of the candidates, where the run chose the model."""
BORROWED_SEVERITY = 0.5
"""The error allowed for a cell's unlikeness to its pool."""


def fitted_errors(
    choice: Choice, frequency: Frequency, years: float, levels: Sequence[float], replicates: int, allowance: float
) -> ErrorQuantiles | None:
    """`years` of counts lie behind the frequency; `allowance` is a further standard error in ln VaR."""
    if replicates == 0:
        return None
    mean, variance = frequency.annual_mean, frequency.annual_variance
    own = approximate_log_var(mean, variance, choice.chosen.collected, levels)
    common = _frequency_variance(choice.chosen, frequency, years, levels) + allowance**2

    def quantiles(fitted: SeverityModel) -> Floats:
        centre = approximate_log_var(mean, variance, fitted.collected, levels)
        moves = [approximate_log_var(mean, variance, perturbed, levels) - centre for perturbed in fitted.perturbed]
        error = np.sqrt(sum((move / DIFFERENCE_STEP) ** 2 for move in moves) + common)
        found = centre + np.outer(stdtrit(fitted.degrees_of_freedom, _POINTS), error)
        if fitted.heaviest is not None:
            # Near its Pareto limit a family's error is one-sided, which the delta method cannot see.
            ceiling = np.maximum(quantiles(fitted.heaviest), centre + np.outer(ndtri(_POINTS), np.sqrt(common)))
            found = np.minimum(found, np.maximum(ceiling, centre))
        return np.asarray(found)

    values, weights = [], []
    for fitted, weight in zip(choice.tried, choice.weights, strict=True):
        if weight >= _LEAST_WEIGHT or fitted is choice.chosen:
            values.append(np.clip(quantiles(fitted) - own, -_WIDEST_ERROR, _WIDEST_ERROR))
            weights.append(np.full(len(_POINTS), max(weight, _LEAST_WEIGHT)))
    wanted = even_probabilities(max(replicates, FEWEST_REPLICATES))
    columns = [_weighted_quantiles(column, np.concatenate(weights), wanted) for column in np.concatenate(values).T]
    return ErrorQuantiles(np.column_stack(columns), choice.name)


def _frequency_variance(fitted: SeverityModel, frequency: Frequency, years: float, levels: Sequence[float]) -> Floats:
    """Of ln VaR, from the error in the mean count and, where it was fitted, in the counts' spread."""
    mean, variance = frequency.annual_mean, frequency.annual_variance
    centre = approximate_log_var(mean, variance, fitted.collected, levels)
    growth = 1 + DIFFERENCE_STEP * math.sqrt(variance / years) / mean
    moves = [approximate_log_var(mean * growth, variance * growth, fitted.collected, levels) - centre]
    if frequency.family == "negative_binomial":
        wider = variance * (1 + DIFFERENCE_STEP * math.sqrt(2 / max(years * frequency.periods_per_year - 1, 1)))
        moves.append(approximate_log_var(mean, wider, fitted.collected, levels) - centre)
    return np.asarray(np.sum(np.square(moves), axis=0) / DIFFERENCE_STEP**2)


def _weighted_quantiles(values: Floats, weights: Floats, probabilities: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    reached = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.asarray(np.interp(probabilities, reached, values[order]))
