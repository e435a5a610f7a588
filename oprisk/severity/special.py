"""Special functions in logarithms, so that they hold where the plain ones underflow."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from oprisk.runtime.arrays import Floats

LogTails = tuple[Floats, Floats]
"""The logs of the probabilities below and above a point."""

LOG_HALF = -math.log(2.0)
LARGEST_SHAPE = 1e16
"""Beyond it, the incomplete gamma and beta functions fail. Every limiting case is reached long before."""
# Below this a probability from SciPy nears the subnormal numbers, and a continued fraction takes over.
_LOG_TINY = -600.0
# Above this a probability's complement has lost digits, and is computed afresh.
_LOG_MOST = math.log(0.97)
_STIRLING_FROM = 30.0


def log1mexp(log_p: Floats) -> Floats:
    """ln(1 − p) from ln p, accurate at both ends."""
    return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def softplus(t: Floats) -> Floats:
    """ln(1 + e^t)."""
    return np.asarray(np.maximum(t, 0.0) + np.log1p(np.exp(-np.abs(t))))


def log_ratio(x: Floats, unit: float) -> Floats:
    """ln(x / unit), to full relative accuracy near 1 and where the ratio itself would overflow."""
    logs: Floats = np.log(x / unit)
    size = np.abs(logs)
    if (near := size < 0.1).any():
        logs[near] = np.log1p((x[near] - unit) / unit)
    if (far := size > 700.0).any():
        logs[far] = np.log(x[far]) - math.log(unit)
    return logs


def times_exp(unit: float, t: Floats) -> Floats:
    """unit · e^t, also where e^t alone would overflow."""
    product: Floats = unit * np.exp(t)
    if (far := np.abs(t) > 700.0).any():
        product[far] = np.exp(t[far] + math.log(unit))
    return product


def _stirling_remainder(a: float) -> float:
    """ln Γ(a) − (a − ½) ln a + a − ½ ln 2π, for large a."""
    r = 1.0 / (a * a)
    return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / a


def log_gamma_ratio(a: float, step: float) -> float:
    """ln Γ(a + step) − ln Γ(a), without the cancellation that a large `a` brings."""
    b = a + step
    if min(a, b) < _STIRLING_FROM:
        return float(special.gammaln(b) - special.gammaln(a))
    leading = (a - 0.5) * math.log1p(step / a) + step * (math.log(b) - 1.0)
    return leading + _stirling_remainder(b) - _stirling_remainder(a)


def log_gamma_density(shape: float, t: Floats) -> Floats:
    """The log density of ln G at t, where G is gamma with scale 1."""
    if shape < _STIRLING_FROM:
        return np.asarray(shape * t - np.exp(t) - special.gammaln(shape))
    gap = t - math.log(shape)
    peak = 0.5 * math.log(shape / (2 * math.pi)) - _stirling_remainder(shape)
    return np.asarray(peak - shape * (np.expm1(gap) - gap))


def log_beta_density(p: float, q: float, t: Floats) -> Floats:
    """The log density of ln(B / (1 − B)) at t, where B is beta(p, q)."""
    log_beta = special.gammaln(min(p, q)) - log_gamma_ratio(max(p, q), min(p, q))
    return np.asarray(-p * softplus(-t) - q * softplus(t) - log_beta)


def _continued_fraction(first: Floats, term: Callable[[int], tuple[Floats | float, Floats | float]]) -> Floats:
    """first + a₁ / (b₁ + a₂ / (b₂ + …)) by Lentz's method, where `term(n)` is (aₙ, bₙ)."""
    value, forward, backward = first, first, np.zeros_like(first)
    settled = 0
    for n in range(1, 400):
        numerator, denominator = term(n)
        backward = 1.0 / (denominator + numerator * backward)
        forward = denominator + numerator / forward
        value = value * (forward * backward)
        settled = 0 if (np.abs(forward * backward - 1.0) > 1e-15).any() else settled + 1
        if settled == 2:
            break
    return value


def from_smaller_tail(below: Floats, above: Floats) -> LogTails:
    """Both tails, the larger recomputed from the smaller."""
    lower_half = below < above
    rest = log1mexp(np.minimum(below, above))
    return np.where(lower_half, below, rest), np.where(lower_half, rest, above)


def gamma_tails(shape: float, t: Floats) -> LogTails:
    """ln P(G ≤ e^t) and ln P(G > e^t), where G is gamma with scale 1."""
    z = np.exp(t)
    below, above = np.zeros_like(t), np.zeros_like(t)
    low = z < shape + 1.0
    below[low] = np.log(special.gammainc(shape, z[low]))
    above[low] = np.log(-np.expm1(below[low]))
    high = ~low | (below > _LOG_MOST)
    above[high] = np.log(special.gammaincc(shape, z[high]))
    if (far := (above < _LOG_TINY) & ~low & np.isfinite(z)).any():
        gap = z[far] - shape
        fraction = _continued_fraction(gap + 1.0, lambda n: (n * (shape - n), gap + 2 * n + 1))
        above[far] = log_gamma_density(shape, t[far]) - np.log(fraction)
    # With a large shape, SciPy's series stops short from about four standard deviations below the mean.
    if (far := (below < (_LOG_TINY if shape < 1e4 else -10.0)) | (t < _LOG_TINY)).any():
        small = z[far]
        fraction = _continued_fraction(shape - small, lambda n: (n * small, shape + n - small))
        below[far] = log_gamma_density(shape, t[far]) - np.log(fraction)
        above[far] = log1mexp(below[far])
    return from_smaller_tail(below, above)


