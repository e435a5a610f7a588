"""GB2, Burr (p = 1) and loglogistic (p = q = 1): the log density is p·ln σ(z) + q·ln σ(−z), z linear in the log amount.

Working parameters: a centre m, ln a, ln q and ln p, with z = a·(v − m) + ln((1 + p) / (1 + q)). The last term keeps m
among the losses, where the scale itself would run off, as p or q grows without end.
"""

import math
from collections.abc import Iterator, Sequence

from oprisk.fitting.kernels import autodiff, elementary, quadrature
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inner, summing
from oprisk.fitting.kernels.shared import condition_on_upper
from oprisk.fitting.likelihoods.base import WIDEST_LOG_SCALE, Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import GB2, GPD, Burr, Gamma, Loglogistic, Lognormal, Pareto, Weibull

_STEEPEST = 18.0
_MOST_LOG_SHAPE = 21.0
_BOTH_LOG_SHAPES = 14.0  # Where p and q both pass this, the likelihood is lost in rounding.
_BOUNDS = [(-1e6, 1e6), (-12.0, _STEEPEST), (-35.0, _MOST_LOG_SHAPE), (-35.0, _MOST_LOG_SHAPE)]
_FAR = 6.0


@summing
def _sums(shift: float, a: float, centre: float, values: Floats, weights: Floats) -> tuple[float, ...]:
    log_below = log_above = below0 = below1 = above0 = above1 = curv0 = curv1 = curv2 = 0.0
    for i in range(len(values)):
        weight, distance = weights[i], values[i] - centre
        ln_below, ln_above, below, above = elementary.logistic_parts(a * distance + shift)
        log_below += weight * ln_below
        log_above += weight * ln_above
        below, curv, above = weight * below, weight * below * above, weight * above
        below0, below1 = below0 + below, below1 + below * distance
        above0, above1 = above0 + above, above1 + above * distance
        curv0, curv1, curv2 = curv0 - curv, curv1 - curv * distance, curv2 - curv * distance * distance
    return log_below, log_above, below0, below1, above0, above1, curv0, curv1, curv2


@inner
def _kernel_terms(theta: Floats, points: Points) -> tuple[Dual, Dual, Dual, Dual, Dual]:
    """The log-likelihood without its normalising integrals; z at v = m; a, q and p."""
    centre, log_a, log_q, log_p = autodiff.variables(theta)
    a, q, p = autodiff.exp(log_a), autodiff.exp(log_q), autodiff.exp(log_p)
    shift = autodiff.log((p + 1.0) / (q + 1.0)) - a * (centre - centre.value)
    if abs(centre.value - shift.value / a.value) * points.spread > WIDEST_LOG_SCALE:
        return autodiff.constant(-math.inf), shift, a, q, p
    s = _sums(shift.value, a.value, centre.value, points.values, points.weights)
    log_below = autodiff.compose(shift, a, s[0], s[4], s[5], s[6], s[7], s[8])
    log_above = autodiff.compose(shift, a, s[1], -s[2], -s[3], s[6], s[7], s[8])
    return log_a * points.total + p * log_below + q * log_above, shift, a, q, p


@inner
def _standard(distance: float, shift: Dual, a: Dual) -> Dual:
    return a * distance + shift if math.isfinite(distance) else autodiff.constant(distance)


@inner
def _softplus(z: Dual) -> Dual:
    _, log_above, below, above = elementary.logistic_parts(z.value)
    return autodiff.chain(z, -log_above, below, below * above)


@inner
def _burr_log_likelihood(theta: Floats, points: Points) -> Dual:
    total, shift, a, q, _ = _kernel_terms(theta, points)
    total = total + autodiff.variables(theta)[2] * points.total
    for group in range(len(points.counts)):
        passed = q * _softplus(_standard(points.thresholds[group] - theta[0], shift, a))
        if points.upper < math.inf:
            at_upper = q * _softplus(_standard(points.upper - theta[0], shift, a))
            passed = passed - autodiff.log_cdf_from_hazard(at_upper - passed)
        total = total + passed * points.counts[group]
    return total


