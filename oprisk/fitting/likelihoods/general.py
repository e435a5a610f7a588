"""The route for a family with no compiled likelihood. It needs only the family's class, and is far slower.

Every parameter without a default is estimated, on losses divided by their median, by the Nelder-Mead simplex.
"""

import math
from collections.abc import Callable
from dataclasses import MISSING
from itertools import product

import numpy as np

from oprisk.diagnostics.errors import ModelError
from oprisk.diagnostics.parameters import Parameter, declared_parameters
from oprisk.fitting.fitter import Fitted, Fitter, Refit, Summit, Theta
from oprisk.fitting.frame import Frame
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.severity import Family

_REACH = 25.0
_START_GRID = (0.0, -1.5, 1.5, 5.0)
_CLIMBS = 4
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

    def severity(self, theta: Theta, frame: Frame) -> Family:
        values = {
            name: _natural(value, each) for (name, each), value in zip(self._declared.items(), theta, strict=True)
        }
        scaled = self._class(**values).scaled(frame.unit)
        assert isinstance(scaled, Family)
        return scaled

    def search(self, sample: Sample, frame: Frame, fitted: Fitted) -> Summit | None:
        cost = self._cost(sample, frame)
        starts = sorted(product(_START_GRID, repeat=len(self.estimated)), key=cost)[:_CLIMBS]
        summits = [summit for start in starts if (summit := self.climb(sample, frame, start))]
        return max(summits, key=lambda summit: summit.log_likelihood, default=None)

    def climb(self, sample: Sample, frame: Frame, start: Theta) -> Summit | None:
        cost = self._cost(sample, frame)
        theta = _descend(cost, start, 1e-7)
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
        return Summit(tuple(theta.tolist()), -cost(theta.tolist()), bool(is_maximum), information)

    def refitter(self, like: Sample, frame: Frame, start: Theta, marks: Floats) -> Refit:
        def refit(amounts: Floats) -> Floats:
            hazards = np.full((len(amounts), len(like) + len(marks)), np.nan)
            for row, out in zip(amounts, hazards, strict=True):
                theta = _descend(self._cost(like.with_amounts(row), frame), start, 1e-3)
                if theta is not None:
                    severity = self.severity(theta.tolist(), frame).between(like.lower, like.upper)
                    out[:] = -severity.log_survival(np.concatenate((row, marks)))
            return hazards

        return refit

    def _cost(self, sample: Sample, frame: Frame) -> Callable[[Theta], float]:
        """Minus the log-likelihood."""
        thresholds, counts = sample.groups

        def cost(theta: Theta) -> float:
            checkpoint()
            if max(map(abs, theta)) > _REACH:
                return _IMPOSSIBLE
            try:
                severity = self.severity(theta, frame).between(sample.lower, sample.upper)
            except ModelError:
                return _IMPOSSIBLE
            with np.errstate(invalid="ignore"):
                mean = np.average(severity.log_density(sample.amounts), weights=sample.weights)
                total = float(sample.size * mean - counts @ severity.log_survival(thresholds))
            return -total if math.isfinite(total) else _IMPOSSIBLE

        return cost


def _descend(cost: Callable[[Theta], float], start: Theta, tolerance: float) -> Floats | None:
    from scipy.optimize import minimize

    simplex = np.array(start) + np.vstack((np.zeros(len(start)), 0.2 * np.eye(len(start))))
    if all(cost(corner) == _IMPOSSIBLE for corner in simplex):
        return None
    options = {"initial_simplex": simplex, "xatol": tolerance**0.5, "fatol": tolerance, "maxfev": 600 * len(start)}
    return np.asarray(minimize(cost, start, method="Nelder-Mead", options=options).x)
