"""Profile-likelihood intervals, read off the edge of the likelihood region.

The 95% interval of any figure is its range over the parameters whose log-likelihood lies within χ²(1) / 2 of the
maximum. Tracing that region's edge once therefore serves every parameter, quantile and shortfall. Each model is cut
into slices along one coordinate, chosen so that the edge within a slice is known in closed form, or nearly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from oprisk.runtime.arrays import Floats
from oprisk.tails.losses import INTERVAL_LEVEL

LIKELIHOOD_DROP = float(special.chdtri(1, 1 - INTERVAL_LEVEL)) / 2
TAU_BOUNDS = (-40.0, 300.0)


@dataclass(frozen=True)
class Interval:
    interval_low: float
    interval_high: float


def range_of(on_boundary: Floats, estimate: float) -> Interval:
    return Interval(min(float(on_boundary.min()), estimate), max(float(on_boundary.max()), estimate))


def slices_above(
    profile: Callable[[float], float], cut: float, peak: float, bounds: tuple[float, float], count: int
) -> Floats:
    """`count` points across the interval around `peak` where `profile` is above `cut`, densest near its ends."""
    low, high = (np.arcsinh(_reach(profile, cut, peak, bound)) for bound in bounds)
    points: Floats = np.sinh(low + (high - low) * (1 - np.cos(np.linspace(0, math.pi, count))) / 2)
    return points


def _reach(profile: Callable[[float], float], cut: float, peak: float, bound: float) -> float:
    inside, step = peak, 0.25
    while inside != bound:
        outside = min(inside + step, bound) if bound > peak else max(inside - step, bound)
        if profile(outside) < cut:
            return float(optimize.brentq(lambda point: profile(point) - cut, inside, outside, xtol=1e-9))
        inside, step = outside, step * 1.5
    return bound


def rate_ratios(slack: Floats) -> Floats:
    """Both roots t of t − 1 − ln t = slack, as two rows.

    An exponential sample's log-likelihood falls by that much for each loss when its rate is t times the likeliest.
    """
    slack = np.clip(slack, 1e-14, 600)
    argument = -np.exp(-1 - slack)
    exact = -np.stack((special.lambertw(argument, 0).real, special.lambertw(argument, -1).real))
    # Lambert's W loses its digits where its two branches meet.
    near = 1 + np.outer([-1, 1], np.sqrt(2 * slack)) + 2 * slack / 3
    return np.where(slack < 1e-7, near, exact)


def linearise(shares: Floats, tau: float) -> Floats:
    """v = ln(1 + (e^τ − 1)·y) / τ, which maps y in [0, 1] onto [0, 1].

    For a GPD of excesses up to w, τ = ln(1 + ξ·w / scale). With the right τ, v is exponential for a GPD and Gumbel
    for a GEV, with scale ξ / τ, for any ξ.
    """
    if abs(tau) < 1e-12:
        return shares
    if tau < -1:
        return np.log(1 - shares + shares * math.exp(tau)) / tau
    return np.log1p(math.expm1(tau) * shares) / tau


def delinearise(values: Floats, taus: Floats) -> Floats:
    """The inverse of `linearise`, for any v."""
    with np.errstate(over="ignore"):
        shares: Floats = values * (special.exprel(taus * values) / special.exprel(taus))
    return shares


def log_jacobian(mean: float, tau: float) -> float:
    """The mean of ln dv/dy, given the mean of v."""
    return math.log(special.exprel(tau)) - tau * mean
