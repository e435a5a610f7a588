"""Approximations that match the year's first moments (Embrechts, Furrer and Kaufmann 2003, 3.1)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.optimize import brentq
from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

from oprisk.aggregation.compound import Compound
from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats

Formula = Callable[[float], tuple[float, float]]
"""From an exceedance probability to the value at risk and the expected shortfall."""

_MOMENT_NAMES = ("mean", "variance", "skewness (third moment)", "kurtosis (fourth moment)")
_NO_SKEW = 1e-5
_SCORES = np.linspace(-12, 12, 961)


@dataclass(frozen=True)
class _Moments:
    mean: float
    deviation: float
    skewness: float
    excess_kurtosis: float

    def figures(self, score: float, shortfall_score: float) -> tuple[float, float]:
        return self.mean + self.deviation * float(score), self.mean + self.deviation * float(shortfall_score)


def inapplicable(method: str, reason: str) -> ModelError:
    return ModelError(f'The {method} approximation {reason}. Use method "fft".', code="method_not_applicable")


def normal_density(score: float | Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * np.square(score)) / math.sqrt(2 * math.pi))


def _shape(parts: Sequence[Compound], method: str, order: int) -> _Moments:
    """The year's cumulants up to an order, from K_S(t) = K_N(K_X(t))."""
    highest = min(part.severity.highest_moment for part in parts)
    if highest <= order:
        lacking = [name for k, name in enumerate(_MOMENT_NAMES[:order], 1) if k >= highest]
        raise inapplicable(method, f"needs a finite {' and '.join(lacking)}, which this severity lacks")
    unit = max(part.severity.mean for part in parts)
    in_range = 1e-300 < unit < math.inf
    total = np.zeros(4)
    with np.errstate(all="ignore"):
        for part in parts if in_range else ():
            severity = part.severity.scaled(1 / unit)
            m1, m2, m3, m4 = np.array([severity.moment(k) if k <= order else 0.0 for k in (1, 2, 3, 4)])
            x2 = np.float64(severity.variance)
            x3, x4 = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4
            n1, n2, n3, n4 = part.frequency.annual_cumulants()
            total += (
                n1 * m1,
                n1 * x2 + n2 * m1**2,
                n1 * x3 + 3 * n2 * m1 * x2 + n3 * m1**3,
                n1 * x4 + n2 * (4 * m1 * x3 + 3 * x2**2) + 6 * n3 * m1**2 * x2 + n4 * m1**4,
            )
    total[order:] = 0.0
    if not in_range or not np.isfinite(total).all():
        raise inapplicable(method, f"needs the {_MOMENT_NAMES[order - 1]}, which is beyond a computer's numbers here")
    mean, variance, third, fourth = total.tolist()
    if variance <= 0:
        return _Moments(mean * unit, 0.0, 0.0, 0.0)
    deviation = math.sqrt(variance)
    return _Moments(mean * unit, deviation * unit, third / variance / deviation, fourth / variance / variance)


def _normal(shape: _Moments) -> Formula:
    def formula(probability: float) -> tuple[float, float]:
        score = -ndtri(probability)
        return shape.figures(score, float(normal_density(score)) / probability)

    return formula


def normal(parts: Sequence[Compound]) -> Formula:
    return _normal(_shape(parts, "normal", 2))


def _skewed_shape(parts: Sequence[Compound], method: str) -> _Moments:
    shape = _shape(parts, method, 3)
    if shape.skewness <= -_NO_SKEW:
        raise inapplicable(method, f"needs a positive skewness, and this annual loss has {shape.skewness:.3g}")
    return shape


def translated_gamma(parts: Sequence[Compound]) -> Formula:
    """A shifted gamma with the year's mean, variance and skewness: its shape is 4 / skewness²."""
    shape = _skewed_shape(parts, "translated gamma")
    if shape.skewness < _NO_SKEW:
        return _normal(shape)
    alpha = 4 / shape.skewness / shape.skewness
    root = 2 / shape.skewness

    def formula(probability: float) -> tuple[float, float]:
        point = gammainccinv(alpha, probability)
        beyond = alpha * gammaincc(alpha + 1, point) / probability
        return shape.figures((point - alpha) / root, (beyond - alpha) / root)

    return formula


def translated_lognormal(parts: Sequence[Compound]) -> Formula:
    """A shifted lognormal with the same three moments: skewness = v³ + 3v, v being its coefficient of variation."""
    shape = _skewed_shape(parts, "translated lognormal")
    if shape.skewness < _NO_SKEW:
        return _normal(shape)
    variation = 2 * math.sinh(math.asinh(shape.skewness / 2) / 3)
    sigma = math.sqrt(math.log1p(variation * variation))

    def formula(probability: float) -> tuple[float, float]:
        score = -ndtri(probability)
        beyond = ndtr(sigma - score) / probability
        return shape.figures(math.expm1(sigma * score - sigma**2 / 2) / variation, (beyond - 1) / variation)

    return formula


def edgeworth(parts: Sequence[Compound]) -> Formula:
    """Second order: P(Z > z) ≈ 1 − Φ(z) + φ(z) · (γ₁/6 · He₂ + γ₂/24 · He₃ + γ₁²/72 · He₅)."""
    shape = _shape(parts, "Edgeworth", 4)
    terms = np.array([0, 0, shape.skewness / 6, shape.excess_kurtosis / 24, 0, shape.skewness * shape.skewness / 72])

    def survival(score: float | Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(ndtr(-score) + normal_density(score) * hermeval(score, terms))

    def formula(probability: float) -> tuple[float, float]:
        # The series need not be monotone. Its last crossing is the cautious one.
        above = np.flatnonzero(survival(_SCORES) > probability)
        if not len(above) or above[-1] == len(_SCORES) - 1:
            raise inapplicable("Edgeworth", "never reaches this level, since the skewness or kurtosis is too large")
        score = brentq(lambda z: survival(z) - probability, _SCORES[above[-1]], _SCORES[above[-1] + 1])
        excess = normal_density(score) * (1 + hermeval(score, terms[1:])) - score * ndtr(-score)
        return shape.figures(score, score + excess / probability)

    return formula
