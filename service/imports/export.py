"""A revision's losses as a file that imports again to the same register."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from io import TextIOWrapper
from typing import IO, Any, Literal

from sqlalchemy import Connection, func

from service.imports.escaping import escape
from service.imports.files.workbook_writer import MAX_CELL_LENGTH, MAX_ROWS, Column, write_workbook
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, FIELDS
from service.losses.columns import select_standing, stream
from service.losses.datasets import Dataset
from service.losses.rows import LABEL_FIELDS
from service.losses.tables import loss_versions
from service.losses.values import quoted
from service.problems import Problem

ExportFormat = Literal["csv", "xlsx"]

_FREE_TEXT = [FIELDS.index(field) for field in ("id", "unit", "group_id", "description", "flags", *LABEL_FIELDS)]
_POSTINGS = FIELDS.index("postings")


def export_losses(connection: Connection, dataset: Dataset, format: ExportFormat, file: IO[bytes]) -> None:
    """Amounts are as they were given, each beside its currency. The dataset's settings are not in the file."""
    table = loss_versions.c
    columns = [
        func.coalesce(table.currency, dataset.currency) if name == "currency" else table[name] for name in FIELDS
    ]
    batches = stream(connection, select_standing(dataset, *columns))
    if format == "csv":
        _write_csv(batches, file)
    elif dataset.loss_count >= MAX_ROWS:
        raise _beyond_workbook(f"A sheet holds {MAX_ROWS - 1:,} losses, and the dataset has {dataset.loss_count:,}.")
    else:
        kinds = [
            Column(name, "number" if name in AMOUNT_FIELDS else "date" if name in DATE_FIELDS else "text")
            for name in FIELDS
        ]
        write_workbook(file, "Losses", kinds, _fitting_cells(batches))


def _write_csv(batches: Iterable[Sequence[Any]], file: IO[bytes]) -> None:
    # Without the byte-order mark, Excel takes UTF-8 for the local code page.
    text = TextIOWrapper(file, encoding="utf-8-sig", newline="")
    writer = csv.writer(text)
    writer.writerow(FIELDS)
    for batch in batches:
        columns: list[Sequence[Any]] = list(zip(*batch, strict=True))
        for index in _FREE_TEXT:
            columns[index] = [cell and escape(cell) for cell in columns[index]]
        writer.writerows(zip(*columns, strict=True))
    text.detach()


def _fitting_cells(batches: Iterable[Sequence[Any]]) -> Iterator[Sequence[str | None]]:
    for batch in batches:
        for row in batch:
            if len(row[_POSTINGS] or "") > MAX_CELL_LENGTH:
                raise _beyond_workbook(f"The postings of loss {quoted(row[0])} are too many for one cell.")
            yield row


def _beyond_workbook(cause: str) -> Problem:
    return Problem(422, "too_large_for_xlsx", f"{cause} Export with format=csv.")