def _far_beta_tail(p: float, q: float, t: Floats) -> Floats:
    """ln P(logit B ≤ t) far below the mean, by the even part of the incomplete beta's continued fraction."""
    x, y = special.expit(t), special.expit(-t)
    drift = p * y - q * x + 1.0

    def term(n: int) -> tuple[Floats, Floats]:
        odd = p + (2 * n - 1)
        numerator = (p + (n - 1)) / odd * ((p + q + (n - 1)) * x / odd) * n * ((q - n) * x)
        return numerator, n + n * (q - n) * x / odd + (p + n) / (odd + 2) * (drift + n * (1.0 + y))

    return np.asarray(log_beta_density(p, q, t) - np.log(_continued_fraction(p / (p + 1.0) * drift, term)))


def _beta_tails_left(p: float, q: float, t: Floats) -> LogTails:
    """`beta_tails` for t ≤ 0, where B itself is known to full accuracy."""
    x = special.expit(t)
    below = np.log(special.betainc(p, q, x))
    above = np.log(-np.expm1(below))
    # SciPy's complement is slow, so it serves only where 1 − x would round away too much of x.
    if (high := (below > _LOG_MOST) & (x > 0.01)).any():
        above[high] = np.log(special.betainc(q, p, special.expit(-t[high])))
    if (high := (below > _LOG_MOST) & (x <= 0.01)).any():
        above[high] = np.log(special.betaincc(p, q, x[high]))
    if (far := (above < _LOG_TINY) & (t >= _LOG_TINY)).any():
        above[far] = _far_beta_tail(q, p, -t[far])
    if (far := (below < _LOG_TINY) | (t < _LOG_TINY)).any():
        below[far] = _far_beta_tail(p, q, t[far])
        above[far] = log1mexp(below[far])
    return from_smaller_tail(below, above)


def beta_tails(p: float, q: float, t: Floats) -> LogTails:
    """ln P(logit B ≤ t) and ln P(logit B > t), where B is beta(p, q)."""
    if p.is_integer() and q.is_integer():
        p = math.nextafter(p, math.inf)  # SciPy's short cut for whole numbers loses digits when one is large.
    below, above = np.empty_like(t), np.empty_like(t)
    left = t <= 0.0
    if left.any():
        below[left], above[left] = _beta_tails_left(p, q, t[left])
    if not left.all():
        above[~left], below[~left] = _beta_tails_left(q, p, -t[~left])
    return below, above


def _solve(
    tails: Callable[[Floats], LogTails], log_density: Callable[[Floats], Floats], start: Floats, wanted: LogTails
) -> Floats:
    """Newton's method on the log of the smaller tail. That is concave here, so it converges from any start."""
    t = start.copy()
    lower_half = wanted[0] < wanted[1]
    target = np.minimum(*wanted)
    moving = np.arange(t.size)
    for _ in range(100):
        now, low = t[moving], lower_half[moving]
        reached = np.where(low, *tails(now))
        miss = reached - target[moving]
        step = np.where(low, -miss, miss) * np.exp(reached - log_density(now))
        usable = np.isfinite(step)
        t[moving[usable]] += step[usable]
        moving = moving[usable & (np.abs(miss) > 1e-9) & (np.abs(step) > 1e-15 * np.abs(now))]
        if not moving.size:
            break
    return t


def invert_gamma_tails(shape: float, below: Floats, above: Floats) -> Floats:
    """The t at which `gamma_tails` takes these values."""
    low = below < above
    z = np.empty_like(below)
    z[low] = special.gammaincinv(shape, np.exp(np.maximum(below[low], _LOG_TINY)))
    z[~low] = special.gammainccinv(shape, np.exp(np.maximum(above[~low], _LOG_TINY)))
    z += np.maximum(_LOG_TINY - above, 0.0)
    start = np.where(z > 1e-290, np.log(z), (below + special.gammaln(shape + 1.0)) / shape)
    return _solve(lambda t: gamma_tails(shape, t), lambda t: log_gamma_density(shape, t), start, (below, above))


def invert_beta_tails(p: float, q: float, below: Floats, above: Floats) -> Floats:
    """The t at which `beta_tails` takes these values."""
    # Logit B is the log of a ratio of two gammas. Start from the quantile of the one that varies more.
    if p < q:
        start = invert_gamma_tails(p, below, above) - math.log(q)
    else:
        start = math.log(p) - invert_gamma_tails(q, above, below)
    return _solve(lambda t: beta_tails(p, q, t), lambda t: log_beta_density(p, q, t), start, (below, above))


def unit_exponential_tails(t: Floats) -> LogTails:
    """`gamma_tails` for a shape of 1."""
    above = -np.exp(t)
    return np.where(t < -40.0, t, log1mexp(above)), above


def log_unit_exponential(below: Floats, above: Floats) -> Floats:
    """The t at which `unit_exponential_tails` takes these values."""
    return np.where(below < -40.0, below, np.log(-above))