@inner
def _burr_hazard(theta: Floats, points: Points, values: Floats) -> None:
    centre, a, q = theta[0], math.exp(theta[1]), math.exp(theta[2])
    shift = math.log(2.0 / (1.0 + q))
    for i in range(len(values)):
        values[i] = -q * elementary.logistic_parts(a * (values[i] - centre) + shift)[1]
    condition_on_upper(values)


@inner
def _gb2_log_likelihood(theta: Floats, points: Points) -> Dual:
    total, shift, a, q, p = _kernel_terms(theta, points)
    if min(theta[2], theta[3]) > _BOTH_LOG_SHAPES:
        return autodiff.constant(-math.inf)
    high = _standard(points.upper - theta[0], shift, a)
    for group in range(len(points.counts)):
        low = _standard(points.thresholds[group] - theta[0], shift, a)
        total = total - quadrature.log_mass(quadrature.BETA, p, q, low, high) * points.counts[group]
    return total


@inner
def _gb2_hazard(theta: Floats, points: Points, values: Floats) -> None:
    centre, a, q, p = theta[0], math.exp(theta[1]), math.exp(theta[2]), math.exp(theta[3])
    shift = math.log((1.0 + p) / (1.0 + q))
    for i in range(len(values)):
        values[i] = a * (values[i] - centre) + shift
    quadrature.replace_by_hazard((quadrature.BETA, p, q), values)


def _working(scaler: Scaler, a: float, log_scale: float, q: float = 1.0, p: float = 1.0) -> Theta:
    centre = (log_scale - math.log(scaler.unit) + math.log((1 + p) / (1 + q)) / a) / scaler.spread
    return [centre, math.log(a * scaler.spread), math.log(q), math.log(p)]


def _natural(theta: Theta, scaler: Scaler) -> tuple[float, float, float, float]:
    """a, the scale, q and p."""
    a, q, p = (math.exp(value) for value in (*theta, 0.0, 0.0)[1:4])
    return a / scaler.spread, scaler.amount(theta[0] - math.log((1 + p) / (1 + q)) / a), q, p


def _limit(theta: Theta, scaler: Scaler, is_gb2: bool) -> Limit | None:
    centre, log_a, log_q, log_p = (*theta, 0.0, 0.0)[:4]
    a, q, p = math.exp(log_a), math.exp(log_q), math.exp(log_p)
    # The mean of σ(z) tells whether the losses all lie on one straight side of the log density.
    shift = math.log((1 + p) / (1 + q))
    low, high = (a * (scaler.at(end) - centre) + shift for end in (scaler.smallest, scaler.largest))
    if low > math.log1p(p) + 3:
        return Limit("pareto", "the bend in the density moves below the smallest loss")
    if high < -math.log1p(q) - 3:
        return Limit("power", "the bend in the density moves above the largest loss")
    if log_a > _FAR - 1:
        return Limit("double_pareto" if is_gb2 else "pareto", "a grows without end")
    if min(log_q, log_p) > _FAR - 2:
        return Limit("lognormal", "p and q grow without end")
    if log_q > max(_FAR - 3, abs(log_p)):
        return Limit("generalised_gamma" if is_gb2 else "weibull", "q and the scale grow without end")
    if log_p > max(_FAR - 3, abs(log_q)):
        return Limit("inverse_generalised_gamma", "p grows and the scale falls to zero")
    if min(log_p, log_q) < -_FAR:
        return Limit("zero_shape", f"{'p' if log_p < log_q else 'q'} falls to zero")
    return Limit("pareto", "a falls to zero") if scaler.lower and log_a < -2 else None


