"""The likelihood region of a tail fitted to censored or rounded losses, whose edge has no closed form.

The edge is found along rays from the estimate. Each pass spreads its rays by the shape that the last one found.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize

from oprisk.fitting import Sample, SeverityFit
from oprisk.fitting.likelihoods import fitter_of
from oprisk.fitting.likelihoods.intervals import log_likelihood_of
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.tails.profile import LIKELIHOOD_DROP
from oprisk.tails.regions import FARTHEST_CUT, GpdRegion, LognormalRegion, ParetoRegion, Region

_RAYS = (12, 48)
_LONGEST_RAY = 1e4
_EDGE = math.sqrt(2 * LIKELIHOOD_DROP)


def traced_region(fit: SeverityFit, sample: Sample) -> Region:
    """Of a GPD, Pareto or lognormal fit to a sample of exceedances."""
    fitter, threshold = fitter_of(fit.family), sample.lower
    bounds = np.array(fitter.bounds(fit.scaler)).T
    edge = _edge(log_likelihood_of(fitter, sample, fit.scaler), fit, bounds, len(sample))
    members = [fit.base_at(point) for point in edge]

    def values(name: str) -> Floats:
        return np.array([getattr(member, name) for member in members])

    if fit.family == "gpd":
        return GpdRegion(threshold, values("xi"), values("scale"))
    if fit.family == "pareto":
        return ParetoRegion(threshold, 1 / values("alpha"), threshold / values("alpha"))
    sigma = values("sigma")
    cuts = (math.log(threshold) - values("mu")) / sigma
    # At its bound the lognormal is the Pareto with α = cut / σ.
    is_pareto = (edge[:, 1] <= bounds[0, 1]) & (cuts > 0)
    return LognormalRegion(
        threshold, np.where(is_pareto, FARTHEST_CUT, cuts), np.where(is_pareto, FARTHEST_CUT * sigma / cuts, sigma)
    )


def _edge(log_likelihood: Callable[[Floats], float], fit: SeverityFit, bounds: Floats, size: int) -> Floats:
    """Rows of working parameters. A ray that meets a bound runs on along it."""

    def reach(direction: Floats) -> Floats:
        checkpoint()

        def at(length: float) -> Floats:
            return np.asarray((fit.parameters + length * direction).clip(*bounds))

        @cache
        def beyond(length: float) -> float:
            """Nearly linear in the length, which makes its root quick to find."""
            drop = fit.log_likelihood - log_likelihood(at(length)) if length else 0.0
            return math.sqrt(2 * min(max(drop, 0.0), 1e3)) - _EDGE

        inside, outside = 0.0, 1.2
        while beyond(outside) < 0:
            if outside > _LONGEST_RAY:
                return at(outside)
            inside, outside = outside, 3 * outside
        return at(optimize.brentq(beyond, inside, outside, xtol=1e-9, rtol=1e-3))

    shape = np.eye(len(fit.parameters)) / size if fit.covariance is None else _EDGE**2 * fit.covariance
    if len(shape) == 1:
        return np.array([reach(side * np.sqrt(shape[0])) for side in (-1, 1)])
    passes = []
    for rays in _RAYS if fit.sound else (_RAYS[0], *_RAYS):
        variances, axes = np.linalg.eigh(shape)
        lengths, angles = np.sqrt(variances.clip(1e-12 * variances[-1])), 2 * math.pi * (np.arange(rays) + 0.5) / rays
        circle = np.column_stack((np.cos(angles), np.sin(angles)))
        passes.append(np.array([reach(direction) for direction in circle * lengths @ axes.T]))
        shape = 2 * np.cov(passes[-1].T)
    return np.concatenate(passes)
