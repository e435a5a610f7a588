"""The losses behind a capital run: what was used and left out, and where they fell."""

from collections.abc import Sequence

import numpy as np

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES, Taxonomy
from oprisk.data.events import LossEvents
from oprisk.runtime.arrays import Labels
from service.reports.document import (
    Block,
    Fact,
    Facts,
    Heading,
    Kind,
    Paragraph,
    Row,
    Table,
    Value,
)
from service.reports.kinds.capital.run import Run
from service.reports.wording import humanise

_REASONS = {
    "below_threshold": "Below the threshold",
    "outside_period": "Outside the observed period",
    "outlying_date": "Dated far from the rest",
    "zero_amount": "Of zero amount",
    "credit_boundary": "On the credit boundary",
    "rapid_recovery": "Recovered within days",
    "fully_recovered": "Recovered in full",
}


def describe_losses(run: Run) -> list[Block]:
    if run.dataset is None:
        return []
    left_out = [
        Fact(_REASONS.get(reason) or humanise(reason), count, "count")
        for reason, count in run.result.part("left_out").leaves()
    ]
    if not left_out and run.result["left_out"] is not None:
        left_out = [Fact("For any reason", 0, "count")]
    blocks: list[Block] = [Row([Facts("Losses used", _used(run)), Facts("Losses left out", left_out)])]
    if run.loaded is None:
        return [*blocks, Paragraph("The losses cannot be read as this run read them, so they are not drawn.")]
    if run.result["inputs.digest"] not in (None, run.loaded.digest):
        blocks.append(
            Paragraph("This version reads the losses differently from the run's own. The plots show its reading.")
        )
    return [*blocks, *_heat_maps(run.loaded.events)]


def _used(run: Run) -> list[Fact]:
    first, last = run.result["inputs.observed_from"], run.result["inputs.observed_to"]
    basis = "Net of recoveries other than insurance" if run.settings["basis"] == "net" else "Gross"
    restated = f", restated to {max(map(int, run.settings['index']))} by an index" if run.settings["index"] else ""
    facts = [
        Fact("Dataset", run.description or None),
        Fact("Observed period", first and last and f"{first} to {last}"),
        Fact("Amounts", basis + restated),
        Fact("Losses modelled", run.total["loss_count"], "count"),
    ]
    if run.loaded:
        low, high = float(run.loaded.events.thresholds.min()), float(run.loaded.events.thresholds.max())
        facts.append(Fact("Collection threshold" if low == high else "Lowest collection threshold", low, "exact"))
        facts.append(Fact("Highest collection threshold", high if high > low else None, "exact"))
    return facts


def _present(labels: Labels, taxonomy: Taxonomy) -> tuple[list[str], list[int]]:
    """The titles of the categories that occur, in Basel's order, and each loss's place among them."""
    found = set(labels.tolist())
    places = {name: place for place, name in enumerate(name for name in taxonomy.names if name in found)}
    return [taxonomy.title(name) for name in places], [places[label] for label in labels.tolist()]


def _heat_maps(events: LossEvents) -> list[Block]:
    lines, rows = _present(events.business_lines, BUSINESS_LINES)
    types, columns = _present(events.event_types, EVENT_TYPES)
    if len(lines) == len(types) == 1:
        return []

    def heat_map(title: str, kind: Kind, weights: Sequence[float]) -> Table:
        sums = np.zeros((len(lines) + 1, len(types) + 1))
        np.add.at(sums, (rows, columns), weights)
        sums[-1], sums[:, -1] = sums.sum(axis=0), 0
        sums[:, -1] = sums.sum(axis=1)
        figures: list[list[Value]] = [
            [line, *(figure or None for figure in row)]
            for line, row in zip([*lines, "All"], sums.tolist(), strict=True)
        ]
        headings = [Heading("Business line"), *(Heading(name, kind) for name in [*types, "All"])]
        return Table(title, headings, figures, strong_rows=[len(lines)], is_heat_map=True)

    return [
        heat_map("Amount by line and event type", "money", events.amounts.tolist()),
        heat_map("Count by line and event type", "count", [1.0] * len(events)),
    ]
