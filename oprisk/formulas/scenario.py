"""A frequency and a severity from experts' figures.

"Once in T years a loss exceeds x", with λ losses a year, means P(X > x) = 1 / (λT). In each family here ln x is a
straight line in a transform of that probability, so two points are met exactly and more by least squares in ln x.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import logit, ndtri

from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.frequency import Frequency, Poisson
from oprisk.runtime.arrays import Floats
from oprisk.severity import Loglogistic, Lognormal, Pareto, Severity, Weibull

ScenarioFamily = Literal["lognormal", "weibull", "loglogistic", "pareto"]

_POOR_FIT = 0.25
"""The relative miss in an amount from which the fit is called poor."""
_LARGEST_LOG = 700.0

# For each family: the transform of the exceedance probability, and the severity from the line's intercept and slope.
_LINES: dict[str, tuple[Callable[[Floats], Floats], Callable[[float, float], Severity]]] = {
    "lognormal": (lambda s: -ndtri(s), lambda a, b: Lognormal(mu=a, sigma=b)),
    "weibull": (lambda s: np.log(-np.log(s)), lambda a, b: Weibull(shape=1 / b, scale=math.exp(a))),
    "loglogistic": (lambda s: -logit(s), lambda a, b: Loglogistic(shape=1 / b, scale=math.exp(a))),
    "pareto": (lambda s: -np.log(s), lambda a, b: Pareto(alpha=1 / b, minimum=math.exp(a))),
}


@dataclass(frozen=True)
class ScenarioPoint:
    """Once in this many years, a loss exceeds this amount."""

    once_in_years: float
    amount: float

    def __post_init__(self) -> None:
        if not (0 < self.once_in_years < math.inf and 0 < self.amount < math.inf):
            raise ModelError("In scenario points, once_in_years and amount must be above zero.")


@dataclass(frozen=True)
class FittedPoint:
    """An expert's point, beside the fitted model's figures for it."""

    once_in_years: float
    amount: float
    probability: float
    """That one loss exceeds `amount`, as stated."""
    fitted_amount: float
    fitted_once_in_years: float
    relative_error: float
    """Of `fitted_amount`."""


@dataclass(frozen=True)
class ScenarioFit:
    frequency: Frequency
    severity: Severity
    points: tuple[FittedPoint, ...]
    largest_relative_error: float
    warnings: tuple[ModelWarning, ...]


def fit_scenario(
    losses_per_year: float, points: Sequence[ScenarioPoint], family: ScenarioFamily = "lognormal"
) -> ScenarioFit:
    """The Poisson frequency and the severity that come nearest to the points."""
    if family not in _LINES:
        raise ModelError(f"A scenario's family is one of {', '.join(_LINES)}, not {family!r}.")
    _check_points(losses_per_year, points)
    transform, build = _LINES[family]
    probabilities = np.array([1 / (losses_per_year * point.once_in_years) for point in points])
    amounts = np.array([point.amount for point in points])
    across, logs = transform(probabilities), np.log(amounts)
    with np.errstate(all="ignore"):
        slope = float(np.cov(across, logs)[0, 1] / np.var(across, ddof=1))
    intercept = float(logs.mean() - slope * across.mean())
    if not (1e-9 < slope < math.inf and abs(intercept) < _LARGEST_LOG):
        raise ModelError(f"No {family} passes near these points. Give points that differ in both amount and years.")
    severity = build(intercept, slope)

    with np.errstate(divide="ignore", over="ignore"):
        fitted = severity.inverse_survival(probabilities)
        periods = 1 / (losses_per_year * severity.survival(amounts))
        errors = fitted / amounts - 1
    met = tuple(
        FittedPoint(point.once_in_years, point.amount, *map(float, figures))
        for point, *figures in zip(points, probabilities, fitted, periods, errors, strict=True)
    )
    largest = float(np.abs(errors).max())
    return ScenarioFit(Poisson(mean=losses_per_year), severity, met, largest, tuple(_warnings(severity, largest)))


def _check_points(losses_per_year: float, points: Sequence[ScenarioPoint]) -> None:
    if not 0 < losses_per_year < math.inf:
        raise ModelError("losses_per_year must be above zero.")
    ordered = sorted(points, key=lambda point: (point.once_in_years, point.amount))
    if len({point.once_in_years for point in points}) < 2:
        if len({point.amount for point in points}) > 1:
            raise ModelError(
                "The points contradict each other: they give different amounts for one once_in_years, and no other. "
                "Give a larger loss a longer period.",
                code="contradictory_points",
            )
        raise ModelError("A scenario needs points at two or more different once_in_years. Add one.")
    if losses_per_year * ordered[0].once_in_years <= 1:
        raise ModelError(
            f"The points contradict losses_per_year: with {losses_per_year:g} losses a year, no amount is exceeded "
            f"once in {ordered[0].once_in_years:g} years. Raise losses_per_year or once_in_years.",
            code="contradictory_points",
        )
    for common, rare in pairwise(ordered):
        if rare.once_in_years > common.once_in_years and rare.amount <= common.amount:
            raise ModelError(
                f"The points contradict each other: {format_amount(rare.amount, 10)} once in {rare.once_in_years:g} "
                f"years is no more than {format_amount(common.amount, 10)} once in {common.once_in_years:g}. A rarer "
                "loss must be larger.",
                code="contradictory_points",
            )


def _warnings(severity: Severity, largest_error: float) -> Iterator[ModelWarning]:
    if largest_error > _POOR_FIT:
        message = (
            f"The {severity.family} misses one of the experts' amounts by {largest_error:.0%}. "
            "Try another family, or review the points."
        )
        yield ModelWarning("poor_fit", message)
    if severity.highest_moment <= 1:
        yield ModelWarning("infinite_mean", "The points imply a tail so heavy that the loss has no mean.")
