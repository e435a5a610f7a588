"""Which rule for the threshold estimates the 99.9% quantile of one loss best, on known tails. Seeded; some minutes.

Each figure is the mean absolute log error: 0.2 is about 20% off, 0.7 a factor of two.
"""

import math

import numpy as np

from benchmarks.known_tails import LOSS_LAWS
from benchmarks.support import print_table
from oprisk.fitting import fit_tail
from oprisk.fitting.fit import fit_exceedances
from oprisk.runtime.streams import stream
from oprisk.tails import choose_threshold
from oprisk.tails.peaks import Bootstrap
from oprisk.tails.threshold import candidate_thresholds

SIZES = (300, 1_000, 3_000, 10_000)
HISTORIES = 100
SURVIVAL = 0.001
BOOTSTRAP = Bootstrap(replicates=49, rounding=0.0)


def lowest_accepted(ordered):
    """A common rule that oprisk does not offer: the lowest threshold whose GPD passes Anderson-Darling at 10%."""
    thresholds, counts = candidate_thresholds(ordered)
    for threshold, count in zip(thresholds[counts >= 50], counts, strict=False):
        sample = BOOTSTRAP.sample(ordered[:count], threshold)
        if BOOTSTRAP.assess(fit_tail("gpd", sample), sample).ad.p_value > 0.1:
            break
    return threshold


def estimates(ordered):
    def quantile(threshold, family="gpd"):
        fit = fit_exceedances(family, ordered, threshold)
        return float(fit.severity.inverse_survival(SURVIVAL * len(ordered) / np.count_nonzero(ordered > threshold)))

    dionnes = choose_threshold(ordered, "highest_p_value", bootstrap=BOOTSTRAP).threshold
    return {
        "`stable_index`": quantile(choose_threshold(ordered, "stable_index").threshold),
        "`top_tenth`": quantile(choose_threshold(ordered, "top_tenth").threshold),
        "`highest_p_value`": quantile(dionnes),
        "`highest_p_value`, Pareto tail": quantile(dionnes, "pareto"),
        "lowest not rejected": quantile(lowest_accepted(ordered)),
        "the median": quantile(float(np.median(ordered))),
    }


def errors_on(name, size):
    law, generator = LOSS_LAWS[name], stream(1, "threshold rules", name, size)
    truth = float(law(np.array(SURVIVAL)))
    for _ in range(HISTORIES):
        found = estimates(law(np.sort(generator.random(size))))
        yield {rule: abs(math.log(estimate / truth)) for rule, estimate in found.items()}


def main():
    results = [[list(errors_on(name, size)) for size in SIZES] for name in LOSS_LAWS]
    rules = list(results[0][0][0])
    errors = np.array([[[list(each.values()) for each in cell] for cell in law] for law in results])
    rows = [[name, *errors[place].mean(axis=(0, 1))] for place, name in enumerate(LOSS_LAWS)]
    rows += [[f"all, {size:,} losses", *errors[:, place].mean(axis=(0, 1))] for place, size in enumerate(SIZES)]
    rows.append(["**all**", *errors.mean(axis=(0, 1, 2))])
    gaps = errors - errors[..., :1]
    rows.append(
        ["standard error of the gap to the first", *np.sqrt(gaps.var(axis=2).mean(axis=(0, 1)) / gaps[..., 0].size)]
    )
    print_table(["losses", *rules], [[name, *(f"{error:.3f}" for error in row)] for name, *row in rows])


if __name__ == "__main__":
    main()
