"""How far the seed moves a copula's figures, with the default million years. Both banks are made up."""

import numpy as np

from benchmarks.support import print_table
from oprisk.aggregation import Compound
from oprisk.capital import Dependence
from oprisk.capital.bank.joint import simulate_bank
from oprisk.capital.bank.margins import Margin
from oprisk.frequency import Poisson
from oprisk.severity import GPD

LEVELS = (0.999, 0.9997)
YEARS = 1_000_000
SEEDS = 10
COPULAS = {
    (5, "gaussian, 0"): Dependence("gaussian", 0.0),
    (5, "gaussian, 0.5"): Dependence("gaussian", 0.5),
    (5, "gaussian, −0.24"): Dependence("gaussian", -0.24),
    (5, "student_t, 0.3"): Dependence("student_t", 0.3),
    (5, "gumbel, 1.5"): Dependence("gumbel", theta=1.5),
    (56, "gaussian, 0.3"): Dependence("gaussian", 0.3),
    (56, "student_t, 0.3"): Dependence("student_t", 0.3),
}


def errors(count: int, dependence: Dependence) -> list[str]:
    """Standard deviations over the seeds: of the VaR at each level, and of the median and the worst allocation."""
    parts = [Compound(Poisson(mean=20), GPD(xi=xi, scale=1e4)) for xi in np.linspace(0.6, 0.85, count)]
    margins, figures = [Margin.of([part]) for part in parts], []
    for seed in range(SEEDS):
        years = simulate_bank(margins, [None] * count, dependence, LEVELS, YEARS, seed, (), {})
        var = np.array([[years.gross.estimate(level).var] for level in LEVELS])
        figures.append(np.hstack((var, var * years.shares / years.shares.sum(axis=1, keepdims=True))))
    spread = np.std(figures, axis=0, ddof=1) / np.mean(figures, axis=0)
    return [f"{each:.2%}" for each in (*spread[:, 0], np.median(spread[:, 1:]), spread[:, 1:].max())]


def main() -> None:
    print_table(
        ("cells", "copula", "VaR at 99.9%", "at 99.97%", "median allocation", "worst allocation"),
        [(str(count), name, *errors(count, dependence)) for (count, name), dependence in COPULAS.items()],
        "Standard errors under a copula",
    )


if __name__ == "__main__":
    main()
