"""How often each 95% interval of a tail analysis holds the truth, on known tails. Seeded; some minutes.

Each history has ten losses for each exceedance, and its threshold at the 90th centile. The law named holds from the
80th, so the share of exceedances is estimated, as it is in use.
"""

import math
import sys

import numpy as np
from scipy import stats

from benchmarks.support import print_table
from oprisk.fitting import Sample
from oprisk.runtime.streams import stream
from oprisk.tails import Maxima, analyse_maxima, hkkp
from oprisk.tails.index import dedh, hill
from oprisk.tails.peaks import Bootstrap, describe_tail

HISTORIES = 1000
SIZES = (100, 500)
LEVEL, LOW_LEVEL, TAIL_SHARE = 0.999, 0.85, 0.2


def holds(interval, truth):
    return interval.interval_low <= truth <= interval.interval_high


def shortfall(law, share, survival):
    """Of a loss that follows `law` with chance `share`, at an overall chance of `survival`."""
    if math.isinf(law.mean()):
        return math.inf
    start = float(law.isf(survival / share))
    return law.expect(lb=start, conditional=True)


def tail_coverage(family, law, share, truth_at, xi, size):
    """`truth_at(threshold)` gives the true parameters; `xi` is the index that Hill and HKKP should find, if any."""
    generator = stream(1, "coverage", family, law.args, size)
    truths = [(law.isf((1 - level) / share), shortfall(law, share, 1 - level)) for level in (LEVEL, LOW_LEVEL)]
    start = float(law.isf(TAIL_SHARE / share))
    for _ in range(HISTORIES):
        survivals = np.sort(generator.random(10 * size))
        body = start * (1.001 - survivals) / (1.001 - TAIL_SHARE)
        ordered = np.where(survivals < TAIL_SHARE, law.isf(np.minimum(survivals, TAIL_SHARE) / share), body)
        threshold = float(ordered[size])
        tail = describe_tail(family, ordered, Sample(ordered[:size], threshold), (LEVEL, LOW_LEVEL), Bootstrap())
        found = [holds(tail.intervals[name], truth) for name, truth in truth_at(threshold).items()]
        found += [math.nan] * (2 - len(found))
        for quantile, (amount, mean) in zip(tail.quantiles, truths, strict=True):
            found += [holds(quantile, amount), holds(quantile.expected_shortfall_interval, mean)]
        indices = (hill(ordered, threshold), hkkp(ordered, size), hkkp(ordered), dedh(ordered, threshold)) if xi else ()
        yield found, [holds(index, xi) for index in indices]


def maxima_coverage(xi, size):
    law, generator = stats.genextreme(-xi, 100, 5), stream(1, "coverage of maxima", str(xi), size)
    for _ in range(HISTORIES):
        result = analyse_maxima(Maxima(law.rvs(size, random_state=generator)), (10, 100))
        parameters = zip(result.gev.intervals.values(), (100, 5, xi), strict=True)
        levels = ((level, law.isf(1 / level.return_period)) for level in result.return_levels)
        yield [holds(*pair) for pair in (*parameters, *levels)]


def known_tails():
    for xi in (-0.3, 0.0, 0.5, 0.8, 1.5):
        law = stats.genpareto(xi, 10, 4)
        yield f"GPD, ξ {xi}", "gpd", law, TAIL_SHARE, lambda u, xi=xi: {"xi": xi, "scale": 4 + xi * (u - 10)}, None
    for alpha in (0.9, 1.5, 3.0):
        yield (
            f"Pareto, α {alpha}",
            "pareto",
            stats.pareto(alpha),
            TAIL_SHARE,
            lambda _, a=alpha: {"alpha": a},
            1 / alpha,
        )
    for sigma in (1.0, 2.0):
        yield (
            f"lognormal, σ {sigma}",
            "lognormal",
            stats.lognorm(sigma),
            1,
            lambda _, s=sigma: {"mu": 0, "sigma": s},
            None,
        )


def shares(found):
    def show(share):
        return "" if math.isnan(share) else f"{share:.1%}"

    return [show(share) for share in np.mean(found, axis=0)]


def study_tails():
    tails, indices = [], []
    for name, *known in known_tails():
        for size in SIZES:
            fitted, estimated = zip(*tail_coverage(*known, size), strict=True)
            tails.append([name, size, *shares(fitted)])
            if known[-1]:
                indices.append([name, size, *shares(estimated)])
    figures = [f"{figure}, {level:.1%}" for level in (LEVEL, LOW_LEVEL) for figure in ("quantile", "shortfall")]
    print_table(["tail", "exceedances", "ξ, α or μ", "scale or σ", *figures], tails)
    print_table(["tail", "exceedances", "Hill", "HKKP", "HKKP, K chosen", "DEdH"], indices)


def study_maxima():
    rows = [[f"GEV, ξ {xi}", 100, *shares(list(maxima_coverage(xi, 100)))] for xi in (-0.2, 0.0, 0.5, 1.2)]
    print_table(["law", "maxima", "location", "scale", "ξ", "10-block level", "100-block level"], rows)


if __name__ == "__main__":
    for study in sys.argv[1:] or ("tails", "maxima"):
        {"tails": study_tails, "maxima": study_maxima}[study]()
