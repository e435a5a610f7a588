"""The generalised extreme value law, G(x) = exp(−(1 + ξ·(x − location) / scale)^(−1/ξ)), by maximum likelihood.

The maxima are mapped onto [0, 1], so that no unit matters, and linearised into a Gumbel sample. That leaves one
coordinate, τ, to search in full; the Gumbel's own likelihood is concave (Coles 2001, chapter 3).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.tails.profile import (
    LIKELIHOOD_DROP,
    TAU_BOUNDS,
    delinearise,
    linearise,
    log_jacobian,
    rate_ratios,
    slices_above,
)

_HEAVIEST = 10.0
_SEARCH = np.sinh(np.linspace(math.asinh(TAU_BOUNDS[0]), math.asinh(TAU_BOUNDS[1]), 80))
_SLICES = 61


@dataclass(frozen=True, eq=False)
class GevPoints:
    """GEV laws, as Gumbel laws exp(−exp(shift − rate·v)) of the linearised maxima v."""

    lowest: float
    width: float
    taus: Floats
    rates: Floats
    shifts: Floats

    def quantiles(self, survival: float) -> Floats:
        variate = -math.log(-math.log1p(-survival))
        with np.errstate(over="ignore"):
            return self.lowest + self.width * delinearise((self.shifts + variate) / self.rates, self.taus)

    def parameters(self) -> dict[str, Floats]:
        xi = self.taus / self.rates
        scale = self.width * (np.exp(xi * self.shifts) / self.rates / special.exprel(self.taus))
        return {"location": self.quantiles(-math.expm1(-1)), "scale": scale, "xi": xi}


@dataclass(frozen=True, eq=False)
class GevFit:
    best: GevPoints
    boundary: GevPoints
    """Points on the boundary of the 95% likelihood region."""
    log_likelihood: float
    sound: bool
    standard_errors: dict[str, float]


class _Slice:
    """The Gumbel log-likelihood at one τ, divided by the number of maxima."""

    def __init__(self, shares: Floats, tau: float, heaviest: float) -> None:
        checkpoint()
        self.values = linearise(shares, tau)
        self.mean = float(self.values.sum()) / len(shares)
        self.jacobian = log_jacobian(self.mean, tau)
        self.least_rate = max(-tau, tau / heaviest, 0.5)
        """Keeps ξ = τ / rate from −1 to `heaviest`. The likeliest rate is always above 1."""

    def shift(self, rate: float) -> float:
        return -math.log(float(np.exp(-rate * self.values).sum()) / len(self.values))

    def profile(self, rate: float) -> float:
        return self.jacobian + math.log(rate) - rate * self.mean + self.shift(rate) - 1

    def _slope(self, log_rate: float) -> float:
        weights = np.exp(-math.exp(log_rate) * self.values)
        return math.exp(-log_rate) - self.mean + float(weights @ self.values / weights.sum())

    def best_rate(self) -> float:
        if self._slope(math.log(self.least_rate)) <= 0:
            return self.least_rate
        highest = math.log(2 * (len(self.values) + 1) / self.mean)
        return math.exp(optimize.brentq(self._slope, math.log(self.least_rate), highest, xtol=1e-12))

    def top(self) -> float:
        return self.profile(self.best_rate())

    def boundary(self, cut: float) -> tuple[Floats, Floats]:
        """The rates and shifts at which the likelihood falls to `cut`."""
        peak = math.log(self.best_rate())
        bounds = (min(math.log(self.least_rate), peak), peak + 20)
        lowest = min(cut, self.profile(math.exp(peak)))
        rates = np.exp(slices_above(lambda log_rate: self.profile(math.exp(log_rate)), lowest, peak, bounds, _SLICES))
        shifts = np.array([self.shift(rate) for rate in rates])
        slack = self.jacobian + np.log(rates) - rates * self.mean + shifts - 1 - cut
        return np.tile(rates, 2), (shifts + np.log(rate_ratios(slack))).ravel()


def fit_gev(maxima: Floats) -> GevFit:
    """The highest peak of the likelihood inside the parameter space; failing one, its highest point on the border."""
    lowest, width, count = float(maxima.min()), float(np.ptp(maxima)), len(maxima)
    shares = (maxima - lowest) / width
    # The likelihood has no bound once ξ passes (count − ties) / ties, where the law can pile onto the least maximum.
    ties = int(np.count_nonzero(shares < 1e-100))
    heaviest = min(_HEAVIEST, (count - ties) / (2 * ties))

    def profile(tau: float) -> float:
        return _Slice(shares, tau, heaviest).top()

    def inside(tau: float) -> bool:
        there = _Slice(shares, tau, heaviest)
        return there.best_rate() > there.least_rate and TAU_BOUNDS[0] + 1 < tau < TAU_BOUNDS[1] - 1

    def refine(place: int) -> float:
        bounds = _SEARCH[max(place - 1, 0)], _SEARCH[min(place + 1, len(_SEARCH) - 1)]
        return float(optimize.minimize_scalar(lambda tau: -profile(tau), bounds=bounds, options={"xatol": 1e-10}).x)

    profiles = np.array([-np.inf, *map(profile, _SEARCH), -np.inf])
    peaks = np.flatnonzero((profiles[1:-1] > profiles[:-2]) & (profiles[1:-1] >= profiles[2:]))
    sound, top, tau = max((inside(tau), profile(tau), tau) for tau in map(refine, peaks.tolist()))
    there = _Slice(shares, tau, heaviest)
    rate = there.best_rate()
    best = GevPoints(lowest, width, np.array([tau]), np.array([rate]), np.array([there.shift(rate)]))
    cut = top - LIKELIHOOD_DROP / count
    taus = slices_above(profile, cut, tau, TAU_BOUNDS, _SLICES)
    rates, shifts = np.concatenate([_Slice(shares, each, heaviest).boundary(cut) for each in taus], axis=1)
    boundary = GevPoints(lowest, width, np.repeat(taus, 2 * _SLICES), rates, shifts)
    errors = _standard_errors(shares, best) if sound else dict.fromkeys(best.parameters(), math.inf)
    return GevFit(best, boundary, count * (top - math.log(width)), sound, errors)


def _standard_errors(shares: Floats, best: GevPoints) -> dict[str, float]:
    """From the observed information, differenced in the working coordinates, which no bound constrains."""

    def log_likelihood(point: Floats) -> float:
        tau, log_rate, shift = map(float, point)
        values = linearise(shares, tau)
        variates = math.exp(log_rate) * values - shift
        return log_jacobian(float(values.mean()), tau) + log_rate - float(np.mean(variates + np.exp(-variates)))

    step = 1e-4
    centre, moves = np.array([best.taus[0], math.log(best.rates[0]), best.shifts[0]]), step * np.eye(3)

    def difference(one: Floats, other: Floats) -> float:
        return sum(a * b * log_likelihood(centre + a * one + b * other) for a in (1.0, -1.0) for b in (1.0, -1.0))

    information = -len(shares) * np.array([[difference(one, other) for one in moves] for other in moves]) / 4 / step**2
    if np.linalg.eigvalsh(information).min() <= 0:
        return dict.fromkeys(best.parameters(), math.inf)
    taus, log_rates, shifts = np.concatenate((centre + moves, centre - moves)).T
    errors = {}
    for name, moved in GevPoints(0.0, 1.0, taus, np.exp(log_rates), shifts).parameters().items():
        slopes = (moved[:3] - moved[3:]) / (2 * step)
        errors[name] = math.sqrt(slopes @ np.linalg.solve(information, slopes)) * (1 if name == "xi" else best.width)
    return errors
