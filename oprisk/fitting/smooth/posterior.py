"""The index under one hypothesis, by Laplace's approximation. The log posterior is concave, so its mode is unique."""

from dataclasses import dataclass

import numpy as np

from oprisk.fitting.smooth.prior import Hypothesis
from oprisk.runtime.arrays import Floats

_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian law of ln ξ at the knots."""

    mode: Floats
    covariance: Floats
    log_evidence: float


def posterior(hypothesis: Hypothesis, events: Floats, exposure: Floats) -> Posterior:
    """Newton's method in the prior's standard coordinates, halving any step that does not gain."""
    mean, factor = hypothesis.mean, hypothesis.factor

    def curvature(weights: Floats) -> Floats:
        return np.asarray(np.eye(factor.shape[1]) + (factor.T * weights) @ factor)

    def log_posterior(z: Floats) -> float:
        curve = mean + factor @ z
        return -float(events @ curve + exposure @ np.exp(np.minimum(-curve, 300)) + z @ z / 2)

    local = np.log((exposure + 0.5 * np.exp(mean)) / (events + 0.5))
    z = np.asarray(np.linalg.solve(curvature(events), factor.T @ (events * (local - mean))), np.float64)
    reached = log_posterior(z)
    for _ in range(_MOST_STEPS):
        expected = exposure * np.exp(-(mean + factor @ z))
        gradient, information = factor.T @ (expected - events) - z, curvature(expected)
        step = np.linalg.solve(information, gradient)
        decrement = float(gradient @ step)
        while not (found := log_posterior(z + step)) >= reached and gradient @ step > 1e-6:
            step /= 2
        z, reached = z + step, found
        if decrement < 1e-10:
            break
    covariance = factor @ np.linalg.solve(information, factor.T)
    return Posterior(mean + factor @ z, covariance, reached - float(np.linalg.slogdet(information)[1]) / 2)
