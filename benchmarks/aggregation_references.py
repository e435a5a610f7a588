"""The annual loss by means that share nothing with the product: they read the API's dictionaries and use SciPy.

Each reference gives the value at risk and the expected shortfall, the latter infinite where the mean is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

Model = dict[str, Any]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def count_law(frequency: Model) -> Any:
    if frequency["family"] == "poisson":
        return stats.poisson(frequency["mean"])
    if frequency["family"] == "binomial":
        return stats.binom(frequency["trials"], frequency["probability"])
    size = frequency.get("size", 1)
    return stats.nbinom(size, size / (size + frequency["mean"]))


def _log_pgf(frequency: Model, less_one: np.ndarray) -> np.ndarray:
    if frequency["family"] == "poisson":
        return frequency["mean"] * less_one
    if frequency["family"] == "binomial":
        return frequency["trials"] * special.log1p(frequency["probability"] * less_one)
    size = frequency.get("size", 1)
    return -size * special.log1p(-frequency["mean"] / size * less_one)


def gamma_series(frequency: Model, shape: float, scale: float, probability: float) -> tuple[float, float]:
    """A sum of n gammas is a gamma, so P(S > x) = Σ P(N = n) · Q(n · shape, x / scale)."""
    law = count_law(frequency)

    def terms(x: float) -> tuple[np.ndarray, np.ndarray]:
        """The counts for which Q is neither 0 nor 1."""
        reach = 12 * math.sqrt(x) + 80
        counts = np.arange(max(int((x - reach) / shape), 1), int((x + reach) / shape) + 2)
        return counts, law.pmf(counts)

    def surplus(log_x: float) -> float:
        counts, masses = terms(math.exp(log_x))
        return masses @ special.gammaincc(counts * shape, math.exp(log_x)) + law.sf(counts[-1]) - probability

    top = math.log((law.isf(probability / 2) + 1) * shape * 2 + 100)
    x = math.exp(optimize.brentq(surplus, -700, top, xtol=1e-13))
    counts, masses = terms(x)
    # E[N; N > k] is E N · P(M ≥ k), where M is the count of the other losses in the year of a given one.
    beyond = law.mean() * _others(frequency).sf(counts[-1] - 1)
    tail = shape * (masses * counts @ special.gammaincc(counts * shape + 1, x) + beyond)
    return x * scale, tail / probability * scale


def _others(frequency: Model) -> Any:
    if frequency["family"] == "poisson":
        return count_law(frequency)
    if frequency["family"] == "binomial":
        return stats.binom(frequency["trials"] - 1, frequency["probability"])
    size = frequency.get("size", 1)
    return stats.nbinom(size + 1, size / (size + frequency["mean"]))


def enumeration(frequency: Model, values: list[float], probability: float) -> tuple[float, float]:
    """Every possible year, where the losses take only one or two values: the count, split binomially."""
    law = count_law(frequency)
    counts = np.arange(max(law.ppf(1e-14), 0), law.isf(1e-15) + 1)
    small, large = min(values), max(values)
    share = values.count(large) / len(values)
    reach = 0 if share == 1 else int(4.5 * math.sqrt(counts[-1])) + 5
    larges = np.rint(counts * share)[:, None] + np.arange(-reach, reach + 1)
    masses = law.pmf(counts)[:, None] * stats.binom.pmf(larges, counts[:, None], share)
    return _measures((counts[:, None] * small + larges * (large - small)).ravel(), masses.ravel(), probability)


def convolution(frequency: Model, multiples: list[int], step: float, probability: float) -> tuple[float, float]:
    """Losses on a lattice, convolved directly, one more loss at a time."""
    law = count_law(frequency)
    one = np.bincount(multiples) / len(multiples)
    most = int(law.isf(1e-15))
    masses, power = np.zeros(most * (len(one) - 1) + 1), np.ones(1)
    for weight in law.pmf(np.arange(most + 1)):
        masses[: len(power)] += weight * power
        power = np.convolve(power, one)
    return _measures(np.arange(len(masses)) * step, masses, probability)


def _measures(totals: np.ndarray, masses: np.ndarray, probability: float) -> tuple[float, float]:
    order = np.argsort(-totals)
    var = totals[order][np.searchsorted(np.cumsum(masses[order]), probability * (1 + 1e-10), side="right")]
    return var, var + masses @ np.maximum(totals - var, 0) / probability


@dataclass(frozen=True)
class Tail:
    """One loss's survival function, and the amounts at which it is not smooth."""

    survival: Callable[[np.ndarray], np.ndarray]
    breaks: list[float]
    has_mean: bool


_LAWS: dict[str, Callable[[Model], Any]] = {
    "exponential": lambda m: stats.expon(scale=m["scale"]),
    "weibull": lambda m: stats.weibull_min(m["shape"], scale=m["scale"]),
    "gamma": lambda m: stats.gamma(m["shape"], scale=m["scale"]),
    "lognormal": lambda m: stats.lognorm(m["sigma"], scale=math.exp(m["mu"])),
    "loglogistic": lambda m: stats.burr12(m["shape"], 1, scale=m["scale"]),
    "pareto": lambda m: stats.pareto(m["alpha"], scale=m["minimum"]),
    "gpd": lambda m: stats.genpareto(m["xi"], m.get("location", 0), m["scale"]),
    "burr": lambda m: stats.burr12(m["a"], m["q"], scale=m["scale"]),
    "beta": lambda m: stats.beta(m["a"], m["b"], scale=m["scale"]),
}


