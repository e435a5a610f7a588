"""The likelihood regions of the three tails over a threshold, each as the points on its edge."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import checkpoint
from oprisk.tails.profile import LIKELIHOOD_DROP, TAU_BOUNDS, linearise, log_jacobian, rate_ratios, slices_above

_SLICES = 101
# Truncated this many deviations above its centre, a lognormal is a Pareto to six digits.
FARTHEST_CUT = 1e3


class Region(Protocol):
    """Each method gives one figure for each point of the edge."""

    def parameters(self) -> dict[str, Floats]: ...

    def quantiles(self, survival: float) -> Floats:
        """The loss that this share of the exceedances pass."""

    def shortfalls(self, survival: float) -> Floats:
        """The mean of the losses beyond that quantile."""


@dataclass(frozen=True, eq=False)
class GpdRegion:
    threshold: float
    xi: Floats
    scale: Floats

    def parameters(self) -> dict[str, Floats]:
        return {"xi": self.xi, "scale": self.scale, "modified_scale": self.scale - self.xi * self.threshold}

    def quantiles(self, survival: float) -> Floats:
        depth = -math.log(survival)
        quantiles: Floats = self.threshold + self.scale * depth * special.exprel(self.xi * depth)
        return quantiles

    def shortfalls(self, survival: float) -> Floats:
        mean_excess = self.scale * survival**-self.xi / np.abs(1 - self.xi)
        return np.where(self.xi < 1, self.quantiles(survival) + mean_excess, np.inf)


class ParetoRegion(GpdRegion):
    """A Pareto is the GPD whose scale is ξ times the threshold."""

    def parameters(self) -> dict[str, Floats]:
        return {"alpha": 1 / self.xi}


@dataclass(frozen=True, eq=False)
class LognormalRegion:
    threshold: float
    cuts: Floats
    """(ln threshold − μ) / σ."""
    sigma: Floats

    def parameters(self) -> dict[str, Floats]:
        # A region that reaches the Pareto limit has no bound on that side.
        limit = self.cuts >= FARTHEST_CUT * (1 - 1e-9)
        mu = math.log(self.threshold) - self.cuts * self.sigma
        return {"mu": np.where(limit, -np.inf, mu), "sigma": np.where(limit, np.inf, self.sigma)}

    def _deviates(self, survival: float) -> Floats:
        deviates: Floats = -special.ndtri_exp(math.log(survival) + special.log_ndtr(-self.cuts))
        return np.maximum(deviates, self.cuts)

    def quantiles(self, survival: float) -> Floats:
        return self.threshold * np.exp(self.sigma * (self._deviates(survival) - self.cuts))

    def shortfalls(self, survival: float) -> Floats:
        beyond = special.log_ndtr(self.sigma - self._deviates(survival)) - special.log_ndtr(-self.cuts)
        shortfalls: Floats = self.threshold * np.exp(self.sigma * (self.sigma / 2 - self.cuts) + beyond) / survival
        return shortfalls


def gpd_region(above: Floats, threshold: float, xi: float, scale: float) -> GpdRegion:
    """Around the fitted ξ and scale. ξ stays at −1 or more, since below that the likelihood has no bound."""
    widest = float(above.max()) - threshold
    shares, count = (above - threshold) / widest, len(above)

    def best(tau: float) -> tuple[float, float]:
        """The mean of the linearised excesses, and the log-likelihood per loss with that mean as their scale."""
        checkpoint()
        mean = float(linearise(shares, tau).sum()) / count
        return mean, log_jacobian(mean, tau) - math.log(mean) - 1

    def profile(tau: float) -> float:
        mean, top = best(tau)
        ratio = max(-tau * mean, 1.0)
        return top - (ratio - 1 - math.log(ratio))

    peak = min(math.log(max(1 + xi * (widest / scale), math.exp(TAU_BOUNDS[0]))), TAU_BOUNDS[1])
    cut = profile(peak) - LIKELIHOOD_DROP / count
    taus = slices_above(profile, cut, peak, TAU_BOUNDS, _SLICES)
    means, tops = np.array([best(tau) for tau in taus]).T
    spreads = means / np.maximum(rate_ratios(tops - cut), -taus * means)
    return GpdRegion(threshold, (taus * spreads).ravel(), (widest * (spreads / special.exprel(taus))).ravel())


def pareto_region(above: Floats, threshold: float, alpha: float) -> ParetoRegion:
    xi = 1 / alpha / rate_ratios(np.array([LIKELIHOOD_DROP / len(above)])).ravel()
    return ParetoRegion(threshold, xi, xi * threshold)


def lognormal_region(above: Floats, threshold: float, mu: float, sigma: float) -> LognormalRegion:
    """Around the fitted μ and σ. The log excesses are a truncated normal, so their two moments say everything."""
    logs = np.log(above) - math.log(threshold)
    mean, variance = float(logs.mean()), float(logs.var())
    square = variance + mean**2

    def log_likelihood(cuts: Floats, precisions: Floats) -> Floats:
        """For each loss, with precision 1 / σ, arranged on each side of zero so that no large terms cancel."""
        central = -(precisions**2 * variance + (precisions * mean + cuts) ** 2) / 2 - special.log_ndtr(-cuts)
        scaled_survival = special.erfcx(np.abs(cuts) / math.sqrt(2)) / 2
        far = -(precisions**2) * square / 2 - precisions * cuts * mean - np.log(scaled_survival)
        values: Floats = np.log(precisions) + np.where(cuts < 0, central, far)
        return values

    def likeliest(cuts: Floats) -> Floats:
        total = np.sqrt((cuts * mean) ** 2 + 4 * square) + np.abs(cuts) * mean
        return np.where(cuts < 0, total / (2 * square), 2 / total)

    def profile(cut: float) -> float:
        cuts = np.array(cut)
        return float(log_likelihood(cuts, likeliest(cuts)))

    peak = min((math.log(threshold) - mu) / sigma, FARTHEST_CUT)
    floor = profile(peak) - LIKELIHOOD_DROP / len(above)
    cuts = np.tile(slices_above(profile, floor, peak, (min(peak, 0) * 1e3 - 1e3, FARTHEST_CUT), _SLICES), 2)
    inside = likeliest(cuts)
    outside = inside * np.repeat([1 / 20, 20], _SLICES)
    for _ in range(32):
        middle = (inside + outside) / 2
        within = log_likelihood(cuts, middle) >= floor
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return LognormalRegion(threshold, cuts, 1 / inside)
