"""Monte Carlo from request to result against NumPy, its cost for each family, and its memory.

Run: python -m benchmarks.simulation
"""

from functools import partial

import numpy as np

from benchmarks.deployments import CELL, Client, embedded, simulation
from benchmarks.support import best_time, best_times, duration, peak_megabytes, print_table
from oprisk.frequency import Poisson
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import FAMILIES, GB2, Empirical, Lognormal, Pareto, Piece, Spliced
from oprisk.simulation import simulate_years

YEARS = 400_000
LOSSES_A_YEAR = CELL["frequency"]["mean"]
YEARS_IN_CACHE = 32


def with_numpy() -> float:
    """The same VaR in well-written NumPy: its fastest generator, and chunks that fit the cache, reused in place."""
    generator = np.random.Generator(np.random.SFC64(1))
    counts = generator.poisson(LOSSES_A_YEAR, YEARS).reshape(-1, YEARS_IN_CACHE)
    ends = np.cumsum(counts, axis=1)
    buffer, totals = np.empty(ends.max()), np.empty(counts.shape)
    for starts, size, out in zip(ends - counts, ends[:, -1], totals, strict=True):
        losses = generator.standard_normal(out=buffer[:size])
        losses *= CELL["severity"]["sigma"]
        np.add.reduceat(np.exp(losses, out=losses), starts, out=out)
    return float(np.quantile(totals, 0.999))


def against_numpy() -> None:
    with embedded(threads=1) as first, embedded(threads=2) as second:
        clients = [Client(processes.api().url) for processes in (first, second)]
        requests = [partial(client.calculate, "/v1/aggregations", simulation(YEARS)) for client in clients]
        same = requests[0]()["measures"] == requests[1]()["measures"]
        one, two = best_times(requests, repeats=25, warm_up=False)
    peer = best_time(with_numpy, repeats=2, warm_up=False)
    print_table(
        ("ours", "time", "peer", "its time", "ratio"),
        [
            ("one thread", duration(one), "NumPy", duration(peer), f"{peer / one:.1f}"),
            ("two threads", duration(two), "one thread", duration(one), f"{one / two:.2f}"),
        ],
        f"Poisson(1,000) with lognormal(0, 2), {YEARS:,} years, over HTTP. Same figures on both: {same}.",
    )


def by_family() -> None:
    plain = [family(*family.example) for family in FAMILIES.values()]
    observed = np.random.default_rng(1).lognormal(9, 2, 10_000)
    body, wing = Lognormal(9, 2).between(None, 5000), GB2(6.73, 24.69, 0.25, 606.68).between(5000, 38_000)
    cases = [(severity.family, severity, None) for severity in plain] + [
        ("lognormal(−500, 30) from 10,000", Lognormal(-500, 30).between(10_000), None),
        ("empirical, 10,000 values", Empirical(observed), None),
        ("spliced, three pieces", Spliced((Piece(90, body), Piece(9, wing), Piece(1, Pareto(1.33, 38_000)))), None),
        ("lognormal with a layer", Lognormal(9, 2), (1e4, 1e6)),
    ]
    years = 100_000
    with running_on(Runner(1)):
        runs = [partial(simulate_years, Poisson(1000), severity, years, 1, layer) for _, severity, layer in cases]
        times = best_times(runs, repeats=3, warm_up=False)
    rows = [(name, duration(taken / (1000 * years))) for (name, _, _), taken in zip(cases, times, strict=True)]
    print_table(("severity", "time for each loss"), rows, "10⁸ losses on one thread, set-up included.")


def memory() -> None:
    rows = []
    with embedded(threads=2) as processes:
        api = processes.api()
        client = Client(api.url)
        for years in (2, 1_000_000, 100_000_000):
            request = simulation(years) | {"frequency": {"family": "poisson", "mean": 1e9 / years}}
            taken = best_time(partial(client.calculate, "/v1/aggregations", request), repeats=1, warm_up=False)
            peak = peak_megabytes(api.pid)
            rows.append((f"{years:,}", duration(taken), f"{peak:.0f} MB"))
    print_table(("years", "time", "the server's peak so far"), rows, "10⁹ losses on two threads.")


if __name__ == "__main__":
    against_numpy()
    by_family()
    memory()