def tail_of(severity: Model) -> Tail:
    if severity["family"] == "empirical":
        values = np.sort(severity["values"])
        return Tail(lambda x: 1 - values.searchsorted(x, side="right") / len(values), values.tolist(), True)
    if severity["family"] == "spliced":
        pieces = [(piece["weight"], tail_of(piece["severity"])) for piece in severity["pieces"]]
        return Tail(
            lambda x: sum(weight * tail.survival(x) for weight, tail in pieces) / sum(weight for weight, _ in pieces),
            [amount for _, tail in pieces for amount in tail.breaks],
            all(tail.has_mean for _, tail in pieces),
        )
    law = _LAWS[severity["family"]](severity)
    lower, upper = (
        max(severity.get("lower", 0), law.support()[0]),
        min(severity.get("upper", math.inf), law.support()[1]),
    )
    above, mass = law.sf(upper), law.sf(lower) - law.sf(upper)
    with np.errstate(all="ignore"):
        has_mean = math.isfinite(upper) or math.isfinite(law.mean())
    return Tail(lambda x: (law.sf(np.clip(x, lower, upper)) - above) / mass, [lower, upper], has_mean)


def _rule(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()


def _graded(start: float, end: float, tail: Tail, ratio: float = 1.4) -> np.ndarray:
    """Panel edges that crowd towards zero and towards each break, where the density may be unbounded."""
    edges = [np.array([start, end]), end * ratio ** -np.arange(0, (math.log(end) - _log_least(tail)) / math.log(ratio))]
    for amount in (amount for amount in tail.breaks if 0 < amount < math.inf):
        edges.append(amount * (1 + np.outer([-1, 0, 1], 3.0 ** -np.arange(1, 14)).ravel()))
    return np.unique(np.clip(np.concatenate(edges), start, end))


def _log_least(tail: Tail) -> float:
    logs = np.arange(-200.0, 200.0)
    with np.errstate(all="ignore"):
        return logs[np.argmax(tail.survival(np.exp(logs)) < 0.5 * tail.survival(np.zeros(1)))] - 22


def laplace_inversion(frequency: Model, tail: Tail, probability: float, near: float) -> tuple[float, float] | None:
    """The Bromwich integral of the year's Laplace transform, by the trapezoid rule with a spectral filter.

    It gives P(S > x) and the density at x = `near`, and one Newton step gives the quantile. None if that has not
    settled to 3e-7 by 16,384 terms, as happens beside a jump or a kink.
    """
    with np.errstate(all="ignore"):
        amounts, weights = _rule(_graded(0.0, 1e280, tail))
        mean = count_law(frequency).mean() * (weights @ tail.survival(amounts)) if tail.has_mean else math.inf
        for terms in (256, 2048, 16384):
            rates = (11 + 1j * math.pi * np.arange(terms)) / near
            survival_transform = -special.expm1(_log_pgf(frequency, -rates * _transform(tail, rates, near))) / rates
            signed = survival_transform * (-1.0) ** np.arange(terms) * math.exp(11) / near
            signed[0] /= 2
            found = []
            for reach in (terms, 0.7 * terms, 0.45 * terms):
                filtered = signed * np.exp(-36 * (np.arange(terms) / reach) ** 6)
                wider = [(filtered * np.exp(rates * near * shift)).real.sum() for shift in (-1e-6, 1e-6)]
                var = near * (1 + (filtered.real.sum() - probability) * 2e-6 / (wider[0] - wider[1]))
                found.append((var, near + (mean - (filtered / rates).real.sum()) / probability))
            if max(abs(var / found[0][0] - 1) for var, _ in found) < 3e-7:
                return found[0]
    return None


def _transform(tail: Tail, rates: np.ndarray, near: float) -> np.ndarray:
    """∫ exp(−st) P(X > t) dt up to 2 · near, by Gauss's rule. The smooth, equal panels are summed by FFT."""
    panels = len(rates)
    width = 2 * near / panels
    rough = {0, 1, 2} | {int(at / width) + side for at in tail.breaks if at < 2 * near for side in (-1, 0, 1)}
    rough &= set(range(panels))
    total = np.zeros_like(rates)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        amounts = (np.arange(panels) + node) * width
        heights = tail.survival(amounts) * np.exp(-rates[0].real * amounts)
        heights[list(rough)] = 0
        total += weight * width * np.fft.fft(heights) * np.exp(-1j * rates.imag * node * width)
    edges = _graded(0.0, 2 * near, tail, ratio=1.25)
    for panel in rough:
        start, end = panel * width, (panel + 1) * width
        amounts, weights = _rule(np.unique(np.append(np.clip(edges, start, end), (start + end) / 2)))
        # Within a panel the exponential is a short power series, whose moments serve every rate.
        offsets, heights = (amounts - start) / width, weights * tail.survival(amounts)
        series = [heights @ offsets**order / math.factorial(order) for order in range(40)]
        total += np.exp(-rates * start) * np.polynomial.polynomial.polyval(-rates * width, series)
    return total
