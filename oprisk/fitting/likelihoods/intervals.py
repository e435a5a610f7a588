"""The likelihood of censored and rounded losses, each of which counts by the probability of its interval.

It needs only a family's density and survival function. The search starts from the compiled fit to exact losses that
resemble these, and ends by Newton's method with finite differences, in the same working parameters.
"""

import math
from collections.abc import Callable

import numpy as np

from oprisk.fitting.likelihoods.fitter import Fitter, Optimum, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import LARGEST_AMOUNT, Sample
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.severity import Severity
from oprisk.severity.special import log1mexp

_NARROW = 1e-4  # Of its amount. Across so narrow an interval the density is flat, and the survivals would cancel.
_DIFFERENCE = 0.01  # In standard errors of one parameter, with the others held.
_LONGEST_DIFFERENCE = 2e-3
_TOLERANCE = 1e-6
_SETTLED_STEP = 0.02
_MOST_STEPS = 60
_AT_BOUND = 1e-6


class IntervalLikelihood:
    """Gives the log-likelihood of a severity that has the sample's bounds; minus infinity if it is impossible."""

    def __init__(self, sample: Sample) -> None:
        lows, highs = sample.intervals
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        widths = highs - lows
        narrow = widths <= _NARROW * lows
        self._points, self._point_weights = (lows + widths / 2)[narrow], weights[narrow]
        self._constant = float(weights[narrow] @ np.log(np.where(widths > 0, widths, 1.0)[narrow]))
        thresholds, self._counts = sample.groups
        count = np.count_nonzero(~narrow)
        self._edges, places = np.unique(
            np.concatenate((lows[~narrow], highs[~narrow], thresholds)), return_inverse=True
        )
        pairs, pair = np.unique(places[:count] * len(self._edges) + places[count : 2 * count], return_inverse=True)
        self._lows, self._highs = np.divmod(pairs, len(self._edges))
        self._weights, self._thresholds = np.bincount(pair, weights[~narrow]), places[2 * count :]

    def __call__(self, severity: Severity) -> float:
        beyond = severity.log_survival(self._edges)
        with np.errstate(all="ignore"):
            masses = beyond[self._lows] + log1mexp(np.minimum(beyond[self._highs] - beyond[self._lows], 0.0))
            total = self._constant + self._weights @ masses - self._counts @ beyond[self._thresholds]
            if len(self._points):
                total += self._point_weights @ severity.log_density(self._points)
        return float(total) if math.isfinite(total) else -math.inf


def exact_stand_in(sample: Sample) -> Sample:
    """Exact losses like these, to start a search from. Censored ones are spread over a Pareto tail."""
    if (known := sample.memo.get(exact_stand_in)) is not None:
        assert isinstance(known, Sample)
        return known
    amounts = sample.amounts.copy()
    if sample.censored is not None:
        count = int(sample.censored.sum())
        start = sample.sorted_amounts[max(len(sample) - 2 * count - 10, 0)]
        xi = np.log(amounts / start).clip(0).sum() / max(np.count_nonzero(~sample.censored & (amounts > start)), 1)
        rows = np.flatnonzero(sample.censored)[np.argsort(amounts[sample.censored], kind="stable")]
        xi = min(max(xi, 1e-6), 10.0)
        inside = 1 - (amounts[rows] / (sample.upper or LARGEST_AMOUNT)) ** (1 / xi)
        amounts[rows] *= (1 - inside * evenly_mixed(count)) ** -xi
    stand_in = sample.memo[exact_stand_in] = sample.with_amounts(amounts.clip(max=sample.upper or LARGEST_AMOUNT))
    return stand_in


def evenly_mixed(count: int) -> Floats:
    """Numbers between 0 and 1, any run of which covers that range evenly: multiples of the golden ratio."""
    return np.asarray((0.5 + np.arange(count) * (math.sqrt(5) - 1) / 2) % 1)


def log_likelihood_of(fitter: Fitter, sample: Sample, scaler: Scaler) -> Callable[[Floats], float]:
    """As a function of the working parameters."""
    if (likelihood := sample.memo.get(IntervalLikelihood)) is None:
        likelihood = sample.memo[IntervalLikelihood] = IntervalLikelihood(sample)

    def log_likelihood(theta: Floats) -> float:
        try:
            base = fitter.severity(theta.tolist(), scaler)
            return float(likelihood(base if sample.upper is None else base.between(sample.lower, sample.upper)))
        except (ValueError, ArithmeticError):  # Outside the family.
            return -math.inf

    return log_likelihood


def maximise_intervals(fitter: Fitter, sample: Sample, scaler: Scaler, start: Theta) -> Optimum | None:
    """Maximise the likelihood from one start. None if it is zero there."""
    lows, highs = np.array(fitter.bounds(scaler)).T
    theta = np.array([*start, *[0.0] * len(lows)])[: len(lows)].clip(lows, highs)
    return _newton(log_likelihood_of(fitter, sample, scaler), theta, lows, highs, sample.size)


