"""The saddlepoint approximation of Lugannani and Rice.

With K the year's cumulant generating function and K′(θ) = x,

    P(S > x) ≈ 1 − Φ(r) + φ(r) · (1/u − 1/r),    r = sign(θ) √(2(θx − K(θ))),    u = θ √K″(θ).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from oprisk.aggregation.approximations.moments import Formula, inapplicable, normal_density
from oprisk.aggregation.compound import Compound
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats
from oprisk.severity import Severity

_NEAR_THE_MEAN = 0.02  # In standard deviations. Nearer, 1/u − 1/r is lost to rounding and is interpolated.
_MOST_STEPS = 200


@dataclass(frozen=True)
class _Nodes:
    """A compound whose severity is a quadrature rule."""

    frequency: Frequency
    amounts: Floats
    log_weights: Floats

    def cumulants(self, rate: float) -> Floats:
        """K, K′ and K″. Every frequency here has (ln pgf)′(w) = E N / (1 − βw), with β = Var N / E N − 1."""
        count = self.frequency.annual_mean
        beta = self.frequency.overdispersion
        exponents = rate * self.amounts
        tilted = np.exp(exponents + self.log_weights)
        weights = np.exp(self.log_weights)
        less_one = np.where(exponents < 1, weights * np.expm1(np.minimum(exponents, 1)), tilted - weights).sum()
        if not beta * less_one < 1:
            return np.full(3, math.nan)
        first, second = (tilted * self.amounts).sum(), (tilted * self.amounts**2).sum()
        slope = count / (1 - beta * less_one)
        curvature = slope * second + slope * beta / (1 - beta * less_one) * first**2
        return np.array([self.frequency.log_pgf(less_one), slope * first, curvature])


@dataclass(frozen=True)
class _Point:
    amount: float
    survival: float


def saddlepoint(parts: Sequence[Compound]) -> Formula:
    if not all(_has_generating_function(part.severity) for part in parts):
        raise inapplicable(
            "saddlepoint", "needs a moment generating function, which a tail heavier than the exponential lacks"
        )
    unit = max(part.severity.mean for part in parts)
    if not 1e-300 < min(part.severity.mean for part in parts) <= unit < math.inf:
        raise inapplicable("saddlepoint", "needs the mean, which is beyond a computer's numbers here")
    nodes = [_Nodes(part.frequency, *_quadrature(part.severity, unit)) for part in parts]

    def cumulants(rate: float) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.sum([each.cumulants(rate) for each in nodes], axis=0))

    _, mean, variance = cumulants(0.0).tolist()
    if not variance > 1e-20 * mean * mean:
        return lambda _: (mean * unit, mean * unit)
    deviation = math.sqrt(variance)

    def away_from_the_mean(score: float) -> Floats:
        rate = score / deviation
        value, slope, curvature = cumulants(rate)
        with np.errstate(all="ignore"):
            r, u = np.sign(rate) * np.sqrt(2 * (rate * slope - value)), rate * np.sqrt(curvature)
            return np.array([slope, ndtr(-r) + normal_density(r) * (1 / u - 1 / r)])

    # For a very skewed loss the generating function is finite only close to zero, so shrink the band to fit.
    near = _NEAR_THE_MEAN
    while not np.isfinite(away_from_the_mean(2 * near)).all() and near > 1e-12:
        near /= 4

    @cache
    def point(score: float) -> _Point:
        if abs(score) >= near:
            return _Point(*away_from_the_mean(score).tolist())
        share = (score + near) / (2 * near)
        return _Point(*((1 - share) * away_from_the_mean(-near) + share * away_from_the_mean(near)).tolist())

    def formula(probability: float) -> tuple[float, float]:
        score = _find_score(lambda score: point(score).survival - probability, near)
        var = point(score).amount
        return var * unit, (var + _area_beyond(point, score) / probability) * unit

    return formula


def _find_score(surplus: Callable[[float], float], stride: float) -> float:
    """Bracket the root outwards from zero, with shorter steps where the generating function is infinite."""
    direction = math.copysign(1.0, surplus(0.0))
    reached = 0.0
    for _ in range(_MOST_STEPS):
        ahead = reached + direction * stride
        value = surplus(ahead)
        if not math.isfinite(value):
            stride /= 4
        elif value * direction <= 0:
            try:
                return float(brentq(surplus, reached, ahead, xtol=1e-10 * abs(ahead)))
            except (ValueError, RuntimeError):
                break
        else:
            reached, stride = ahead, stride * 2
    raise inapplicable("saddlepoint", "has no solution at this level")


def _area_beyond(point: Callable[[float], _Point], score: float) -> float:
    """∫ P(S > x) dx from a point on, in short strides over each of which the curve is taken to be exponential."""
    here = point(score)
    area, stride, negligible = 0.0, 0.05, 1e-5 * here.survival
    for _ in range(_MOST_STEPS):
        ahead = point(score + stride)
        ratio = ahead.survival / here.survival
        if not 0.6 < ratio < 1:
            stride /= 2
            continue
        area += (ahead.amount - here.amount) * (ahead.survival - here.survival) / math.log(ratio)
        if ahead.survival < negligible:
            break
        here, score, stride = ahead, score + stride, stride * (1.5 if ratio > 0.8 else 1)
    return area


def _has_generating_function(severity: Severity) -> bool:
    """Whether the losses are bounded, or −ln P(X > x) / x keeps away from zero."""
    if math.isfinite(severity.support[1]):
        return True
    if math.isfinite(severity.highest_moment) or not 1e-300 < severity.mean < math.inf:
        return False
    in_means = severity.scaled(1 / severity.mean)
    with np.errstate(all="ignore"):
        far = float(in_means.inverse_survival(1e-100)) * np.array([1e4, 1e10])
        nearer, farther = -in_means.log_survival(far) / far
    return bool(farther >= 0.999 * nearer)


def _quadrature(severity: Severity, unit: float) -> tuple[Floats, Floats]:
    """Amounts and log weights: the atoms if there is nothing else, or Gauss-Legendre panels over t = −ln P(X > x)."""
    values, masses = severity.atoms
    if masses.sum() > 1 - 1e-12:
        return values / unit, np.log(masses)
    with np.errstate(divide="ignore"):
        kinks = -severity.log_survival(np.asarray(severity.breaks, dtype=np.float64)[:64])
    edges = np.concatenate(([0.0], np.geomspace(1e-12, 0.1, 24), np.arange(0.2, 4, 0.1), np.geomspace(4, 700, 80)))
    edges = np.unique(np.append(edges, kinks[kinks < 700]))
    points, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(edges)[:, None] / 2
    depths = (edges[:-1, None] + halves * (1 + points)).ravel()
    return severity.inverse_survival(np.exp(-depths)) / unit, np.log(halves * weights).ravel() - depths
