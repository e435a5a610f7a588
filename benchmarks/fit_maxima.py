"""Our maxima against SciPy's: its own densities, climbed by its own optimisers from many random starts.

The samples are made up, and awkward on purpose: small, truncated, capped, tied, and mostly from another family.
Run `python -m benchmarks.fit_maxima [SAMPLES]`.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from oprisk.fitting import Sample, fit_severity
from oprisk.runtime.arrays import Floats

Curve = Callable[[Floats], Floats]


def plain(law: Any, *shapes: float, **options: float) -> tuple[Curve, Curve]:
    return (lambda x: law.logpdf(x, *shapes, **options)), (lambda x: law.logsf(x, *shapes, **options))


def in_logs(law: Any, *shapes: float, **options: float) -> tuple[Curve, Curve]:
    density, survival = plain(law, *shapes, **options)
    return (lambda x: density(np.log(x)) - np.log(x)), (lambda x: survival(np.log(x)))


def gb2(a: float, p: float, q: float, scale: float) -> tuple[Curve, Curve]:
    def log_density(x: Floats) -> Floats:
        z = a * np.log(x / scale)
        return np.log(a / x) + p * special.log_expit(z) + q * special.log_expit(-z) - special.betaln(p, q)

    def log_survival(x: Floats) -> Floats:
        z = a * np.log(x / scale)
        # SciPy's incomplete beta is only as good as its argument, which must not round to 1 or underflow.
        left = np.where(z > 0, special.betainc(q, p, special.expit(-z)), special.betaincc(p, q, special.expit(z)))
        return np.where(np.isfinite(z) & (np.abs(z) > 700), np.nan, np.log(left))

    return log_density, log_survival


# From positive numbers and the sample to the log density and log survival. Loggamma and beta keep the shape at the
# estimated end above 1, since below it the likelihood is unbounded.
PEERS: dict[str, tuple[int, Callable[..., tuple[Curve, Curve]]]] = {
    "exponential": (1, lambda x, scale: plain(stats.expon, scale=scale)),
    "weibull": (2, lambda x, shape, scale: plain(stats.weibull_min, shape, scale=scale)),
    "gamma": (2, lambda x, shape, scale: plain(stats.gamma, shape, scale=scale)),
    "loglogistic": (2, lambda x, shape, scale: in_logs(stats.logistic, loc=np.log(scale), scale=1 / shape)),
    "lognormal": (2, lambda x, median, sigma: in_logs(stats.norm, loc=np.log(median), scale=sigma)),
    "loggamma": (3, lambda x, k, scale, gap: in_logs(stats.gamma, 1 + k, loc=np.log(x.min()) - gap, scale=scale)),
    "gpd": (2, lambda x, xi, scale: plain(stats.genpareto, xi - 1, scale=scale)),
    "burr": (3, lambda x, a, q, scale: gb2(a, 1.0, q, scale)),
    "gb2": (4, lambda x, a, p, q, scale: gb2(a, p, q, scale)),
    "beta": (3, lambda x, a, b, room: plain(stats.beta, a, 1 + b, scale=x.max() * (1 + room))),
}


def awkward_sample(seed: int) -> Sample:
    random = np.random.default_rng(seed)
    count = int(random.choice([12, 40, 150, 600]))
    many, uniform = 30 * count, random.uniform
    amounts = [
        lambda: random.lognormal(9, uniform(0.2, 3), many),
        lambda: 1e4 * random.weibull(uniform(0.25, 3), many),
        lambda: 1e4 * (1 + random.pareto(uniform(0.4, 3), many)),
        lambda: 1e4 * random.pareto(uniform(0.3, 4), many),
        lambda: random.gamma(uniform(0.2, 20), 1e4, many),
        lambda: np.where(random.random(many) < 0.8, random.lognormal(8, 0.5, many), random.lognormal(12, 1.5, many)),
        lambda: 1e4 * (random.gamma(uniform(0.3, 4), 1, many) / random.gamma(uniform(0.3, 4), 1, many)) ** 0.8,
        lambda: 1e5 * random.beta(uniform(0.4, 4), uniform(0.4, 4), many),
    ][seed % 8]()
    if random.random() < 0.25:
        step = 10 ** np.floor(np.log10(amounts.std() / 10).clip(None, np.log10(np.median(amounts) / 10)))
        amounts = np.ceil(amounts / step) * step
    low, middle, high = np.quantile(amounts, [uniform(0.05, 0.5), 0.7, 0.97], method="lower")
    thresholds = random.choice([[0.0], [low], [middle], [0.0, low, middle]][random.integers(4)], many)
    upper = float(high) if random.random() < 0.25 else np.inf
    kept = np.flatnonzero((amounts >= thresholds) & (amounts <= upper))[:count]
    return Sample(amounts[kept], thresholds[kept], upper)


def scipy_maximum(family: str, sample: Sample, starts: int) -> float:
    unit = sample.quantile(0.5)
    amounts, (thresholds, counts) = sample.amounts / unit, sample.groups
    bounds = np.append(thresholds, sample.upper or np.inf) / unit
    size, build = PEERS[family]

    def cost(logs: Floats) -> float:
        log_density, log_survival = build(amounts, *np.exp(logs))
        left = log_survival(bounds)
        kept = -np.expm1(left[-1] - left[:-1])
        total = log_density(amounts).sum() - counts @ (left[:-1] + np.log(kept))
        # Beyond these limits SciPy's rounding errors would pass for a higher likelihood.
        is_accurate = np.abs(logs).max() < 14 and kept.min() > 1e-7 and left[:-1].min() > -600
        return -total if is_accurate and np.isfinite(total) else 1e300

    with warnings.catch_warnings(action="ignore"):
        points = sorted(np.random.default_rng(0).normal(0, 1.5, (5 * starts, size)), key=cost)[:starts]
        least = min(optimize.minimize(cost, point, method="Nelder-Mead").fun for point in points)
    return float(-least - len(sample) * np.log(unit))


def main(samples: int = 16) -> None:
    print(f"| family, on {samples} samples | sound fits | SciPy higher by 0.001 | ours higher | SciPy's best lead |")
    print("| --- | --- | --- | --- | --- |")
    data = [awkward_sample(seed) for seed in range(samples)]
    for family in PEERS:
        fits = [fit_severity(family, sample) for sample in data]
        leads = np.array([scipy_maximum(family, each, 6) for each in data]) - [fit.log_likelihood for fit in fits]
        cells = sum(fit.sound for fit in fits), (leads > 1e-3).sum(), (leads < -1e-3).sum(), f"{leads.max():.1e}"
        print(f"| {family} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
