"""A return as a workbook, or as CSV."""

import csv
from collections.abc import Iterator
from decimal import Decimal
from io import StringIO

from service.corep import c17_01, c17_02
from service.corep.returns import C17
from service.corep.schemas import CHOICES, INSTRUCTIONS
from service.imports.escaping import escape
from service.reports.document import (
    Block,
    Fact,
    Heading,
    Headline,
    Paragraph,
    Report,
    Table,
    Value,
    WarningEntry,
    WarningList,
)
from service.reports.render.workbook import render_workbook
from service.reports.wording import humanise


def c17_csv(c17: C17) -> bytes:
    """A line for each filled cell. The rows of C 17.02 are numbered from 1."""
    text = StringIO()
    writer = csv.writer(text)
    writer.writerow(("row", "column", "value", "template"))
    for template, rows in (("C 17.01", c17.c17_01.items()), ("C 17.02", enumerate(c17.c17_02, 1))):
        for row, cells in rows:
            writer.writerows((row, code, _as_text(cell), template) for code, cell in cells.items() if cell is not None)
    return text.getvalue().encode("utf-8-sig")


def _as_text(cell: str | int | Decimal) -> str:
    return escape(cell) if isinstance(cell, str) else format(Decimal(cell), "f")


def c17_workbook(c17: C17) -> bytes:
    dataset, as_of = c17.dataset, c17.options.as_of
    note = f"1 January {as_of.year} to {as_of.day} {as_of:%B %Y}. Amounts are in {dataset.currency}."
    facts = [
        Fact("Dataset", dataset.name),
        Fact("Revision", dataset.revision),
        Fact("Revision filed last year", c17.options.filed_revision),
        Fact("Instructions", INSTRUCTIONS),
    ]
    headings = [Heading("Row"), Heading("Business line"), Heading("Item")]
    headings += [Heading(label, "money") for label in c17_01.COLUMN_LABELS.values()]
    by_line = Table("C 17.01", headings, list(_c17_01_rows(c17)), note, strong_rows=[0])
    labels = c17_02.COLUMN_LABELS
    headings = [Heading(label, "money" if code in c17_02.AMOUNT_COLUMNS else "text") for code, label in labels.items()]
    events = [[_as_value(event[code]) for code in labels] for event in c17.c17_02]
    large = Table("C 17.02", headings, [list(labels), *events], note, strong_rows=[0])
    warnings = WarningList([WarningEntry(each.code, humanise(each.code), each.message) for each in c17.warnings])
    blocks: list[Block] = [Headline("Return", facts), by_line, large, warnings, *map(Paragraph, CHOICES)]
    return render_workbook(Report("COREP C 17.01 and C 17.02", note, None, blocks, []))


def _c17_01_rows(c17: C17) -> Iterator[list[Value]]:
    yield [None, None, None, *c17_01.COLUMN_LABELS]
    for code, (line, row) in c17_01.template_rows().items():
        figures = [_as_value(c17.c17_01[code].get(column)) for column in c17_01.COLUMN_LABELS]
        yield [code, c17_01.line_label(line), row.label, *figures]


def _as_value(cell: str | int | Decimal | None) -> Value:
    return float(cell) if isinstance(cell, Decimal) else cell
