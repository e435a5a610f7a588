"""Fitting by a compiled likelihood: Newton's method from several starts."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oprisk.fitting.kernels.autodiff import PARAMETERS
from oprisk.fitting.kernels.calls import Hazard, LogLikelihood, Points, hazard_address, likelihood_address
from oprisk.fitting.kernels.newton import AT_MAXIMUM, IMPOSSIBLE, UNFINISHED, maximise, refit_rows
from oprisk.fitting.likelihoods.fitter import Fitted, Fitter, Optimum, Refit, Theta
from oprisk.fitting.likelihoods.pooling import pool_losses, pool_thresholds
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint

WIDEST_LOG_SCALE = 550.0
"""How far a scale may lie from the losses, in factors of e, and still be a floating-point number."""

_TOLERANCE = 1e-9
_MOST_STEPS = 400
_WORK_BETWEEN_CHECKPOINTS = 50_000_000  # In losses; a threshold costs about as much as 500 of them.
_SAME_LIKELIHOOD = 1e-6
_COARSE_MARGIN = 0.5


class Likelihood(Fitter):
    """A family's compiled likelihood. Its working parameters are of order one, and keep its ridges nearly straight."""

    log_likelihood: LogLikelihood
    hazard: Hazard
    starts_beside_spike: Sequence[Theta] = ()
    """Further starts, tried if no maximum is found. The second working parameter is then kept at zero or more, since
    a negative one allows a spike (see `is_spike`)."""

    @abstractmethod
    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        """Starting points, with the fits of nested families. The first must be feasible for any replicate."""

    def plain_start(self, sample: Sample, scaler: Scaler) -> Theta:
        return next(self.starts(sample, scaler, lambda _: None))

    def is_spike(self, theta: Theta) -> bool:
        """Whether the likelihood is high here only because an infinite density sits on one loss."""
        return False

    def search(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Optimum | None:
        exact, box = scaler.points(sample), self._box(scaler)
        starts = list(self.starts(sample, scaler, fitted))
        coarse = pool_thresholds(pool_losses(exact) if len(starts) > 2 else exact)
        optima = [optimum for start in starts if (optimum := self._maximise(coarse, box, start))]
        if coarse is not exact:
            # Along a ridge with many thresholds, each step is slow and gains almost nothing.
            most = _MOST_STEPS if coarse.counts is exact.counts else 5
            polished = (self._maximise(exact, box, each.theta, most) for each in self._shortlist(optima))
            optima = [optimum for optimum in polished if optimum]
        if not optima:
            return None
        best = _highest(optima)
        if self.is_spike(best.theta) and (regular := [each for each in optima if not self.is_spike(each.theta)]):
            # The likelihood is unbounded at a spike, so the estimate is the best local maximum (Smith 1985),
            # unless a contained family does better than that.
            at_starts = (self._maximise(exact, box, start, steps=0) for start in starts if not self.is_spike(start))
            nested = max(each.log_likelihood for each in at_starts if each)
            if _highest(regular).log_likelihood >= nested - _SAME_LIKELIHOOD:
                best = _highest(regular)
        if not best.is_maximum and self.starts_beside_spike:
            box[0, 1] = 0.0
            beside = (self._maximise(coarse, box, start) for start in self.starts_beside_spike)
            polished = (self._maximise(exact, box, optimum.theta, steps=5) for optimum in beside if optimum)
            best = _highest([best, *(replace(optimum, is_maximum=False) for optimum in polished if optimum)])
        return _in_amounts(best, scaler, exact)

    def _shortlist(self, optima: Sequence[Optimum]) -> Iterator[Optimum]:
        """The distinct optima of the coarse search that are worth refining. Spikes are ranked apart from the others."""
        for kind in (False, True):
            remaining = [optimum for optimum in optima if self.is_spike(optimum.theta) == kind]
            floor = max((optimum.log_likelihood for optimum in remaining), default=0.0) - _COARSE_MARGIN
            while remaining and (best := _highest(remaining)).log_likelihood > floor:
                yield best
                remaining = [optimum for optimum in remaining if optimum.log_likelihood < best.log_likelihood - 1e-3]

    def maximise_from(self, sample: Sample, scaler: Scaler, start: Theta) -> Optimum | None:
        points = scaler.points(sample)
        optimum = self._maximise(points, self._box(scaler), start)
        return optimum and _in_amounts(optimum, scaler, points)

    def refitter(self, like: Sample, scaler: Scaler, start: Theta, marks: Floats) -> Refit:
        addresses = likelihood_address(self.log_likelihood), hazard_address(self.hazard)
        points, box = pool_thresholds(scaler.points(like)), self._box(scaler)
        starts = np.array([_padded(start), _padded(self.plain_start(like, scaler))])
        standard_marks = scaler.standardise(marks)

        def refit(amounts: Floats) -> Floats:
            hazards = np.empty((len(amounts), len(like) + len(marks)))
            refit_rows(*addresses, points, scaler.standardise(amounts), standard_marks, starts, box, hazards)
            return hazards

        return refit

    def _box(self, scaler: Scaler) -> Floats:
        """The bounds as Newton's method takes them: parameters that the family lacks are held at zero."""
        lows, highs = zip(*self.bounds(scaler), strict=True)
        return np.array([_padded(lows), _padded(highs)])

    def _maximise(self, points: Points, box: Floats, start: Theta, steps: int = _MOST_STEPS) -> Optimum | None:
        address, theta = likelihood_address(self.log_likelihood), np.array(_padded(start))
        information = np.empty((PARAMETERS, PARAMETERS))
        at_once = max(_WORK_BETWEEN_CHECKPOINTS // (len(points.values) + 500 * len(points.counts)), 4)
        for taken in range(0, max(steps, 1), at_once):
            checkpoint()
            allowed = min(at_once, steps - taken)
            log_likelihood, ending = maximise(address, points, theta, box, _TOLERANCE, allowed, information)
            if ending != UNFINISHED:
                break
        if ending == IMPOSSIBLE:
            return None
        count = int(np.count_nonzero(box[0] < box[1]))
        return Optimum(tuple(theta[:count].tolist()), log_likelihood, ending == AT_MAXIMUM, information[:count, :count])


def _in_amounts(optimum: Optimum, scaler: Scaler, points: Points) -> Optimum:
    return replace(optimum, log_likelihood=optimum.log_likelihood + scaler.log_jacobian(points))


def _padded(theta: Theta) -> list[float]:
    return [*theta, *[0.0] * (PARAMETERS - len(theta))]


def _highest(optima: Sequence[Optimum]) -> Optimum:
    """The highest optimum. Of near ties, a true maximum and then the first, so that rounding does not choose."""
    top = max(optimum.log_likelihood for optimum in optima)
    level = [
        optimum
        for optimum in optima
        if math.isclose(optimum.log_likelihood, top, rel_tol=1e-12, abs_tol=_SAME_LIKELIHOOD)
    ]
    return next((optimum for optimum in level if optimum.is_maximum), level[0])
