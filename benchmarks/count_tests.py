"""How often the tests on counts reject a true model at 5%, and how often they catch a wrong one. Seeded."""

import numpy as np

from benchmarks.support import print_table
from oprisk.fitting.counts import Counts, assess_stationarity, fit_frequencies
from oprisk.runtime.streams import stream

HISTORIES = 1000


def gamma_mixed(generator, means, size):
    return generator.poisson(means * generator.gamma(size, 1 / size, len(means)))


CASES = {
    "Poisson, 10 years": ("poisson", lambda generator: generator.poisson(100, 10)),
    "Poisson, 120 months": ("poisson", lambda generator: generator.poisson(8, 120)),
    "Poisson, 730 days, mostly empty": ("poisson", lambda generator: generator.poisson(0.3, 730)),
    "negative binomial, 10 years": (
        "negative_binomial",
        lambda generator: gamma_mixed(generator, np.full(10, 100), 10),
    ),
    "negative binomial, 120 months": (
        "negative_binomial",
        lambda generator: gamma_mixed(generator, np.full(120, 8), 4),
    ),
    "negative binomial, 120 months, taken for Poisson": (
        "poisson",
        lambda generator: gamma_mixed(generator, np.full(120, 8), 4),
    ),
    "Poisson growing 6% a year, 10 years": (
        "poisson",
        lambda generator: generator.poisson(100 * 1.06 ** np.arange(10)),
    ),
    "Poisson stepping up 40%, 10 years": (
        "poisson",
        lambda generator: generator.poisson(np.repeat([100, 140], [7, 3])),
    ),
}


def rejections(family, values, seed):
    counts = Counts(values)
    fitted = fit_frequencies(counts, [family], replicates=39, seed=seed)
    return (
        fitted.fits[-1].tests.chi_square.p_value <= 0.05,
        fitted.likelihood_ratio.p_value <= 0.05,
        bool(assess_stationarity(counts).warnings),
    )


def main():
    rows = []
    for name, (family, draw) in CASES.items():
        generator = stream(1, name)
        shares = np.mean([rejections(family, draw(generator), seed) for seed in range(HISTORIES)], axis=0)
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    print_table(["counts", "χ² rejects", "likelihood ratio rejects Poisson", "`frequency_trend`"], rows)


if __name__ == "__main__":
    main()
