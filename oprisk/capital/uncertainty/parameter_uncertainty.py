"""How far the true VaR of a fitted cell may lie from the fitted one.

A named family says that ln VaR is its own figure plus a Student error, whose size comes from the covariance of its
parameters by the delta method. The smooth default has a posterior under each hypothesis. These laws are mixed by their
weights, so that where they disagree the result spans the disagreement. No random numbers are used.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, stdtrit

from oprisk.capital.cells.approximate_var import approximate_log_var, log_var_from_quantiles, quadrature_probabilities
from oprisk.capital.cells.choice import Choice
from oprisk.capital.cells.fitted import DIFFERENCE_STEP, SeverityModel
from oprisk.capital.cells.modelled import NORMAL_SCORES, PREDICTIVE_LEVELS, ErrorQuantiles, even_probabilities
from oprisk.capital.settings import CapitalSettings
from oprisk.fitting.counts.annual import RateForecast
from oprisk.fitting.smooth.fit import SmoothFit
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats

FEWEST_REPLICATES = 200
_LEAST_WEIGHT = 0.002
_WIDEST_ERROR = 50.0
# A standard error in ln VaR for each unit of ln amount by which the smooth curve is extrapolated.
_UNSEEN_SHAPES = 0.08
# The scores at which the smooth default's VaR is computed in full. Straight lines join them.
_COMPUTED_SCORES = np.array([-4.5, -3, -2, -1, 0, 1, 1.5, 2, 2.5, 3, 3.5, 4.5])
_BETWEEN_SCORES = np.array([np.interp(NORMAL_SCORES, _COMPUTED_SCORES, row) for row in np.eye(len(_COMPUTED_SCORES))]).T

UNSEEN_MODELS = 0.15
"""The error allowed for truths that are none of the candidates, where the run chose a named family."""
BORROWED_SEVERITY = 0.5
"""The error allowed for a cell's unlikeness to its pool."""


@dataclass(frozen=True, eq=False)
class Estimated:
    """A fitted severity and frequency, with what their errors depend on."""

    name: str
    choice: Choice
    frequency: Frequency
    """Of the collected losses."""
    years: float
    """Of the counts behind it."""
    allowance: float = 0.0
    """A further standard error in ln VaR."""
    forecast: RateForecast | None = None
    """Next year's rate, in the frequency's terms. None if it is taken to stay as it was."""


def fitted_errors(fit: Estimated, settings: CapitalSettings) -> ErrorQuantiles:
    quantiles = predictive = None
    if settings.replicates:
        wanted = ndtri(even_probabilities(max(settings.replicates, FEWEST_REPLICATES)))
        quantiles = _mixed(fit, settings.levels, _frequency_variance(fit, settings.levels), wanted)
    if settings.predictive:
        shift, variance = _drift(fit)
        predictive = shift + _mixed(fit, PREDICTIVE_LEVELS, variance, NORMAL_SCORES)
    tail = fit.choice.tail
    return ErrorQuantiles(quantiles, predictive, fit.choice.name or fit.name, tail.sources.kin if tail else 0.0)


def weighted_errors(errors: Sequence[Floats | None], log_vars: Floats) -> Floats | None:
    """The errors of a sum whose terms err together. `log_vars` is by term and level; a term with no errors is exact."""
    known = next((each for each in errors if each is not None), None)
    if known is None:
        return None
    moved = [
        log_var + (np.zeros_like(known) if each is None else each)
        for each, log_var in zip(errors, log_vars, strict=True)
    ]
    return np.asarray(logsumexp(moved, axis=0) - logsumexp(log_vars, axis=0))


def _mixed(fit: Estimated, levels: Sequence[float], variance: Floats, scores: Floats) -> Floats:
    """The quantiles of the error at these normal scores. `variance` is a further one, common to all candidates."""
    weights, laws = zip(*_laws(fit, levels, variance + fit.allowance**2), strict=True)
    stacked, shares = np.clip(laws, -_WIDEST_ERROR, _WIDEST_ERROR), np.array(weights) / sum(weights)
    columns = []
    for column in np.maximum.accumulate(stacked, axis=1).transpose(2, 0, 1):
        grid = np.sort(column.ravel())
        below = shares @ ndtr([np.interp(grid, law, NORMAL_SCORES) for law in column])
        columns.append(np.interp(scores, ndtri(below), grid))
    return np.column_stack(columns)


def _laws(fit: Estimated, levels: Sequence[float], common: Floats) -> Iterator[tuple[float, Floats]]:
    """Each candidate's weight, and its quantiles of the error by normal score and level."""
    mean, variance, choice = fit.frequency.annual_mean, fit.frequency.annual_variance, fit.choice
    if choice.chosen.smooth:
        yield from _smooth_laws(choice.chosen.smooth, choice.chosen, fit.frequency, levels, common)
        return

    def quantiles(fitted: SeverityModel) -> Floats:
        centre = approximate_log_var(mean, variance, fitted.collected, levels)
        moves = [approximate_log_var(mean, variance, perturbed, levels) - centre for perturbed in fitted.perturbed]
        error = np.sqrt(sum((move / DIFFERENCE_STEP) ** 2 for move in moves) + common)
        found = centre + np.outer(stdtrit(fitted.degrees_of_freedom, ndtr(NORMAL_SCORES)), error)
        if fitted.heaviest is not None:
            # Near its Pareto limit a family's error is one-sided, which the delta method cannot see.
            ceiling = np.maximum(quantiles(fitted.heaviest), centre + np.outer(NORMAL_SCORES, np.sqrt(common)))
            found = np.minimum(found, np.maximum(ceiling, centre))
        return np.asarray(found)

    own = approximate_log_var(mean, variance, choice.chosen.collected, levels)
    for fitted, weight in zip(choice.tried, choice.weights, strict=True):
        if weight >= _LEAST_WEIGHT or fitted is choice.chosen:
            yield max(weight, _LEAST_WEIGHT), quantiles(fitted) - own


