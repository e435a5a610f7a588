"""What the sheets of all kinds of workbook have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from service.imports.files.archive import refusing_damage, unpacks_too_large
from service.imports.files.number_formats import EPOCH_1900
from service.imports.files.sheet import BLOCK_CHARACTERS, MAX_COLUMNS, Block, Row

WorkbookFormat = Literal["xlsx", "xls", "xlsb", "ods", "html", "xml"]
Merges = dict[int, dict[int, int]]
"""The last row of each vertical merge, by its first row's number and its column's index."""

_AMOUNT_LIKE = re.compile(r"\D*\d[\d.,'\s]*\D*")


class Worksheet(ABC):
    def __init__(self, name: str, hidden: bool, max_bytes: int) -> None:
        self.name = name
        self.hidden = hidden
        self.faults: dict[int, str] = {}
        self.share_read = 0.0
        self.hidden_rows = 0
        self._max_bytes = max_bytes

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that hold anything, from the top. Counts `hidden_rows` on the way."""

    def merges(self) -> Merges:
        return {}

    def remarks(self) -> list[str]:
        """Text that belongs to the sheet but stands in no cell: comments, text boxes, page headers and footers."""
        return []

    def blocks(self) -> Generator[Block]:
        block: list[Row] = []
        characters, full_at = 0, BLOCK_CHARACTERS
        self.hidden_rows = 0
        merged: dict[int, tuple[str, int]] = {}
        with refusing_damage():
            merges = self.merges()
            for number, cells in self.rows():
                if merges:
                    _fill_merged(cells, number, merges.get(number, {}), merged)
                block.append((number, cells))
                characters += sum(map(len, cells)) + len(cells)
                # One shared string may stand in every cell, so the file's size is no bound on the text.
                if characters > self._max_bytes:
                    raise unpacks_too_large(self._max_bytes)
                if characters > full_at:
                    yield [number for number, _ in block], [cells for _, cells in block]
                    block, full_at = [], characters + BLOCK_CHARACTERS
        yield [number for number, _ in block], [cells for _, cells in block]

    def place(self, cells: list[str], index: int, text: str, number: int) -> None:
        """Put a cell's text in its column of row `number`."""
        if index >= MAX_COLUMNS:
            self.faults[number] = f"The row has a cell past the limit of {MAX_COLUMNS:,} columns. Remove it."
        elif index == len(cells):
            cells.append(text)
        else:
            cells.extend([""] * (index + 1 - len(cells)))
            cells[index] = text


class LoadedSheet(Worksheet):
    """A sheet of a file that can be read only as a whole, and so is held in memory."""

    def __init__(self, name: str, hidden: bool, max_bytes: int) -> None:
        super().__init__(name, hidden, max_bytes)
        self.notes: list[str] = []
        self.spans: Merges = {}
        self._rows: list[Row] = []
        self._hidden_count = 0

    def add_row(self, number: int, texts: Iterable[tuple[int, str]], *, hidden: bool = False) -> None:
        cells: list[str] = []
        for index, text in texts:
            if text:
                self.place(cells, index, text, number)
        if cells:
            self._rows.append((number, cells))
            self._hidden_count += hidden

    def rows(self) -> Iterator[Row]:
        self.hidden_rows = self._hidden_count
        for done, (number, cells) in enumerate(self._rows):
            self.share_read = done / len(self._rows)
            yield number, list(cells)

    def merges(self) -> Merges:
        return self.spans

    def remarks(self) -> list[str]:
        return self.notes


@dataclass(frozen=True)
class Workbook:
    format: WorkbookFormat
    sheets: Sequence[Worksheet]
    epoch: datetime = EPOCH_1900


def storable(text: str) -> str:
    """Text without NUL, which marks numbers here, and without lone surrogates, which no database takes."""
    return text if text.isprintable() else re.sub("[\0\ud800-\udfff]", "\ufffd", text)


def page_text(margin: str) -> str:
    """The text of Excel's page header or footer, without its codes for place, font and page number."""
    return re.sub(r'&(?:"[^"]*"|\d+|K[0-9A-F]{6}|[A-Z])', "; ", margin).strip("; ")


def _fill_merged(
    cells: list[str], number: int, starting: Mapping[int, int], merged: dict[int, tuple[str, int]]
) -> None:
    """A merged label or date holds for each row that it spans. An amount does not: it would count twice."""
    for index, (text, last) in list(merged.items()):
        if number > last:
            del merged[index]
        else:
            cells.extend([""] * (index + 1 - len(cells)))
            cells[index] = cells[index] or text
    for index, last in starting.items():
        if index < len(cells) and not _AMOUNT_LIKE.fullmatch(cells[index]):
            merged[index] = (cells[index], last)
