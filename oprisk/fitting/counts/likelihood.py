"""Likelihoods of counts, and the size or number of trials that maximises them.

All four families are written with a mean m and a `size` r, so that the variance is m + m² / r: r is infinite for the
Poisson, 1 for the geometric, and minus the number of trials for the binomial.
"""

import math
from typing import Literal

import numpy as np
from scipy import special

from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel

CountFamily = Literal["poisson", "negative_binomial", "binomial", "geometric"]

# A variance within this share of the mean is the Poisson's, for any use of the figure.
_POISSON_MARGIN = 1e-6


def log_probabilities(values: Floats, means: Floats | float, size: float) -> Floats:
    """ln P(N = value), for each value with its mean."""
    terms: Floats
    if math.isinf(size):
        terms = special.xlogy(values, means) - means - special.gammaln(values + 1)
    elif size > 0:
        ways = -special.betaln(size, values + 1) - np.log(values + size)
        terms = ways - size * np.log1p(means / size) + special.xlogy(values, means / (means + size))
    else:
        trials = -size
        ways = -special.betaln(trials - values + 1, values + 1) - math.log(trials + 1)
        terms = ways + special.xlogy(values, means / trials) + special.xlog1py(trials - values, -means / trials)
    return terms


def cdf(values: Floats, mean: float, size: float) -> Floats:
    """P(N <= value)."""
    below: Floats
    if math.isinf(size):
        below = special.pdtr(values, mean)
    elif size > 0:
        below = special.betaincc(values + 1, size, mean / (mean + size))
    else:
        below = np.where(values < -size, special.betaincc(values + 1, np.maximum(-size - values, 1), mean / -size), 1)
    return below


def draw(generator: np.random.Generator, mean: float, size: float, shape: tuple[int, int]) -> Floats:
    if size < 0:
        return generator.binomial(round(-size), mean / -size, shape).astype(np.float64)
    rates = mean if math.isinf(size) else generator.gamma(size, mean / size, shape)
    return generator.poisson(rates, shape).astype(np.float64)


def fit_size(family: CountFamily, values: Floats, means: Floats, weights: Floats) -> float:
    """The likeliest size, given each count's mean; infinite where the likelihood rises all the way to the Poisson."""
    if family == "poisson":
        return math.inf
    if family == "geometric":
        return 1.0
    mean = float(weights @ means / weights.sum())
    excess = float(weights @ ((values - means) ** 2 - values))
    if (excess if family == "negative_binomial" else -excess) <= _POISSON_MARGIN * mean * weights.sum():
        return math.inf
    if family == "negative_binomial":
        return _root_of_score(values, means, weights, 1.0, 1e-12, mean / _POISSON_MARGIN * 1e3)
    fewest = math.ceil(max(values.max(), means.max()))
    root = _root_of_score(values, means, weights, -1.0, fewest * (1 + 1e-12), fewest + mean / _POISSON_MARGIN * 1e3)
    sizes = (-float(math.floor(root)), -float(math.ceil(root)))
    return max(sizes, key=lambda size: float(weights @ log_probabilities(values, means, size)))


@kernel()
def _log_less_digamma(x: float) -> float:
    """ln x − ψ(x), which keeps its digits where the two nearly cancel (Abramowitz and Stegun 6.3.18)."""
    shifted, total = x, 0.0
    while shifted < 16:
        total += 1 / shifted
        shifted += 1
    square = 1 / shifted**2
    series = 0.5 / shifted + square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    return series + total + math.log(x / shifted)


@kernel()
def _score(values: Floats, means: Floats, weights: Floats, sign: float, size: float) -> float:
    """The slope of the log-likelihood in the size (sign 1) or in the number of trials (sign −1)."""
    total, at_size = 0.0, _log_less_digamma(size)
    for index in range(len(values)):
        moved = size + sign * values[index]
        gap = sign * (values[index] - means[index]) / (size + sign * means[index])
        log_ratio = math.log1p(gap) if gap > -0.5 else math.log(moved / (size + sign * means[index]))
        term = sign * (log_ratio - gap + at_size - _log_less_digamma(moved))
        total += weights[index] * (term if sign > 0 else term + 1 / size - 1 / moved)
    return total


@kernel()
def _root_of_score(values: Floats, means: Floats, weights: Floats, sign: float, low: float, high: float) -> float:
    """Where the score falls through zero, by bisection in logs; the nearer bound if it never does."""
    while high > low * (1 + 1e-11):
        middle = math.sqrt(low * high)
        if _score(values, means, weights, sign, middle) > 0:
            low = middle
        else:
            high = middle
    return low
