"""Made-up loss distributions whose quantiles are known, for the studies of tail analysis.

Each is given by its inverse survival function, from SciPy or in closed form, so that it owes nothing to oprisk.
"""

import numpy as np
from scipy import stats


def above(law, threshold):
    share = law.sf(threshold)
    return lambda survival: law.isf(survival * share)


def spliced(body, share, tail):
    """`body`, but for its top `share`, which is `tail` of the survival within it and the point where they meet."""
    return lambda survival: np.where(survival < share, tail(survival / share, body.isf(share)), body.isf(survival))


def mixture(share, first, second):
    amounts = np.geomspace(1, 1e14, 20_000)
    survivals = share * first.sf(amounts) + (1 - share) * second.sf(amounts)
    depths = -np.log(survivals / survivals[0])
    return lambda survival: np.exp(np.interp(-np.log(survival), depths, np.log(amounts)))


LOSS_LAWS = {
    "Pareto, α 1.2": stats.pareto(1.2).isf,
    "lognormal, σ 1": stats.lognorm(1).isf,
    "truncated lognormal, σ 2.2": above(stats.lognorm(2.2), 2),
    "truncated Weibull, shape 0.4": above(stats.weibull_min(0.4), 1),
    "Burr, a 2, q 0.7": stats.burr12(2, 0.7).isf,
    "Burr, a 0.7, q 2": stats.burr12(0.7, 2).isf,
    "loggamma": lambda survival: np.exp(stats.gamma(2, scale=0.6).isf(survival)),
    "lognormal, top 10% Pareto": spliced(stats.lognorm(1), 0.1, lambda survival, start: start * survival**-0.8),
    "lognormal, top 25% GPD": spliced(
        stats.lognorm(1.5), 0.25, lambda survival, start: start + 12 * (survival**-0.5 - 1)
    ),
    "two lognormals mixed": mixture(0.9, stats.lognorm(1, scale=10), stats.lognorm(2, scale=60)),
}
