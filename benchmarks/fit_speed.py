"""Time per bootstrap replicate on one thread, against `scipy.stats.goodness_of_fit` with the location fixed.

Ours computes all five statistics on 9,999 replicates. SciPy computes Anderson-Darling alone, on fewer replicates, since
its time per replicate does not depend on their number. The losses are made up.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from oprisk.fitting import FITTED_FAMILIES, Sample, assess_fit, fit_severity
from oprisk.runtime.cores import available_cores
from oprisk.runtime.work import Runner, running_on

REPLICATES, PEER_REPLICATES = 9_999, 200
RACES = [
    ("gpd", stats.genpareto, (0.6,), 109),
    ("weibull", stats.weibull_min, (0.7,), 2_167),
    ("burr", stats.burr12, (1.7, 0.8), 500),
]
LARGEST_CELL = 22_178


def seconds(work: Callable[[], object], threads: int = 1) -> float:
    with running_on(Runner(threads)):
        start = time.perf_counter()
        work()
        return time.perf_counter() - start


def fit_and_test(family: str, amounts: np.ndarray, threshold: float, replicates: int) -> None:
    sample = Sample(amounts, threshold)
    assess_fit(fit_severity(family, sample), sample, replicates)


def race() -> None:
    print("| family | losses | ours, µs | SciPy, µs | ratio |\n| --- | --- | --- | --- | --- |")
    for family, law, shapes, count in RACES:
        amounts = law.rvs(*shapes, scale=3.0, size=count, random_state=np.random.default_rng(1))
        fit_and_test(family, amounts, 0.0, 9)  # Compiles.
        ours = seconds(partial(fit_and_test, family, amounts, 0.0, REPLICATES)) / REPLICATES
        peer = partial(
            stats.goodness_of_fit, law, amounts, known_params={"loc": 0}, n_mc_samples=PEER_REPLICATES, rng=1
        )
        with warnings.catch_warnings(action="ignore"):
            theirs = seconds(peer) / PEER_REPLICATES
        print(f"| {family} | {count:,} | {ours * 1e6:.1f} | {theirs * 1e6:,.0f} | {theirs / ours:,.0f} |")


def largest_cell() -> None:
    amounts = stats.burr12.rvs(1.7, 0.8, scale=20_000, size=2 * LARGEST_CELL, random_state=np.random.default_rng(1))
    amounts = amounts[amounts >= 5_000][:LARGEST_CELL]
    threads = available_cores()
    print(f"\n| {LARGEST_CELL:,} truncated losses | fit, ms | fit and 999 replicates on {threads} threads, s |")
    print("| --- | --- | --- |")
    for family in FITTED_FAMILIES:
        fit_and_test(family, amounts[:100], 5_000, 9)
        fitting = seconds(partial(fit_severity, family, Sample(amounts, 5_000)))
        testing = seconds(partial(fit_and_test, family, amounts, 5_000, 999), threads)
        print(f"| {family} | {fitting * 1e3:.1f} | {testing:.2f} |", flush=True)


if __name__ == "__main__":
    race()
    largest_cell()
