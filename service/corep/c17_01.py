"""C 17.01: losses and recoveries by business line and event type. A cell's figure and its trace come from one rule."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext
from itertools import pairwise
from math import inf
from typing import Literal

import numpy as np

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.runtime.arrays import Flags, Integers
from service.corep.classification import Classified, Entries
from service.losses.columns import Decimals
from service.losses.counting import Ledger
from service.losses.thresholds import ThresholdRules
from service.losses.values import EXACT

Figure = int | Decimal
_Choice = Callable[[Entries, Integers], Flags]
"""Which of the entries at these places belong in a row."""

# The template's order, which is not Basel's.
LINES = (
    "corporate_finance",
    "trading_and_sales",
    "retail_brokerage",
    "commercial_banking",
    "retail_banking",
    "payment_and_settlement",
    "agency_services",
    "asset_management",
    "corporate_items",
)
TYPE_COLUMNS = {f"{10 * number:04}": name for number, name in enumerate(EVENT_TYPES.titles, 1)}
ALL_TYPES, LOWEST_THRESHOLD, HIGHEST_THRESHOLD = "0080", "0090", "0100"
COLUMN_LABELS = {
    **{code: EVENT_TYPES.title(name) for code, name in TYPE_COLUMNS.items()},
    ALL_TYPES: "All event types",
    LOWEST_THRESHOLD: "Lowest collection threshold",
    HIGHEST_THRESHOLD: "Highest collection threshold",
}
SIZE_LIMITS = (10_000, 20_000, 100_000, 1_000_000)
"""In euros."""


@dataclass(frozen=True)
class Row:
    offset: int
    label: str
    chooses: _Choice
    is_count: bool = False
    of: Literal["amount", "recovered", "insured"] = "amount"
    largest: int | None = None
    """Only so many of the largest."""

    def behind(self, entries: Entries, in_cell: Integers) -> tuple[Integers, Decimals]:
        """The places of the entries that make the figure, and their amounts."""
        rows = in_cell[self.chooses(entries, in_cell)]
        if self.largest and len(rows) > self.largest:
            rows = rows[entries.sizes[rows] >= np.partition(entries.sizes[rows], -self.largest)[-self.largest]]
            rows = rows[np.argsort(-entries.sizes[rows], kind="stable")[: self.largest]]
        return rows, getattr(entries, self.of)[rows]

    def figure(self, amounts: Decimals) -> Figure:
        with localcontext(EXACT):
            return len(amounts) if self.is_count else Decimal(amounts.sum())


def _new(entries: Entries, at: Integers) -> Flags:
    return entries.is_new[at] & entries.sizes[at].astype(np.bool_)


def _adjusted(entries: Entries, at: Integers) -> Flags:
    return entries.is_adjusted[at] & entries.sizes[at].astype(np.bool_)


def _positive(entries: Entries, at: Integers) -> Flags:
    return (entries.is_new[at] | entries.is_adjusted[at]) & (entries.sizes[at] > 0)


_LINE_ROWS = (
    Row(10, "Number of new events", _new, is_count=True),
    Row(20, "Gross loss of new events", _new),
    Row(30, "Number of adjusted events", _adjusted, is_count=True),
    Row(40, "Adjustments to earlier years' events", _adjusted),
    Row(50, "Largest single loss", _positive, largest=1),
    Row(60, "Sum of the five largest losses", _positive, largest=5),
    Row(70, "Direct recoveries", lambda entries, at: entries.recovered[at].astype(np.bool_), of="recovered"),
    Row(
        80,
        "Recoveries from insurance and other risk transfer",
        lambda entries, at: entries.insured[at].astype(np.bool_),
        of="insured",
    ),
)


def line_label(line: str | None) -> str:
    return "All business lines" if line is None else BUSINESS_LINES.title(line)


def in_currency(euros: int, euro_rate: Decimal) -> float:
    return float(EXACT.multiply(Decimal(euros), euro_rate))


def _total_rows(euro_rate: Decimal) -> Iterator[Row]:
    def sized(low: float, high: float) -> _Choice:
        return lambda entries, at: entries.is_new[at] & (entries.sizes[at] >= low) & (entries.sizes[at] < high)

    def signed(sign: int) -> _Choice:
        return lambda entries, at: entries.is_adjusted[at] & (sign * entries.sizes[at] > 0)

    yield from _LINE_ROWS
    for number, (low, high) in enumerate(pairwise((*SIZE_LIMITS, 0)), 1):
        chooses = sized(in_currency(low, euro_rate), in_currency(high, euro_rate) or inf)
        label = f"from EUR {low:,}" + (f" to under {high:,}" if high else "")
        yield Row(10 + number, f"Number of new events {label}", chooses, is_count=True)
        yield Row(20 + number, f"Gross loss of new events {label}", chooses)
    for offset, word, sign in ((35, "positive", 1), (36, "negative", -1)):
        yield Row(offset, f"Number of events with a {word} adjustment", signed(sign), is_count=True)
        yield Row(offset + 10, f"{word.capitalize()} adjustments", signed(sign))


def template_rows(euro_rate: Decimal = Decimal(1)) -> dict[str, tuple[str | None, Row]]:
    """Each row by its code, with its business line. None is all the lines."""
    blocks: dict[str | None, Sequence[Row]] = dict.fromkeys(LINES, _LINE_ROWS)
    blocks[None] = sorted(_total_rows(euro_rate), key=lambda row: row.offset)
    return {f"{100 * n + row.offset:04}": (line, row) for n, (line, rows) in enumerate(blocks.items()) for row in rows}


def entries_of(classified: Classified, line: str | None, column: str) -> tuple[Entries, Integers]:
    """The entries, and the places of those in a block and a column.

    In a line, an event has its share. In the total it is one event, whole.
    """
    entries = classified.events if line is None else classified.shares
    chosen = np.ones(len(entries.events), np.bool_)
    if line is not None:
        chosen &= entries.lines == BUSINESS_LINES.names.index(line)
    if column != ALL_TYPES:
        chosen &= entries.event_types == EVENT_TYPES.names.index(TYPE_COLUMNS[column])
    return entries, np.flatnonzero(chosen)


def fill_c17_01(
    ledger: Ledger, classified: Classified, as_of: date, euro_rate: Decimal
) -> dict[str, dict[str, Figure]]:
    rows, thresholds = template_rows(euro_rate), _line_thresholds(ledger, as_of)
    template: dict[str, dict[str, Figure]] = {code: {} for code in rows}
    for line in (*LINES, None):
        block = {code: row for code, (of_line, row) in rows.items() if of_line == line}
        for column in (*TYPE_COLUMNS, ALL_TYPES):
            entries, in_cell = entries_of(classified, line, column)
            for code, row in block.items():
                template[code][column] = row.figure(row.behind(entries, in_cell)[1])
        lowest, highest = min(thresholds[line]), max(thresholds[line])
        for code in (code for code, row in block.items() if row in _LINE_ROWS):
            template[code] |= {LOWEST_THRESHOLD: lowest, **({HIGHEST_THRESHOLD: highest} if highest > lowest else {})}
    return template


def _line_thresholds(ledger: Ledger, as_of: date) -> dict[str | None, set[Decimal]]:
    """The thresholds that held in the period. A unit's counts in the lines in which that unit has losses."""
    rules, losses = ThresholdRules(ledger.dataset.settings, date(as_of.year, 1, 1), as_of), ledger.losses
    places = {(line, unit) for line, _, unit in rules.cells} | {(line, None) for line in LINES}
    if units := {unit for _, _, unit in rules.cells if unit}:
        places |= {
            (line, unit) for line, unit in zip(losses.business_lines, losses.units, strict=True) if unit in units
        }
    found: dict[str | None, set[Decimal]] = {line: set() for line in (*LINES, None)}
    for line, unit in places:
        if line is not None:
            amounts = {amount for name in EVENT_TYPES.titles for _, amount in rules.steps((line, name, unit))}
            found.setdefault(line, set()).update(amounts)
            found[None] |= amounts
    return found
