"""The route for a family with no compiled likelihood. It needs only the family's class, and is far slower.

Every parameter without a default is estimated, on losses divided by their median, by the Nelder-Mead simplex.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import MISSING
from itertools import product

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import Parameter, declared_parameters
from oprisk.fitting.likelihoods.fitter import Fitted, Fitter, Optimum, Refit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.severity import Family

_REACH = 25.0
_START_GRID = (0.0, -1.5, 1.5, 5.0)
_STARTS_TRIED = 4
_DIFFERENCE = 1e-3
_IMPOSSIBLE = 1e300
_WIDEST_ERROR = 30.0  # A larger standard error in a working parameter means a flat ridge.


def _natural(value: float, declared: Parameter) -> float:
    """From the whole line into the parameter's range."""
    low = declared.at_least if declared.above is None else declared.above
    if declared.at_most is None:
        return value if low is None else low + math.exp(value)
    if low is None:
        return declared.at_most - math.exp(value)
    return low + (declared.at_most - low) / (1 + math.exp(-value))


class GeneralFitter(Fitter):
    def __init__(self, family: type[Family]) -> None:
        self._class = family
        self._declared = {name: each for name, each, default in declared_parameters(family) if default is MISSING}
        self.family, self.estimated = family.name, tuple(self._declared)

    def severity(self, theta: Theta, scaler: Scaler) -> Family:
        values = {
            name: _natural(value, each) for (name, each), value in zip(self._declared.items(), theta, strict=True)
        }
        scaled = self._class(**values).scaled(scaler.unit)
        assert isinstance(scaled, Family)
        return scaled

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        return [(-_REACH, _REACH)] * len(self.estimated)

    def plain_start(self, sample: Sample, scaler: Scaler) -> Theta:
        return [0.0] * len(self.estimated)

    def search(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Optimum | None:
        cost = self._cost(sample, scaler)
        starts = sorted(product(_START_GRID, repeat=len(self.estimated)), key=cost)[:_STARTS_TRIED]
        optima = [optimum for start in starts if (optimum := self.maximise_from(sample, scaler, start))]
        return max(optima, key=lambda optimum: optimum.log_likelihood, default=None)

    def maximise_from(self, sample: Sample, scaler: Scaler, start: Theta) -> Optimum | None:
        cost = self._cost(sample, scaler)
        theta = _minimise(cost, start, 1e-7)
        if theta is None:
            return None
        shifts = _DIFFERENCE * np.eye(len(theta))
        corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
        rises = [
            [sum(s * cost((theta + a * u + b * v).tolist()) for a, b, s in corners) for u in shifts] for v in shifts
        ]
        information = np.array(rises).clip(-1e100, 1e100) / (4 * _DIFFERENCE**2)
        curvatures = np.linalg.eigvalsh(information)
        is_maximum = curvatures[0] > _WIDEST_ERROR**-2 and curvatures[-1] < 1e50
        return Optimum(tuple(theta.tolist()), -cost(theta.tolist()), bool(is_maximum), information)

    def refitter(self, like: Sample, scaler: Scaler, start: Theta, marks: Floats) -> Refit:
        def refit(amounts: Floats) -> Floats:
            hazards = np.full((len(amounts), len(like) + len(marks)), np.nan)
            for row, out in zip(amounts, hazards, strict=True):
                theta = _minimise(self._cost(like.with_amounts(row), scaler), start, 1e-3)
                if theta is not None:
                    severity = self.severity(theta.tolist(), scaler).between(like.lower, like.upper)
                    out[:] = -severity.log_survival(np.concatenate((row, marks)))
            return hazards

        return refit

    def _cost(self, sample: Sample, scaler: Scaler) -> Callable[[Theta], float]:
        """Minus the log-likelihood."""
        thresholds, counts = sample.groups

        def cost(theta: Theta) -> float:
            checkpoint()
            if max(map(abs, theta)) > _REACH:
                return _IMPOSSIBLE
            try:
                severity = self.severity(theta, scaler).between(sample.lower, sample.upper)
            except ModelError:
                return _IMPOSSIBLE
            with np.errstate(invalid="ignore"):
                mean = np.average(severity.log_density(sample.amounts), weights=sample.weights)
                total = float(sample.size * mean - counts @ severity.log_survival(thresholds))
            return -total if math.isfinite(total) else _IMPOSSIBLE

        return cost


def _minimise(cost: Callable[[Theta], float], start: Theta, tolerance: float) -> Floats | None:
    from scipy.optimize import minimize

    simplex = np.array(start) + np.vstack((np.zeros(len(start)), 0.2 * np.eye(len(start))))
    if all(cost(corner) == _IMPOSSIBLE for corner in simplex):
        return None
    options = {"initial_simplex": simplex, "xatol": tolerance**0.5, "fatol": tolerance, "maxfev": 600 * len(start)}
    return np.asarray(minimize(cost, start, method="Nelder-Mead", options=options).x)
