"""The first pass over a file: where its losses are and how they are written. It touches no database."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from oprisk.diagnostics import ModelWarning
from service.imports.batch import Batch
from service.imports.files.delimited import DelimitedText
from service.imports.files.workbook import Worksheet
from service.imports.formats import Formats, decide_formats
from service.imports.headers import Columns, LabelTest, assign_columns
from service.imports.layout import Layout, open_layout
from service.imports.non_losses import last_loss_row_in
from service.imports.options import ImportOptions
from service.imports.table import Table
from service.imports.units import StatedUnits, find_units
from service.imports.values.amounts import parse_shape, shapes_of
from service.imports.values.dates import readings_of, without_times
from service.losses.settings import Aliases
from service.problems import Problem
from service.settings import active_settings


@dataclass(frozen=True)
class ScannedFile:
    options: ImportOptions
    layout: Layout
    columns: Columns
    units: StatedUnits
    formats: Formats
    table: Table
    last_loss_row: int
    warnings: tuple[ModelWarning, ...]


def too_many_bytes(max_bytes: int) -> Problem:
    cure = "Split it, or have OPRISK_MAX_IMPORT_BYTES raised."
    return Problem(413, "limit_exceeded", f"The file is past the limit of {max_bytes:,} bytes. {cure}")


def label_test(aliases: Aliases) -> LabelTest:
    def is_known_label(field: str, label: str) -> bool:
        try:
            aliases.resolve(field, label[:200])
        except ValueError:
            return False
        return True

    return is_known_label


def scan_file(path: Path, options: ImportOptions, aliases: Aliases, spool: IO[bytes]) -> ScannedFile:
    """Refuses a file that cannot be read, or can be read in two ways. Its rows wait in `spool`."""
    max_bytes = active_settings().max_import_bytes
    if path.stat().st_size > max_bytes:
        raise too_many_bytes(max_bytes)
    with open_layout(path, options, max_bytes) as layout:
        columns = _columns_of(layout, options, aliases)
        if isinstance(layout.sheet, DelimitedText):
            layout.sheet.trust_quotes = columns.is_export
        units = find_units(layout, columns)
        units.scale(options.scale)
        table = Table(layout, columns, spool)
        last_loss_row = 0

        def batches() -> Iterator[Batch]:
            nonlocal last_loss_row
            for batch in table.read(units.first_row, active_settings().max_import_rows):
                last_loss_row = last_loss_row_in(batch) or last_loss_row
                yield batch

        formats = decide_formats(batches(), layout, columns, options)
    warnings = (*layout.warnings, *columns.warnings, *formats.warnings, *_row_warnings(layout, table))
    return ScannedFile(options, layout, columns, units, formats, table, last_loss_row, warnings)


def _columns_of(layout: Layout, options: ImportOptions, aliases: Aliases) -> Columns:
    headers = layout.headers
    if isinstance(layout.sheet, Worksheet):
        # In a grid, a cell past the last header is a remark in the margin, and no sign of a shifted row.
        headers = headers + [""] * (max((len(cells) for _, cells in layout.below), default=0) - len(headers))
    return assign_columns(headers, layout.below, options.columns, label_test(aliases))


def _row_warnings(layout: Layout, table: Table) -> Iterator[ModelWarning]:
    if above := [number for number, cells in layout.above if _looks_like_loss(cells, layout)]:
        yield ModelWarning(
            "rows_above_header",
            f"Row {layout.header_row} was taken for the header, and the rows above it for titles. {len(above)} of "
            f"those, from row {above[0]}, hold a date and a number. If they are losses, move them under that header.",
        )
    if table.short_rows:
        yield ModelWarning(
            "short_rows",
            f"{table.short_rows:,} of the rows, from row {table.first_short_row}, have fewer cells than the header. "
            "Their last columns were taken as empty. Check that the file was not cut short.",
        )
    if isinstance(layout.sheet, Worksheet) and layout.sheet.hidden_rows:
        yield ModelWarning(
            "hidden_rows",
            f"{layout.sheet.hidden_rows:,} of the sheet's rows are hidden or filtered out, and were read like the "
            "rest. Delete them if they are not meant.",
        )


def _looks_like_loss(cells: list[str], layout: Layout) -> bool:
    dates = sum(
        bool(readings_of(cell, layout.epoch)) and bool(re.search(r"\d\D+\w+\D\d", cell))
        for cell in without_times(cells)
    )
    return bool(dates) and any(map(parse_shape, shapes_of(cells)))
