"""A smooth fit as a validator reads it: the index along the amounts, and where its far end comes from."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from oprisk.fitting.smooth.fit import SmoothFit, interpolation
from oprisk.fitting.smooth.posterior import posterior
from oprisk.runtime.arrays import Floats

INTERVAL_LEVEL = 0.9


@dataclass(frozen=True)
class IndexPoint:
    amount: float
    probability: float
    """That a collected loss is larger."""
    xi: float
    interval_low: float
    interval_high: float
    extrapolated: bool
    interval_level: float = INTERVAL_LEVEL


@dataclass(frozen=True)
class TailSources:
    """Shares of the precision of the mean ln ξ beyond the largest loss. They add up to 1."""

    losses: float
    kin: float
    prior: float


@dataclass(frozen=True)
class SmoothTail:
    curve: tuple[IndexPoint, ...]
    hypotheses: dict[str, float]
    """The probability of each, given the losses."""
    sources: TailSources


def describe_tail(fit: SmoothFit) -> SmoothTail:
    hypotheses = {each.hypothesis.name: 0.0 for each in fit.components}
    for each in fit.components:
        hypotheses[each.hypothesis.name] += each.weight
    hazards = fit.severity.hazards[fit.severity.hazards > 0.4]
    return SmoothTail(tuple(_points(fit, hazards)), hypotheses, tail_sources(fit))


def tail_sources(fit: SmoothFit) -> TailSources:
    """The variance under the prior, given the cell's own losses, and given its kin too, for each hypothesis."""
    far = interpolation(np.linspace(min(math.log(fit.spacings.size + 1), fit.horizon), fit.horizon, 10)).mean(axis=0)
    shares = np.zeros(3)
    for each in fit.components:
        own = each.posterior
        if each.like_kin and each.weight > 1e-4 and fit.loan.events.any():
            own = posterior(each.hypothesis, fit.spacings.events, fit.spacings.exposure)
        variances = np.sum((far @ each.hypothesis.factor) ** 2), far @ own.covariance @ far
        precisions = np.maximum.accumulate(1 / np.array([*variances, far @ each.posterior.covariance @ far]))
        shares += each.weight * np.diff(precisions, prepend=0.0) / precisions[-1]
    prior, losses, kin = shares.tolist()
    return TailSources(losses, kin, prior)


def _points(fit: SmoothFit, hazards: Floats) -> list[IndexPoint]:
    rows = interpolation(hazards)
    weights = np.array([each.weight for each in fit.components])
    modes = np.array([rows @ each.posterior.mode for each in fit.components])
    errors = np.sqrt([np.sum(rows @ each.posterior.covariance * rows, axis=1) for each in fit.components])
    grids = np.sort(np.hstack([*(modes[..., None] + errors[..., None] * np.linspace(-4, 4, 41))]), axis=1)
    below = np.tensordot(weights, ndtr((grids - modes[..., None]) / errors[..., None]), 1)
    ends = (1 - INTERVAL_LEVEL) / 2, (1 + INTERVAL_LEVEL) / 2
    lows, highs = np.exp([np.interp(ends, *each) for each in zip(below, grids, strict=True)]).T
    amounts, indices = fit.severity.inverse_log_survival(-hazards), rows @ fit.indices
    beyond = np.log(amounts) > fit.spacings.logs[-1]
    columns = amounts, np.exp(-hazards), indices, np.minimum(lows, indices), np.maximum(highs, indices), beyond
    return [IndexPoint(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
