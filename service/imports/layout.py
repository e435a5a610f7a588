"""Where in a file the losses are: its sheet or its separator, and its header row."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from pathlib import Path

from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.files.archive import Archive, refusing_damage
from service.imports.files.delimited import SEPARATORS, DelimitedText, declared_separator
from service.imports.files.encodings import find_encoding
from service.imports.files.kinds import is_workbook
from service.imports.files.number_formats import EPOCH_1900
from service.imports.files.sheet import MAX_COLUMNS, Row, Sheet
from service.imports.files.workbook import Workbook, Worksheet
from service.imports.headers import (
    candidate_columns,
    column_option,
    has_years_only,
    is_header,
    missing_column,
    no_such_header,
    tidy,
)
from service.imports.options import DATE_FIELDS, ImportOptions
from service.problems import Problem

_HEADER_ROWS = 100
_SAMPLE_ROWS = 200
_MOST_EMPTY_ROWS = 50_000
_SHEET = Option("sheet", text="`sheet`")


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    above: list[Row]
    header_row: int
    headers: list[str]
    below: list[Row]
    """The first rows under the header."""
    strength: tuple[bool, int, int]
    """Whether the row will do for a header, how many fields it names, and how many cells it fills."""
    years_only: bool
    epoch: datetime = EPOCH_1900
    warnings: tuple[ModelWarning, ...] = ()

    @property
    def is_found(self) -> bool:
        return self.strength[0]


@contextmanager
def open_layout(path: Path, options: ImportOptions, max_bytes: int) -> Iterator[Layout]:
    with ExitStack() as stack:
        if is_workbook(path):
            with refusing_damage():
                archive = stack.enter_context(closing(Archive(path, max_bytes)))
                archive.check_size()
                workbook = Workbook(archive)
            layout = replace(_choose_sheet(workbook.sheets, options), epoch=workbook.epoch)
        else:
            layout = _choose_separator(path, options)
        if not layout.is_found:
            raise _no_header(layout, options)
        if len(layout.headers) > MAX_COLUMNS:
            raise Problem(413, "limit_exceeded", f"The file has more than {MAX_COLUMNS:,} columns. Remove some.")
        yield layout


def _find_header(sheet: Sheet, options: ImportOptions) -> Layout:
    """The layout whose header is the row that names the most fields. The first such row wins a tie."""
    with closing(sheet.blocks()) as blocks:
        rows = (row for block in blocks for row in zip(*block, strict=True))
        top = list(
            islice(
                (row for row in islice(rows, _MOST_EMPTY_ROWS) if "".join(row[1]).strip()), _HEADER_ROWS + _SAMPLE_ROWS
            )
        )
    best = Layout(sheet, [], 0, [], [], (False, 0, 0), years_only=False)
    for place, (number, cells) in enumerate(top[:_HEADER_ROWS]):
        headers = tidy(cells[: MAX_COLUMNS + 1])
        claims = candidate_columns(headers, options.columns)
        strength = (is_header(claims), len(claims), sum(map(bool, headers)))
        if strength[:2] > best.strength[:2] or (not best.is_found and strength > best.strength):
            best = Layout(sheet, top[:place], number, headers, top[place + 1 :], strength, has_years_only(claims))
    return best


def _choose_separator(path: Path, options: ImportOptions) -> Layout:
    encoding = find_encoding(path, options.encoding)
    declared = declared_separator(path, encoding.name)
    layouts = [_find_header(DelimitedText(path, encoding.name, each), options) for each in declared or SEPARATORS]
    best = max(layouts, key=lambda layout: layout.strength)
    # Spaces also split a header's own words, so they are tried only where nothing else splits anything.
    if best.strength[2] == 1 and (spaced := _find_header(DelimitedText(path, encoding.name, " "), options)).is_found:
        best = spaced
    if encoding.guessed_from is None:
        return best
    warning = ModelWarning(
        "encoding_guessed",
        Message(
            f"The file does not state its encoding, and was read as {encoding.name}, which gives words such as "
            f"{encoding.guessed_from}. If they are spelt wrongly, import it with the option ",
            Option("encoding", text="`encoding`"),
            ".",
        ),
    )
    return replace(best, warnings=(warning,))


def _choose_sheet(sheets: Sequence[Worksheet], options: ImportOptions) -> Layout:
    if options.sheet is not None:
        return _find_header(_sheet_called(options.sheet, sheets), options)
    layouts = {sheet: _find_header(sheet, options) for sheet in sheets}
    with_losses = [sheet for sheet, layout in layouts.items() if layout.is_found and layout.below]
    if not with_losses:
        if not layouts:
            raise Problem(422, "empty_file", "The workbook has no worksheet. Send one that holds the losses.")
        return max(layouts.values(), key=lambda layout: layout.strength)
    visible = [sheet for sheet in with_losses if not sheet.hidden]
    # A cover sheet may show the headers, with words under them.
    visible = [sheet for sheet in visible if _has_figures(layouts[sheet], options)] or visible
    # Beside a sheet of dated losses, one of years and amounts is its summary.
    chosen = [sheet for sheet in visible if not layouts[sheet].years_only] or visible
    if len(chosen) != 1:
        cause = "Several sheets hold losses" if chosen else "Only hidden sheets hold losses"
        cure = Message("Name the one to read with the option ", _SHEET, ", and import each that you need.")
        raise Problem(422, "ambiguous_sheet", Message(f"{cause}: {_listed(chosen or with_losses)}. ", cure))
    if not (others := [sheet for sheet in with_losses if sheet not in chosen]):
        return layouts[chosen[0]]
    warning = ModelWarning(
        "sheet_not_read",
        Message(
            f"Only the sheet {chosen[0].name!r} was read. There are also headers of losses in {_listed(others)}, "
            "which is hidden, gives years alone or starts with no figures. If it holds further losses, "
            "import it with the option ",
            _SHEET,
            ".",
        ),
    )
    return replace(layouts[chosen[0]], warnings=(warning,))


def _has_figures(layout: Layout, options: ImportOptions) -> bool:
    claims = candidate_columns(layout.headers, options.columns)
    places = [index for field in ("gross_amount", "postings") for _, index in claims.get(field, ())]
    amounts = (cells[index] for _, cells in layout.below for index in places if index < len(cells))
    return any(map(str.isdigit, "".join(amounts)))


def _sheet_called(wanted: str, sheets: Sequence[Worksheet]) -> Worksheet:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_name = {sheet.name.strip().casefold(): sheet for sheet in sheets}
    if sheet := (by_number | by_name).get(wanted.strip().casefold()):
        return sheet
    raise Problem(
        422,
        "unknown_sheet",
        Message("The option ", _SHEET, f" names {wanted!r}, but the sheets are {_listed(sheets)}."),
    )


def _listed(sheets: Sequence[Worksheet]) -> str:
    return ", ".join(repr(sheet.name) for sheet in sheets[:30])


def _no_header(layout: Layout, options: ImportOptions) -> Problem:
    if not any(character.isalnum() for header in layout.headers for character in header):
        return Problem(422, "empty_file", "The file has no rows. Send one with a header row and losses under it.")
    if any("\ufffd" in header or not header.isprintable() for header in layout.headers):
        return Problem(422, "unsupported_file", "The file is not text. Save the losses as XLSX or CSV, and send that.")
    claims = candidate_columns(layout.headers, options.columns)
    causes: list[str] = [
        no_such_header(field, wanted)
        for field, wanted in options.columns.items()
        if wanted.strip() and field not in claims
    ]
    if "gross_amount" not in claims and not causes:
        causes.append(
            Message(
                "No column was recognised as the amount: name it with the option ", column_option("gross_amount"), "."
            )
        )
    if not any(field in claims or options.columns.get(field) for field in DATE_FIELDS):
        causes.append(
            Message(
                "No column was recognised as the date: name it with the option ", column_option("accounted_on"), "."
            )
        )
    if not claims:
        causes.append("If the file has no header row, add one.")
    return missing_column(Message.joined(" ", causes), layout.headers)
