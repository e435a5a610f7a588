"""The tables of a web page, which old systems save as .xls. Each table is a sheet."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path

from oprisk.runtime.work import checkpoint
from service.imports.files.archive import damaged_file
from service.imports.files.number_formats import EPOCH_1900, GENERAL
from service.imports.files.sheet import BLOCK_CHARACTERS, MAX_COLUMNS
from service.imports.files.worksheet import LoadedSheet, Workbook, storable

_BREAKS = frozenset(("br", "p", "div", "li", "caption", "title", "h1", "h2", "h3", "h4", "h5", "h6"))
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,20})?")


def read_html(path: Path, encoding: str, max_bytes: int) -> Workbook:
    parser = _Parser(max_bytes)
    with path.open(encoding=encoding) as file:
        while text := file.read(BLOCK_CHARACTERS):
            checkpoint()
            parser.feed(text)
    parser.close()
    # A page that ends inside a table has lost rows, or part of a number.
    if parser.open_tables:
        raise damaged_file()
    notes = list(filter(None, _tidied(parser.outside).splitlines()))
    for sheet in parser.sheets:
        sheet.notes = notes
    return Workbook("html", parser.sheets)


@dataclass
class _Table:
    sheet: LoadedSheet
    number: int = 0
    hidden: bool = False
    index: int = 0
    texts: list[tuple[int, str]] = field(default_factory=list)
    cell: list[str] | None = None
    settings: dict[str, str] = field(default_factory=dict)
    covered_until: dict[int, int] = field(default_factory=dict)
    """The last row that a cell above spans, by column."""

    def start_cell(self, settings: dict[str, str]) -> None:
        self.end_cell()
        while self.covered_until.get(self.index, 0) >= max(self.number, 1):
            self.index += 1
        self.cell, self.settings = [], settings

    def end_cell(self) -> None:
        if self.cell is None:
            return
        text = _tidied(self.cell)
        # Excel and LibreOffice put the number itself beside its rounded display.
        stored = self.settings.get("x:num") or self.settings.get("sdval", "")
        if _PLAIN_NUMBER.fullmatch(stored) and not _shows_date_or_unit(text):
            text = GENERAL.cell(stored, EPOCH_1900)
        self.texts.append((self.index, text))
        across, down = (_span(self.settings.get(name, "")) for name in ("colspan", "rowspan"))
        if down > 1:
            last = self.number + down - 1
            self.sheet.spans.setdefault(self.number, {})[self.index] = last
            self.covered_until |= dict.fromkeys(range(self.index, min(self.index + across, MAX_COLUMNS)), last)
        self.cell, self.index = None, self.index + across

    def end_row(self) -> None:
        self.end_cell()
        self.sheet.add_row(self.number, self.texts, hidden=self.hidden)
        self.texts, self.index = [], 0


class _Parser(HTMLParser):
    """Rows and cells end where the next begins, since HTML may leave their closing tags out."""

    def __init__(self, max_bytes: int) -> None:
        super().__init__()
        self.sheets: list[LoadedSheet] = []
        self.open_tables: list[_Table] = []
        self.outside: list[str] = []
        self._max_bytes = max_bytes

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        settings = {name: value or "" for name, value in attrs}
        table = self.open_tables[-1] if self.open_tables else None
        if tag == "table":
            self.sheets.append(LoadedSheet(f"Table {len(self.sheets) + 1}", False, self._max_bytes))
            self.open_tables.append(_Table(self.sheets[-1]))
        elif tag == "tr" and table:
            table.end_row()
            table.number, table.hidden = table.number + 1, bool(_HIDDEN.search(settings.get("style", "")))
        elif tag in ("td", "th") and table:
            table.number = table.number or 1
            table.start_cell(settings)
        elif tag in _BREAKS:
            self._target().append("\n")
        elif tag == "sup":
            # A footnote's mark must not join the digits before it.
            self._target().append("^")

    def handle_endtag(self, tag: str) -> None:
        if tag in _BREAKS:
            self._target().append("\n")
        elif self.open_tables and tag in ("td", "th"):
            self.open_tables[-1].end_cell()
        elif self.open_tables and tag == "table":
            self.open_tables.pop().end_row()

    def handle_data(self, data: str) -> None:
        if self.cdata_elem not in ("script", "style"):
            self._target().append(re.sub(r"[\r\n]", " ", data))

    def _target(self) -> list[str]:
        cell = self.open_tables[-1].cell if self.open_tables else None
        return self.outside if cell is None else cell


def _tidied(pieces: list[str]) -> str:
    return storable(re.sub(r" ?\n[\n ]*", "\n", re.sub(r"[ \t]+", " ", "".join(pieces))).strip())


def _span(text: str) -> int:
    return max(int(text), 1) if re.fullmatch("[0-9]{1,5}", text) else 1


def _shows_date_or_unit(text: str) -> bool:
    is_number = re.fullmatch(r"[-(]?[\d.,'\s]+\)?|#+", text)
    return not is_number or bool(re.fullmatch(r"\d+\.\d\d?\.\d+|0\d+|\d\d\.\d{4}", text))
