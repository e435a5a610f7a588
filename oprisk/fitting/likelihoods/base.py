"""Fitting by a compiled likelihood: Newton's method from several starts."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oprisk.fitting.fitter import Fitted, Fitter, Refit, Summit, Theta
from oprisk.fitting.frame import Frame
from oprisk.fitting.kernels.calls import Hazard, LogLikelihood, Points, hazard_address, likelihood_address
from oprisk.fitting.kernels.jets import PARAMETERS
from oprisk.fitting.kernels.newton import AT_MAXIMUM, IMPOSSIBLE, UNFINISHED, maximise, refit_rows
from oprisk.fitting.pooling import pool_losses, pool_thresholds
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint

WIDEST_LOG_SCALE = 550.0
"""How far a scale may lie from the losses, in factors of e, and still be a floating-point number."""

_TOLERANCE = 1e-9
_MOST_STEPS = 400
_WORK_BETWEEN_CHECKPOINTS = 50_000_000  # In losses; a threshold costs about as much as 500 of them.
_SAME_HEIGHT = 1e-6
_ROUGH_MARGIN = 0.5


class Likelihood(Fitter):
    """A family in working parameters: of order one, and chosen so that ridges to its limits are nearly straight."""

    log_likelihood: LogLikelihood
    hazard: Hazard
    starts_beside_spike: Sequence[Theta] = ()
    """For a family with spikes where its second working parameter is negative: tried, with that parameter kept from
    zero up, if no maximum is found."""

    @abstractmethod
    def bounds(self, frame: Frame) -> Sequence[tuple[float, float]]:
        """For each working parameter."""

    @abstractmethod
    def starts(self, sample: Sample, frame: Frame, fitted: Fitted) -> Iterator[Theta]:
        """The first must be possible for any sample like this one. The fits of contained families belong here."""

    def is_spike(self, theta: Theta) -> bool:
        """Whether the likelihood is high here only because an infinite density sits on one loss."""
        return False

    def search(self, sample: Sample, frame: Frame, fitted: Fitted) -> Summit | None:
        exact, box = frame.points(sample), self._box(frame)
        starts = list(self.starts(sample, frame, fitted))
        rough = pool_thresholds(pool_losses(exact) if len(starts) > 2 else exact)
        summits = [summit for start in starts if (summit := self._climb(rough, box, start))]
        if rough is not exact:
            # Along a ridge with many thresholds, each step is dear and gains next to nothing.
            most = _MOST_STEPS if rough.counts is exact.counts else 5
            polished = (self._climb(exact, box, each.theta, most) for each in self._contenders(summits))
            summits = [summit for summit in polished if summit]
        if not summits:
            return None
        best = _highest(summits)
        if self.is_spike(best.theta) and (honest := [each for each in summits if not self.is_spike(each.theta)]):
            # The likelihood is unbounded at a spike, so the estimate is the best local maximum (Smith 1985),
            # unless a contained family does better than that.
            at_starts = (self._climb(exact, box, start, steps=0) for start in starts if not self.is_spike(start))
            if _highest(honest).log_likelihood >= max(each.log_likelihood for each in at_starts if each) - _SAME_HEIGHT:
                best = _highest(honest)
        if not best.is_maximum and self.starts_beside_spike:
            box[0, 1] = 0.0
            beside = (self._climb(rough, box, start) for start in self.starts_beside_spike)
            polished = (self._climb(exact, box, summit.theta, steps=5) for summit in beside if summit)
            best = _highest([best, *(replace(summit, is_maximum=False) for summit in polished if summit)])
        return _in_amounts(best, frame, exact)

    def _contenders(self, summits: Sequence[Summit]) -> Iterator[Summit]:
        """The distinct summits of a rough search that may prove highest, spikes apart from the rest."""
        for kind in (False, True):
            rivals = [summit for summit in summits if self.is_spike(summit.theta) == kind]
            floor = max((summit.log_likelihood for summit in rivals), default=0.0) - _ROUGH_MARGIN
            while rivals and (best := _highest(rivals)).log_likelihood > floor:
                yield best
                rivals = [summit for summit in rivals if summit.log_likelihood < best.log_likelihood - 1e-3]

    def climb(self, sample: Sample, frame: Frame, start: Theta) -> Summit | None:
        points = frame.points(sample)
        summit = self._climb(points, self._box(frame), start)
        return summit and _in_amounts(summit, frame, points)

    def refitter(self, like: Sample, frame: Frame, start: Theta, marks: Floats) -> Refit:
        addresses = likelihood_address(self.log_likelihood), hazard_address(self.hazard)
        points, box = pool_thresholds(frame.points(like)), self._box(frame)
        starts = np.array([_padded(start), _padded(next(self.starts(like, frame, lambda _: None)))])
        standard_marks = frame.standardise(marks)

        def refit(amounts: Floats) -> Floats:
            hazards = np.empty((len(amounts), len(like) + len(marks)))
            refit_rows(*addresses, points, frame.standardise(amounts), standard_marks, starts, box, hazards)
            return hazards

        return refit

    def _box(self, frame: Frame) -> Floats:
        """The bounds as Newton's method takes them: parameters that the family lacks are held at zero."""
        lows, highs = zip(*self.bounds(frame), strict=True)
        return np.array([_padded(lows), _padded(highs)])

    def _climb(self, points: Points, box: Floats, start: Theta, steps: int = _MOST_STEPS) -> Summit | None:
        address, theta = likelihood_address(self.log_likelihood), np.array(_padded(start))
        information = np.empty((PARAMETERS, PARAMETERS))
        at_once = max(_WORK_BETWEEN_CHECKPOINTS // (len(points.values) + 500 * len(points.counts)), 4)
        for taken in range(0, max(steps, 1), at_once):
            checkpoint()
            height, ending = maximise(address, points, theta, box, _TOLERANCE, min(at_once, steps - taken), information)
            if ending != UNFINISHED:
                break
        if ending == IMPOSSIBLE:
            return None
        count = int(np.count_nonzero(box[0] < box[1]))
        return Summit(tuple(theta[:count].tolist()), height, ending == AT_MAXIMUM, information[:count, :count])


def _in_amounts(summit: Summit, frame: Frame, points: Points) -> Summit:
    return replace(summit, log_likelihood=summit.log_likelihood + frame.log_jacobian(points))


def _padded(theta: Theta) -> list[float]:
    return [*theta, *[0.0] * (PARAMETERS - len(theta))]


def _highest(summits: Sequence[Summit]) -> Summit:
    """Of those equally high, the first, so that rounding errors do not choose; and a maximum before any other."""
    top = max(summit.log_likelihood for summit in summits)
    level = [
        summit for summit in summits if math.isclose(summit.log_likelihood, top, rel_tol=1e-12, abs_tol=_SAME_HEIGHT)
    ]
    return next((summit for summit in level if summit.is_maximum), level[0])
