"""Where in a sheet or a text file the losses are: its separator, and its header row."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from pathlib import Path

from oprisk.diagnostics import Message, Option
from service.imports.files.delimited import SEPARATORS, DelimitedText, declared_separator
from service.imports.files.number_formats import EPOCH_1900
from service.imports.files.sheet import MAX_COLUMNS, Row, Sheet
from service.imports.headers import (
    candidate_columns,
    column_option,
    has_periods_only,
    holds_years,
    is_header,
    missing_column,
    no_such_header,
    tidy,
)
from service.imports.options import DATE_FIELDS, ImportOptions
from service.imports.values.amounts import is_amount, parse_shape, shapes_of
from service.imports.values.dates import BareNumbers, readings_of, without_times
from service.problems import Problem

_HEADER_ROWS = 100
_SAMPLE_ROWS = 200
_MOST_EMPTY_ROWS = 50_000
_ROWS_TO_FIRST_AMOUNT = 20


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
    periods_only: bool
    """Whether its dates are under a header such as Year or Month."""
    epoch: datetime = EPOCH_1900
    continues: "Layout | None" = None
    """For a sheet with no header, the table that it goes on with. `header_row` is then the row before its first."""

    @property
    def is_found(self) -> bool:
        return self.strength[0]


def bare_numbers(layout: Layout, header: str, options: ImportOptions) -> BareNumbers:
    if options.date_origin and not holds_years(header):
        return BareNumbers(datetime.fromisoformat(options.date_origin), origin_is_stated=True)
    return BareNumbers(layout.epoch, are_years=holds_years(header))


def top_rows(sheet: Sheet) -> list[Row]:
    with closing(sheet.blocks()) as blocks:
        rows = islice((row for block in blocks for row in zip(*block, strict=True)), _MOST_EMPTY_ROWS)
        return list(islice((row for row in rows if "".join(row[1]).strip()), _HEADER_ROWS + _SAMPLE_ROWS))


def find_header(sheet: Sheet, top: list[Row], options: ImportOptions) -> Layout:
    """The layout whose header is the row that names the most fields. The first such row wins a tie."""
    best = Layout(sheet, [], 0, [], [], (False, 0, 0), periods_only=False)
    for place, (number, cells) in enumerate(top[:_HEADER_ROWS]):
        headers, below = tidy(cells[: MAX_COLUMNS + 1]), top[place + 1 :]
        claims = candidate_columns(headers, options.columns)
        will_do = is_header(claims)
        if options.date and "gross_amount" in claims:
            will_do = will_do or _heads_amounts(claims["gross_amount"][0][1], below, options)
        strength = (will_do, len(claims), sum(map(bool, headers)))
        if strength[:2] > best.strength[:2] or (not best.is_found and strength > best.strength):
            best = Layout(sheet, top[:place], number, headers, below, strength, has_periods_only(claims))
    return best


def _heads_amounts(index: int, below: list[Row], options: ImportOptions) -> bool:
    """With no date to go by, a header is told from a title such as "Losses" by the amounts that follow it."""
    for _, cells in below[:_ROWS_TO_FIRST_AMOUNT]:
        # One place further on, in case the rows have names.
        if any(map(is_amount, cells[index : index + 2])):
            return True
        if "gross_amount" in candidate_columns(tidy(cells[:MAX_COLUMNS]), options.columns):
            return False
    return False


def choose_separator(path: Path, encoding: str, options: ImportOptions) -> Layout:
    def split_by(separator: str) -> Layout:
        sheet = DelimitedText(path, encoding, separator)
        return _with_row_names(find_header(sheet, top_rows(sheet), options), options)

    def fit(layout: Layout) -> tuple[object, ...]:
        # One column of amounts such as 1250,50 has a header that no separator splits, and rows that one must not.
        is_split = len(layout.headers) == 1 and any(len(cells) > 1 for _, cells in layout.below)
        return layout.strength, _is_one_named_column(layout), not is_split

    best = max(map(split_by, declared_separator(path, encoding) or SEPARATORS), key=fit)
    # Spaces also split a header's own words, so they are tried only where nothing else splits anything.
    if best.strength[2] == 1:
        spaced = split_by(" ")
        if (spaced.is_found and not best.is_found) or _is_one_named_column(spaced):
            best = spaced
    return best


def _is_one_named_column(layout: Layout) -> bool:
    """Whether the table is one column, after the names of its rows."""
    return len(layout.headers) == 2 and not layout.headers[0]


def _with_row_names(layout: Layout, options: ImportOptions) -> Layout:
    """R writes a name before each row, and no header over those, so that its header is one cell short."""
    rows = [cells for _, cells in layout.below]
    if not rows or any(len(cells) != len(layout.headers) + 1 for cells in rows) or not any(cells[-1] for cells in rows):
        return layout
    names, shifted = [cells[0] for cells in rows], replace(layout, headers=["", *layout.headers])
    is_numbered = len(rows) > 1 and names == [str(number) for number in range(1, len(rows) + 1)]
    with_names, without = count_losses(shifted, rows, options), count_losses(layout, rows, options)
    # Where both fit, the comma may be one inside an amount. Numbered rows set out with spaces are R's all the same.
    is_spaced = isinstance(layout.sheet, DelimitedText) and layout.sheet.separator == " "
    fits = with_names > without or (with_names == without > 0 and is_spaced and all(map(str.isdigit, names)))
    return shifted if is_numbered or (fits and len(set(names)) == len(names)) else layout


def count_losses(layout: Layout, rows: Sequence[list[str]], options: ImportOptions) -> int:
    """How many of these rows have an amount and a date where this layout has its own."""
    claims = candidate_columns(layout.headers, options.columns)
    amounts = [index for _, index in claims.get("gross_amount", ())]
    dates = [index for field in DATE_FIELDS for _, index in claims.get(field, ())]

    def is_dated(cells: list[str], index: int) -> bool:
        bare = bare_numbers(layout, layout.headers[index], options)
        return index < len(cells) and bool(readings_of(without_times([cells[index]])[0], bare))

    return sum(
        any(index < len(cells) and is_amount(cells[index]) for index in amounts)
        and (not dates or any(is_dated(cells, index) for index in dates))
        for cells in rows
    )


def is_whole_date(cell: str) -> bool:
    (day,) = without_times([cell])
    return bool(re.search(r"\d\D+\w+\D\d", day) and readings_of(day, BareNumbers()))


def looks_like_loss(cells: list[str]) -> bool:
    return any(map(is_whole_date, cells)) and any(map(parse_shape, shapes_of(cells)))


def no_header(layout: Layout, options: ImportOptions) -> Problem:
    if not any(character.isalnum() for header in layout.headers for character in header):
        return Problem(422, "empty_file", "The file has no rows. Send one with a header row and losses under it.")
    if any("\ufffd" in header or not header.isprintable() for header in layout.headers):
        return Problem(422, "unsupported_file", "The file is not text. Save the losses as XLSX or CSV, and send that.")
    claims = candidate_columns(layout.headers, options.columns)
    causes: list[str] = [
        no_such_header(field, wanted, layout.headers)
        for field, wanted in options.columns.items()
        if wanted.strip() and field not in claims
    ]
    if "gross_amount" not in claims and not causes:
        option = column_option("gross_amount", _likeliest_first(layout, is_amount))
        causes.append(Message("No column was recognised as the amount: name it with the option ", option, "."))
    if not options.date and not any(field in claims or options.columns.get(field) for field in DATE_FIELDS):
        causes.append(
            Message(
                "No column was recognised as the date: name it with the option ",
                column_option("accounted_on", _likeliest_first(layout, is_whole_date)),
                ". If the file has no dates, give all its losses one day, month or year with the option ",
                Option("date", text="date=DATE"),
                ".",
            )
        )
    if not claims:
        causes.append("If the file has no header row, add one.")
    return missing_column(Message.joined(" ", causes or ["No amounts stand under the header."]), layout.headers)


def _likeliest_first(layout: Layout, fits: Callable[[str], bool]) -> list[str]:
    def misfit(index: int) -> int:
        return -sum(index < len(cells) and fits(cells[index]) for _, cells in layout.below[:_ROWS_TO_FIRST_AMOUNT])

    return [layout.headers[index] for index in sorted(range(len(layout.headers)), key=misfit)]
