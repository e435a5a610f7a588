"""Each family's textbook formulas in mpmath, at a precision where nothing cancels or underflows."""

import mpmath as mp

DIGITS = 120


def _beta_integral(p, q, start, end):
    """∫ u^(p−1) (1−u)^(q−1) du between two values of the odds u / (1 − u). `q` may be negative."""

    def from_zero(p, q, odds):
        u = odds / (1 + odds)
        return u**p * (1 + odds) ** -q / p * mp.hyp2f1(p + q, 1, p + 1, u, maxterms=10**6) if odds else mp.mpf(0)

    # A whole, negative q is a pole of each term below, but not of their difference.
    q += mp.mpf(10) ** -45
    middle = min(max(mp.mpf(1), start), end) if q <= 0 else min(max(p / q, start), end)
    low = from_zero(p, q, middle) - from_zero(p, q, start) if middle > start else 0
    high = from_zero(q, p, 1 / middle) - from_zero(q, p, 1 / end) if end > middle else 0
    return low + high


def _gamma_integral(shape, start, end):
    if start > shape:
        return mp.gammainc(shape, start) - (mp.gammainc(shape, end) if end < mp.inf else 0)
    return (mp.gammainc(shape, 0, end) if end < mp.inf else mp.gamma(shape)) - mp.gammainc(shape, 0, start)


def _power_integral(power, start, end):
    return mp.log(end / start) if power == 0 else (end**power - start**power) / power


def _gb2(k, lo, hi, a, p, q, scale):
    return scale**k * _beta_integral(p + k / a, q - k / a, (lo / scale) ** a, (hi / scale) ** a) / mp.beta(p, q)


def _beta(k, lo, hi, a, b, scale):
    odds = [x / (scale - x) if x < scale else mp.inf for x in (lo, hi)]
    return scale**k * _beta_integral(a + k, b, *odds) / mp.beta(a, b)


def _gamma(k, lo, hi, shape, scale):
    return scale**k * _gamma_integral(shape + k, lo / scale, hi / scale) / mp.gamma(shape)


def _weibull(k, lo, hi, shape, scale):
    return scale**k * _gamma_integral(1 + k / shape, (lo / scale) ** shape, (hi / scale) ** shape)


def _lognormal(k, lo, hi, mu, sigma):
    start, end = ((mp.log(x) - mu) / sigma - k * sigma for x in (lo, hi))
    share = mp.ncdf(-start) - mp.ncdf(-end) if start > 0 else mp.ncdf(end) - mp.ncdf(start)
    return mp.exp(k * mu + (k * sigma) ** 2 / 2) * share


def _loggamma(k, lo, hi, shape, scale, minimum):
    rate = 1 / scale - k
    start, end = (mp.log(x / minimum) for x in (lo, hi))
    if rate > 0:
        integral = _gamma_integral(shape, rate * start, rate * end) / rate**shape
    else:
        up_to = [y**shape / shape * mp.hyp1f1(shape, shape + 1, -rate * y) for y in (start, end)]
        integral = up_to[1] - up_to[0]
    return minimum**k * integral / mp.gamma(shape) / scale**shape


def _pareto(k, lo, hi, alpha, minimum):
    return alpha * minimum**alpha * _power_integral(k - alpha, lo, hi)


def _gpd(k, lo, hi, xi, scale, location):
    if xi == 0:
        excess = [_gamma(j, lo - location, hi - location, 1, scale) for j in range(k + 1)]
        return sum(mp.binomial(k, j) * location ** (k - j) * excess[j] for j in range(k + 1))
    # X = shift + y · scale / xi, where y has the density y^(−1/xi − 1) / |xi|.
    start, end = (max(1 + xi * (x - location) / scale, 0) for x in (lo, hi))
    shift = location - scale / xi
    terms = (mp.binomial(k, j) * shift ** (k - j) * (scale / xi) ** j for j in range(k + 1))
    return sum(term * _power_integral(j - 1 / xi, start, end) for j, term in enumerate(terms)) / xi


_PARTIAL_MOMENTS = {
    "exponential": lambda k, lo, hi, scale: _gamma(k, lo, hi, 1, scale),
    "weibull": _weibull,
    "gamma": _gamma,
    "loglogistic": lambda k, lo, hi, shape, scale: _gb2(k, lo, hi, shape, mp.mpf(1), mp.mpf(1), scale),
    "lognormal": _lognormal,
    "loggamma": _loggamma,
    "pareto": _pareto,
    "gpd": _gpd,
    "burr": lambda k, lo, hi, a, q, scale: _gb2(k, lo, hi, a, mp.mpf(1), q, scale),
    "gb2": _gb2,
    "beta": _beta,
}


class Reference:
    """Everything follows from the partial moments E[X^k; lo < X ≤ hi]."""

    def __init__(self, severity):
        stated = severity.to_dict()
        self.formula = _PARTIAL_MOMENTS[stated["family"]]
        self.parameters = {k: mp.mpf(v) for k, v in stated.items() if k not in ("family", "lower", "upper")}
        self.least, self.greatest = map(mp.mpf, severity.support)
        with mp.workdps(DIGITS):
            self.kept = self.formula(0, self.least, self.greatest, **self.parameters)

    @mp.workdps(DIGITS)
    def partial(self, k, lo=None, hi=None):
        lo, hi = self.least if lo is None else mp.mpf(lo), self.greatest if hi is None else mp.mpf(hi)
        return self.formula(k, lo, hi, **self.parameters) / self.kept

    def survival(self, x):
        return self.partial(0, lo=x)

    def cdf(self, x):
        return self.partial(0, hi=x)

    @mp.workdps(DIGITS)
    def density(self, x):
        step = mp.mpf(x) * mp.mpf(10) ** -30
        return self.partial(0, x - step, x + step) / (2 * step)

    @mp.workdps(DIGITS)
    def limited_mean(self, x):
        return self.partial(1, hi=x) + x * self.survival(x)

    @mp.workdps(DIGITS)
    def excess_mean(self, x):
        return self.partial(1, lo=x) - x * self.survival(x)

    @mp.workdps(DIGITS)
    def variance(self):
        return self.partial(2) - self.partial(1) ** 2
