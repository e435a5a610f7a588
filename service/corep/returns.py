"""A dataset's return for one period, and the events behind any of its cells."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
from sqlalchemy import Connection

from oprisk.data.categories import BUSINESS_LINES
from oprisk.diagnostics import ModelWarning
from service.corep.c17_01 import (
    ALL_TYPES,
    COLUMN_LABELS,
    TYPE_COLUMNS,
    Figure,
    entries_of,
    fill_c17_01,
    line_label,
    template_rows,
)
from service.corep.c17_02 import LargeEvent, fill_c17_02
from service.corep.classification import Classified, classify
from service.corep.filed import read_filed
from service.corep.schemas import CHOICES, INSTRUCTIONS, C17Options, C17Return, CellQuery, CellTrace, TracedEvent
from service.corep.warnings import currency_warnings, data_warnings, detail_warnings, omissions_of
from service.losses.columns import read_columns
from service.losses.counting import Ledger
from service.losses.datasets import Dataset, read_dataset
from service.losses.rates import Rates
from service.losses.web import make_cursor, read_numbered_cursor
from service.problems import Problem


@dataclass(frozen=True)
class C17:
    """A return, with exact figures."""

    dataset: Dataset
    options: C17Options
    c17_01: dict[str, dict[str, Figure]]
    c17_02: list[LargeEvent]
    left_out: dict[str, int]
    warnings: list[ModelWarning]

    def result(self) -> C17Return:
        return C17Return.model_validate(
            {
                **vars(self),
                **_about(self.dataset, self.options),
                "c17_01": {code: _as_json(row) for code, row in self.c17_01.items()},
                "c17_02": list(map(_as_json, self.c17_02)),
                "instructions": INSTRUCTIONS,
                "choices": CHOICES,
            }
        )


def build_c17(connection: Connection, name: str, options: C17Options) -> C17:
    ledger, classified = _classified(connection, name, options.revision, options)
    dataset, as_of = ledger.dataset, options.as_of
    stated_rate = _euro_rate(connection, dataset, as_of)
    rate = stated_rate or Decimal(1)
    large = fill_c17_02(connection, ledger, classified, as_of, rate)
    omissions = omissions_of(ledger, classified, as_of)
    warnings = [
        *currency_warnings(dataset.currency, stated_rate),
        *omissions.warnings,
        *data_warnings(ledger, classified, as_of),
        *detail_warnings(large),
    ]
    return C17(dataset, options, fill_c17_01(ledger, classified, as_of, rate), large, dict(omissions.counts), warnings)


def trace_cell(connection: Connection, name: str, query: CellQuery) -> CellTrace:
    if query.row not in template_rows():
        raise _no_such_cell("row", f"C 17.01 has no row {query.row}. Give a row code of the return, such as 0920.")
    if query.column not in (*TYPE_COLUMNS, ALL_TYPES):
        raise _no_such_cell("column", f"No events stand behind column {query.column}. Give one of 0010, 0020 … 0080.")
    revision, start = read_numbered_cursor(query.cursor, query.revision)
    ledger, classified = _classified(connection, name, revision, query)
    line, row = template_rows(_euro_rate(connection, ledger.dataset, query.as_of) or Decimal(1))[query.row]
    entries, in_cell = entries_of(classified, line, query.column)
    places, amounts = row.behind(entries, in_cell)
    end = start + query.limit
    order = np.argsort(-np.abs(amounts.astype(np.float64)), kind="stable")[start:end]
    page, losses = entries.take(places[order]), classified.losses
    members = np.isin(losses.events, page.events)
    members &= losses.now.astype(np.bool_) | (losses.sizes != 0) | getattr(losses, row.of).astype(np.bool_)
    if line is not None:
        members &= losses.lines == BUSINESS_LINES.names.index(line)
    loss_ids = defaultdict(list)
    for number, loss_id in zip(losses.events[members], losses.loss_ids[members], strict=True):
        loss_ids[number].append(loss_id)
    items = [
        TracedEvent(
            id=page.event_ids[place],
            loss_ids=loss_ids[page.events[place]],
            status="new" if page.is_new[place] else "adjusted" if page.is_adjusted[place] else "unchanged",
            amount=format(amount, "f"),
            gross_before=format(page.before[place], "f"),
            gross_now=format(page.now[place], "f"),
        )
        for place, amount in enumerate(amounts[order])
    ]
    return CellTrace(
        **_about(ledger.dataset, query),
        **_as_json({"figure": row.figure(amounts)}),
        row=query.row,
        column=query.column,
        label=f"{line_label(line)}; {row.label}; {COLUMN_LABELS[query.column]}",
        event_count=len(places),
        items=items,
        next_cursor=make_cursor(ledger.dataset.revision, end) if end < len(places) else None,
    )


def _classified(
    connection: Connection, name: str, revision: int | None, options: C17Options
) -> tuple[Ledger, Classified]:
    dataset = read_dataset(connection, name, revision)
    filed_revision = options.filed_revision or dataset.revision
    if filed_revision > dataset.revision:
        detail = f"filed_revision is after revision {dataset.revision}, which is being reported. Give an earlier one."
        raise Problem(422, "unknown_revision", detail, [{"pointer": "/filed_revision", "detail": detail}])
    ledger, filed = Ledger.of(dataset, read_columns(connection, dataset)), None
    if filed_revision < dataset.revision:
        filed = read_filed(connection, ledger, read_dataset(connection, name, filed_revision, even_archived=True))
    return ledger, classify(ledger, filed, options.as_of)


def _euro_rate(connection: Connection, dataset: Dataset, day: date) -> Decimal | None:
    try:
        return Rates(connection, dataset).rate("EUR", day.isoformat())
    except ValueError:
        return None


def _about(dataset: Dataset, options: C17Options) -> dict[str, Any]:
    asked = options.model_dump(include={"as_of", "filed_revision"})
    return {"dataset": dataset.name, "revision": dataset.revision, "currency": dataset.currency, **asked}


def _as_json(cells: dict[str, Any]) -> dict[str, Any]:
    return {code: float(value) if isinstance(value, Decimal) else value for code, value in cells.items()}


def _no_such_cell(field: str, detail: str) -> Problem:
    return Problem(422, "invalid_request", detail, [{"pointer": f"/{field}", "detail": detail}])
