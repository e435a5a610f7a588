"""A whole bank from request to result, against chunked NumPy that only simulates its years.

The bank is made up: 56 uneven cells and 100,000 losses over ten years. The run fits every cell and its candidates,
joins the cells by a t copula over a million years, and gives intervals and the predictive VaR.
"""

import numpy as np

from benchmarks.deployments import Client, embedded
from benchmarks.histories import KINDS, THRESHOLD, YEARS, as_events, draw_amounts
from benchmarks.support import best_times, duration, peak_megabytes, print_table
from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.data.events import LossEvents
from oprisk.runtime.streams import stream

LOSSES = 100_000
SIMULATED_YEARS = 1_000_000
PEER_SHARE = 1 / 50
WAIT = {"Prefer": "wait=120"}
REQUEST = {
    "dataset": "bank",
    "group_by": ["business_line", "event_type"],
    "dependence": {"family": "student_t", "correlation": 0.3, "degrees_of_freedom": 4},
}


def made_up_bank() -> LossEvents:
    generator = stream(56, "bank")
    cells = [(line, kind) for line in list(BUSINESS_LINES.titles)[:8] for kind in EVENT_TYPES.titles]
    sizes = generator.lognormal(0, 1.8, len(cells))
    counts = 3 + generator.multinomial(LOSSES - 3 * len(cells), sizes / sizes.sum())
    truths = list(KINDS.values())
    amounts = [draw_amounts(truths[at % len(truths)](generator), count, generator) for at, count in enumerate(counts)]
    lines, kinds = (np.repeat(np.array(labels, dtype=object), counts) for labels in zip(*cells, strict=True))
    return as_events(np.concatenate(amounts).round(2), generator, lines, kinds)


def as_csv(events: LossEvents) -> bytes:
    rows = zip(events.ids, events.dates, events.amounts, events.business_lines, events.event_types, strict=True)
    return "\n".join(["id,date,amount,business_line,event_type", *(",".join(map(str, row)) for row in rows)]).encode()


def numpy_years(years: int) -> None:
    """Lognormal losses summed by year, in chunks that fit the cache."""
    generator, rate = np.random.default_rng(1), LOSSES / YEARS
    per_chunk = int(65_536 / rate)
    for _ in range(years // per_chunk):
        counts = generator.poisson(rate, per_chunk)
        losses = generator.standard_normal(counts.sum())
        losses *= 2.0
        losses += 9.0
        np.exp(losses, out=losses)
        np.add.reduceat(losses, np.cumsum(counts) - counts)


def main() -> None:
    with embedded(threads=2) as processes:
        api = processes.api()
        client = Client(api.url)
        period = {"observed_from": "2015-01-01", "observed_to": "2024-12-31"}
        client.send("PUT", "/v1/datasets/bank", {"currency": "EUR", "collection_threshold": THRESHOLD, **period})
        imported = api.client.post("/v1/datasets/bank/imports", content=as_csv(made_up_bank()), headers=WAIT)
        assert imported.json()["result"]["created"] == LOSSES
        ours, sample = best_times(
            [
                lambda: client.calculate("/v1/capital-runs", REQUEST),
                lambda: numpy_years(int(SIMULATED_YEARS * PEER_SHARE)),
            ],
            repeats=2,
        )
        memory = peak_megabytes(api.pid)
    peer = sample / PEER_SHARE
    print_table(
        ("oprisk, two threads", "NumPy, one thread", "ratio", "peak memory"),
        [(duration(ours), duration(peer), f"{ours / peer:.3f}", f"{memory:.0f} MB")],
        "Capital for 56 cells and 100,000 losses",
    )


if __name__ == "__main__":
    main()