class LoglogisticLikelihood(Likelihood):
    family = "loglogistic"
    estimated: tuple[str, ...] = ("shape", "scale")
    log_likelihood = staticmethod(_burr_log_likelihood)
    hazard = staticmethod(_burr_hazard)

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        return _BOUNDS[: len(self.estimated)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        yield [0.0, 0.5]
        if scaler.lower and isinstance(pareto := fitted("pareto"), Pareto) and pareto.alpha * scaler.spread > 1e-3:
            yield _working(scaler, pareto.alpha, math.log(scaler.lower) - 2 / pareto.alpha)

    def severity(self, theta: Theta, scaler: Scaler) -> Loglogistic | Burr | GB2:
        a, scale, _, _ = _natural(theta, scaler)
        return Loglogistic(shape=a, scale=scale)

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        return _limit(theta, scaler, is_gb2=self.family == "gb2")


class BurrLikelihood(LoglogisticLikelihood):
    family = "burr"
    estimated: tuple[str, ...] = ("a", "q", "scale")

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        yield [0.0, 0.5]
        if isinstance(loglogistic := fitted("loglogistic"), Loglogistic):
            yield _working(scaler, loglogistic.shape, math.log(loglogistic.scale))
        if isinstance(gpd := fitted("gpd"), GPD) and gpd.xi > 0:
            yield _working(scaler, 1.0, math.log(gpd.scale / gpd.xi), 1 / gpd.xi)
        if isinstance(weibull := fitted("weibull"), Weibull):
            # The Weibull's limit, as nearly as a scale within range allows, and a start well inside it.
            room = (0.99 * WIDEST_LOG_SCALE - math.log(weibull.scale / scaler.unit)) * weibull.shape
            for log_q in (min(_MOST_LOG_SHAPE, room), min(3.0, room)):
                yield _working(scaler, weibull.shape, math.log(weibull.scale) + log_q / weibull.shape, math.exp(log_q))
        smallest = scaler.at(scaler.smallest)
        log_rate = -math.log(max(float(scaler.standardise(sample.amounts).mean()) - smallest, 1e-9))
        # A Pareto from the smallest loss, and sharp bends a little above it.
        yield [smallest - 20 * math.exp(-_STEEPEST), _STEEPEST, log_rate - _STEEPEST]
        for share, log_a in ((0.02, 3.5), (0.15, 2.0)):
            yield [scaler.at(sample.quantile(share)), log_a, log_rate - log_a]

    def severity(self, theta: Theta, scaler: Scaler) -> Burr | GB2:
        a, scale, q, _ = _natural(theta, scaler)
        return Burr(a=a, q=q, scale=scale)


class GB2Likelihood(BurrLikelihood):
    family = "gb2"
    estimated = ("a", "p", "q", "scale")
    log_likelihood = staticmethod(_gb2_log_likelihood)
    hazard = staticmethod(_gb2_hazard)

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        yield [0.0, 0.5]
        if isinstance(burr := fitted("burr"), Burr):
            yield _working(scaler, burr.a, math.log(burr.scale), burr.q)
        if isinstance(gamma := fitted("gamma"), Gamma):
            yield _working(scaler, 1.0, math.log(gamma.scale) + _MOST_LOG_SHAPE, math.exp(_MOST_LOG_SHAPE), gamma.shape)
        if isinstance(lognormal := fitted("lognormal"), Lognormal):
            for shape in (math.exp(_BOTH_LOG_SHAPES - 0.01), 10.0):
                yield _working(scaler, math.sqrt(2 / shape) / lognormal.sigma, lognormal.mu, shape, shape)
        yield [0.0, 0.0, 0.0, 4.0]
        yield [0.0, 0.0, 4.0, 0.0]
        for share in (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98):
            yield [scaler.at(sample.quantile(share)), 2.5, -2.5 - math.log(1.2 - share), -2.5 - math.log(0.2 + share)]
        yield [scaler.at(scaler.largest) + 20 * math.exp(-_STEEPEST), _STEEPEST, 0.0, -_STEEPEST]

    def severity(self, theta: Theta, scaler: Scaler) -> GB2:
        a, scale, q, p = _natural(theta, scaler)
        return GB2(a=a, p=p, q=q, scale=scale)