def _smooth_laws(
    fit: SmoothFit, model: SeverityModel, frequency: Frequency, levels: Sequence[float], common: Floats
) -> Iterator[tuple[float, Floats]]:
    """Under each hypothesis, ln VaR is followed along the direction in which the posterior moves it most."""
    mean, variance = frequency.annual_mean, frequency.annual_variance
    amounts = np.clip(model.collected.inverse_survival(quadrature_probabilities(mean, levels)), 1e-300, 1e300)
    integrals, cap = fit.integrals(-fit.severity.log_survival(amounts)), math.log(model.collected.support[1])
    floor, logs = math.log(model.collected.support[0]), np.log(amounts)

    def log_var(log_indices: Floats) -> Floats:
        """From curves by level and knot, after one leading axis."""
        moves = (integrals @ (np.exp(log_indices) - fit.indices).transpose(1, 2, 0)).transpose(2, 0, 1)
        return log_var_from_quantiles(mean, variance, np.clip(logs + moves, floor, cap), levels)

    own = log_var_from_quantiles(mean, variance, logs, levels)
    # Real tails wander beyond their losses in ways that no hypothesis has, the more so the more VaR rests on them.
    extrapolation = (
        np.clip(np.log(amounts[:, -1] / fit.severity.inverse_survival(min(10 / fit.spacings.size, 0.5))), 0, None)
        * amounts[:, -1]
        / np.exp(own)
    )
    common = common + fit.anchor_variance + (_UNSEEN_SHAPES * extrapolation) ** 2
    for component in fit.components:
        if component.weight < 1e-6:
            continue
        mode = np.tile(component.posterior.mode, (len(levels), 1))
        steps = 1e-6 * np.eye(mode.shape[1] + 1, mode.shape[1], -1)[:, None]
        centre, *beside = log_var(mode + steps)
        gradient = (np.array(beside) - centre).T / 1e-6
        direction = gradient @ component.posterior.covariance
        error = np.sqrt(np.maximum(np.sum(direction * gradient, axis=1), 1e-24))
        moved = _BETWEEN_SCORES @ (
            log_var(mode + _COMPUTED_SCORES[:, None, None] * (direction / error[:, None])) - centre
        )
        yield component.weight, centre - own + moved + np.outer(NORMAL_SCORES, np.sqrt(error**2 + common) - error)


def _frequency_variance(fit: Estimated, levels: Sequence[float]) -> Floats:
    """Of ln VaR, from the error in the mean count and, where it was fitted, in the counts' spread."""
    frequency, severity = fit.frequency, fit.choice.chosen.collected
    mean, variance = frequency.annual_mean, frequency.annual_variance
    centre = approximate_log_var(mean, variance, severity, levels)
    growth = 1 + DIFFERENCE_STEP * math.sqrt(variance / fit.years) / mean
    moves = [approximate_log_var(mean * growth, variance * growth, severity, levels) - centre]
    if frequency.overdispersion > 0 and frequency.family == "negative_binomial":
        wider = variance * (1 + DIFFERENCE_STEP * math.sqrt(2 / max(fit.years * frequency.periods_per_year - 1, 1)))
        moves.append(approximate_log_var(mean, wider, severity, levels) - centre)
    return np.asarray(np.sum(np.square(moves), axis=0) / DIFFERENCE_STEP**2)


def _drift(fit: Estimated) -> tuple[Floats, Floats]:
    """The move in ln VaR from the average rate to next year's, and its variance."""
    if fit.forecast is None:
        return np.zeros(len(PREDICTIVE_LEVELS)), _frequency_variance(fit, PREDICTIVE_LEVELS)

    def log_var(factor: float) -> Floats:
        mean = fit.frequency.annual_mean * factor
        variance = mean * (1 + max(fit.frequency.overdispersion * factor, -1.0))
        return approximate_log_var(mean, variance, fit.choice.chosen.collected, PREDICTIVE_LEVELS)

    # The frequency's own overdispersion already stands for that much of the drift.
    allowed_for = max(fit.frequency.overdispersion, 0.0) / fit.frequency.annual_mean
    error = math.sqrt(math.log1p(max(fit.forecast.drift - allowed_for, 0.0) + fit.forecast.noise))
    factor = fit.forecast.mean / fit.frequency.annual_mean * math.exp(-(error**2) / 2)
    centre = log_var(factor)
    return centre - log_var(1.0), (log_var(factor * math.exp(error)) - centre) ** 2
