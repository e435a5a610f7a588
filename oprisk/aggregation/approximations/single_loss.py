"""With a heavy tail, a bad year is one large loss: P(S > x) ≈ E N · P(X > x)."""

import math
from collections.abc import Sequence

from scipy.optimize import brentq
from scipy.special import gamma, rgamma

from oprisk.aggregation.approximations.moments import Formula
from oprisk.aggregation.compound import Compound


def single_loss(parts: Sequence[Compound]) -> Formula:
    """The single-loss approximation: the amount that one loss exceeds, on average, 1 − level times a year."""

    def formula(probability: float) -> tuple[float, float]:
        var = _largest_loss(parts, probability)
        excess = sum(part.frequency.annual_mean * float(part.severity.excess_mean(var)) for part in parts)
        return var, var + excess / probability

    return formula


def single_loss_corrected(parts: Sequence[Compound]) -> Formula:
    """Adds the other losses of that year: (E N + Var N / E N − 1) · E X, which is λ · E X for Poisson.

    With a tail index ξ of 1 or more, c · E min(X, x) stands for E X, where c = (1 − ξ) Γ²(1 − 1/ξ) / (2 Γ(1 − 2/ξ)).
    """
    plain = single_loss(parts)

    def formula(probability: float) -> tuple[float, float]:
        var, shortfall = plain(probability)
        others = 0.0
        for part in parts:
            count = part.frequency.annual_mean
            # A year is more likely to hold the large loss if it holds many.
            tail_share = count * float(part.severity.survival(var)) / probability if len(parts) > 1 else 1.0
            others += (count + tail_share * part.frequency.overdispersion) * _usual_size(part, var)
        return var + others, shortfall + others

    return formula


def _usual_size(part: Compound, largest: float) -> float:
    if math.isfinite(part.severity.mean):
        return part.severity.mean
    alpha = part.severity.highest_moment
    factor = 1.0 if alpha >= 1 else (1 - 1 / alpha) * gamma(1 - alpha) ** 2 * rgamma(1 - 2 * alpha) / 2
    return float(factor * part.severity.limited_mean(largest))


def _largest_loss(parts: Sequence[Compound], probability: float) -> float:
    def alone(share: float) -> float:
        shares = ((part.severity, share / part.frequency.annual_mean) for part in parts)
        return max((float(severity.inverse_survival(each)) for severity, each in shares if each < 1), default=0.0)

    def surplus(amount: float) -> float:
        return sum(part.frequency.annual_mean * float(part.severity.survival(amount)) for part in parts) - probability

    low, high = alone(probability), alone(probability / len(parts))
    if len(parts) == 1 or math.isinf(high) or surplus(low) <= 0:
        return low
    if surplus(high) >= 0:
        return high
    return float(high * brentq(lambda share: surplus(share * high), low / high, 1.0, xtol=1e-15, disp=False))
