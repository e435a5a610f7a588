"""The first pass over a file: where its losses are and how they are written. It touches no database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import IO, Literal

from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.work import stage
from service.imports.files.archive import refusing_damage
from service.imports.files.delimited import DelimitedText
from service.imports.files.opening import OpenedFile, open_file
from service.imports.files.sheet import MAX_COLUMNS
from service.imports.files.worksheet import WorkbookFormat, Worksheet
from service.imports.formats import Formats, FormatSurvey
from service.imports.headers import Columns, LabelTest, assign_columns, not_read
from service.imports.layout import Layout, choose_separator, is_whole_date, looks_like_loss, no_header
from service.imports.options import DATE_FIELDS, ImportOptions
from service.imports.parts import Part, SurveyedTable, settle_parts
from service.imports.sheets import Selection, choose_sheets
from service.imports.survey import Survey
from service.imports.table import Table
from service.imports.units import decide_scale, find_units
from service.losses.settings import Aliases
from service.problems import Problem
from service.settings import active_settings


@dataclass(frozen=True)
class ScannedFile:
    options: ImportOptions
    format: Literal["csv", WorkbookFormat]
    parts: Sequence[Part]
    scale: Decimal
    formats: Formats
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
    with open_file(path, options.encoding, options.sheet, max_bytes) as file:
        selection = _select(file, options)
        votes = FormatSurvey(options)
        tables: list[SurveyedTable] = []
        for layout in selection.layouts:
            name = layout.sheet.name if isinstance(layout.sheet, Worksheet) and selection.layouts[1:] else None
            table = Table(layout, _columns_of(layout, options, aliases), spool, name)
            with stage(1 / len(selection.layouts)):
                tables.append(_survey(table, votes, sum(each.table.row_count for each in tables)))
    parts, doubts = settle_parts(tables, [*file.notes, *selection.notes], selection.other_titles, options)
    scale = decide_scale([part.units for part in parts], options.scale)
    sheet = parts[0].layout.sheet
    # An export that has been through a continental spreadsheet comes back with semicolons.
    formats = votes.decide(
        as_exported=parts[0].columns.is_export and isinstance(sheet, DelimitedText) and sheet.separator == ","
    )
    warnings = [*file.warnings, *_encoding_warnings(file), *selection.warnings]
    warnings += [warning for part in parts for warning in (*part.columns.warnings, *_unread_dates(part, options))]
    warnings += [
        *doubts,
        *formats.warnings,
        *(warning for part in parts for warning in part.named(_row_warnings(part.table))),
    ]
    kind = file.workbook.format if file.workbook else "csv"
    return ScannedFile(options, kind, parts, scale, formats, tuple(dict.fromkeys(warnings)))


def _select(file: OpenedFile, options: ImportOptions) -> Selection:
    if file.workbook:
        selection = choose_sheets(file.workbook, file.sheet, options)
    else:
        selection = Selection([choose_separator(file.path, file.encoding.name if file.encoding else "utf-8", options)])
    for layout in selection.layouts:
        if not layout.is_found:
            raise no_header(layout, options)
        if len(layout.headers) > MAX_COLUMNS:
            raise Problem(413, "limit_exceeded", f"The file has more than {MAX_COLUMNS:,} columns. Remove some.")
    return selection


def _survey(table: Table, votes: FormatSurvey, rows_before: int) -> SurveyedTable:
    layout, sheet = table.layout, table.layout.sheet
    if isinstance(sheet, DelimitedText):
        sheet.trust_quotes = table.columns.is_export
    units, survey = find_units(layout, table.columns), Survey(table.columns)
    for batch in table.read(units.first_row, active_settings().max_import_rows, rows_before):
        survey.add(batch)
        votes.add(batch, layout)
    with refusing_damage():
        remarks = [sheet.name.replace("_", " "), *sheet.remarks()] if isinstance(sheet, Worksheet) else []
    return SurveyedTable(table, units, survey, remarks)


def _encoding_warnings(file: OpenedFile) -> Iterator[ModelWarning]:
    if file.encoding and file.encoding.guessed_from is not None:
        message = Message(
            f"The file does not state its encoding, and was read as {file.encoding.name}, which gives words such as "
            f"{file.encoding.guessed_from}. If they are spelt wrongly, import it with the option ",
            Option("encoding", text="`encoding`"),
            ".",
        )
        yield ModelWarning("encoding_guessed", message)


def _columns_of(layout: Layout, options: ImportOptions, aliases: Aliases) -> Columns:
    headers = layout.headers
    if isinstance(layout.sheet, Worksheet):
        # In a grid, a cell past the last header is a remark in the margin, and no sign of a shifted row.
        headers = headers + [""] * (max((len(cells) for _, cells in layout.below), default=0) - len(headers))
    columns = assign_columns(headers, layout.below, options.columns, label_test(aliases))
    if options.date and (field := next((name for name in (*DATE_FIELDS, "postings") if name in columns.fields), None)):
        detail = Message(
            "The option ",
            Option("date"),
            f" is for a file with no dates, but the column {columns.name_of(field)!r} has them. Leave the option out, "
            "or set that column aside with ",
            Option(f"column.{field}", ("",)),
            " and no header.",
        )
        raise Problem(422, "ambiguous_dates", detail)
    return columns


def _unread_dates(part: Part, options: ImportOptions) -> Iterator[ModelWarning]:
    """Warn of a column of whole dates under an unknown header, where the losses were dated more coarsely."""
    for index in part.columns.attributes if options.date or part.layout.periods_only else ():
        cells = [cells[index] for _, cells in part.layout.below if index < len(cells) and cells[index]]
        if 2 * sum(map(is_whole_date, cells)) > len(cells) and "accounted_on" not in options.columns:
            yield not_read(part.columns.names[index], "accounted_on", "its header is not a known one")


def _row_warnings(table: Table) -> Iterator[ModelWarning]:
    layout = table.layout
    if above := [number for number, cells in layout.above if looks_like_loss(cells)]:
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