def _newton(
    function: Callable[[Floats], float], theta: Floats, lows: Floats, highs: Floats, size: float
) -> Optimum | None:
    """As `kernels.newton`: at a maximum the gain and the step vanish together, and in a drift only the gain does."""
    if (value := function(theta)) == -math.inf:
        return None
    information, radius, is_maximum = size * np.eye(len(theta)), 1.0, False
    for _ in range(_MOST_STEPS):
        checkpoint()
        scales = 1 + 0.25 * np.abs(theta)
        shifts = np.minimum(
            _DIFFERENCE / np.sqrt(np.abs(information.diagonal()) + 1e-300), _LONGEST_DIFFERENCE * scales
        )
        if (derivatives := _derivatives(function, theta, value, shifts, lows, highs)) is None:
            break
        gradient, information = derivatives
        gain = -math.inf
        while gain < 0 and radius > 1e-9:
            step, is_newton = _step(gradient, information, theta, lows, highs, scales, radius)
            length = float(np.abs(step / scales).max())
            expected = float(step @ gradient - step @ information @ step / 2)
            trial = (theta + step * (1 + 1e-12)).clip(lows, highs)
            reached = function(trial)
            gain = reached - value
            if is_newton and expected < _TOLERANCE:
                break
            radius = 0.3 * length if gain < max(0.25 * expected, 0.0) else min(max(radius, 3 * length), 4.0)
        if gain >= 0:
            theta, value = trial, reached
        reaches_bound = gain >= 0 and bool(((step != 0) & ((trial == lows) | (trial == highs))).any())
        if gain < 0 or (expected < _TOLERANCE and not reaches_bound):
            is_maximum = is_newton and length < _SETTLED_STEP and expected < 100 * _TOLERANCE
            break
    is_inside = (theta > lows + _AT_BOUND * np.abs(lows)) & (theta < highs - _AT_BOUND * np.abs(highs))
    return Optimum(tuple(theta.tolist()), value, is_maximum and bool(is_inside.all()), information)


def _derivatives(
    function: Callable[[Floats], float], theta: Floats, value: float, shifts: Floats, lows: Floats, highs: Floats
) -> tuple[Floats, Floats] | None:
    """The gradient and minus the Hessian, by central differences about a point far enough inside the bounds."""
    for shrunk in (shifts, shifts / 30, shifts / 1000):  # The likelihood may be zero close by.
        centre, axes = theta.clip(lows + 2 * shrunk, highs - 2 * shrunk), np.diag(shrunk)
        middle = value if (centre == theta).all() else function(centre)
        up, down = (np.array([function(centre + sign * axis) for axis in axes]) for sign in (1, -1))
        with np.errstate(invalid="ignore"):
            falls = np.diag(2 * middle - up - down)
            for i, j in zip(*np.tril_indices(len(theta), -1), strict=True):
                both = 2 * middle - function(centre + axes[i] + axes[j]) - function(centre - axes[i] - axes[j])
                falls[i, j] = falls[j, i] = (both - falls[i, i] - falls[j, j]) / 2
        if np.isfinite(falls).all():
            information = falls / np.outer(shrunk, shrunk)
            return (up - down) / (2 * shrunk) - information @ (theta - centre), information
    return None


def _step(
    gradient: Floats, information: Floats, theta: Floats, lows: Floats, highs: Floats, scales: Floats, radius: float
) -> tuple[Floats, bool]:
    """A step within the radius and the bounds, with Levenberg's damping, and whether it is Newton's own."""
    free = ~(((theta <= lows) & (gradient <= 0)) | ((theta >= highs) & (gradient >= 0)))
    step, damping = np.zeros(len(theta)), 0.0
    while free.any():
        curvatures, axes = np.linalg.eigh((information * np.outer(scales, scales))[np.ix_(free, free)])
        slopes = axes.T @ (gradient * scales)[free]
        damping = 0.0 if curvatures[0] > 0 else 1e-12 - 1.01 * curvatures[0]
        while np.abs(scaled := axes @ (slopes / (curvatures + damping))).max() > radius:
            damping = max(2 * damping, 1e-4 * np.abs(slopes).max() / radius)
        step[free] = scaled * scales[free]
        blocked = ((theta <= lows) & (step < 0)) | ((theta >= highs) & (step > 0))
        if not blocked.any():
            break
        free, step = free & ~blocked, np.zeros(len(theta))
    room = np.where(step > 0, highs, lows) - theta
    share = float((room[step != 0] / step[step != 0]).min(initial=1.0))
    return share * step, bool(damping == 0 and share == 1)
