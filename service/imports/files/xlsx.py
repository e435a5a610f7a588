"""XLSX worksheets as rows of text.

python-calamine (0.11) is several times faster, but gives an error cell such as #REF! as an empty one, and drops the
number formats, which hold currencies. Either would be a silent misread, so the XML is read here.
"""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from html import unescape
from xml.etree.ElementTree import Element

from service.imports.files.archive import Archive, local_name
from service.imports.files.number_formats import EPOCH_1900, EPOCH_1904, GENERAL, NumberFormat, read_format
from service.imports.files.sheet import Row
from service.imports.files.worksheet import Merges, Workbook, Worksheet, page_text

_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MERGE = re.compile(rb"mergeCell ref=[\"']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})[\"']")
_MARGIN = re.compile(rb"<(?:\w+:)?(?:odd|even|first)(?:Header|Footer)\b[^>]*>([^<]*)<")
_LONGEST_MARGIN_BYTES = 2_000


def read_xlsx(archive: Archive, main: str) -> Workbook:
    book = _Book(archive, main)
    return Workbook("xlsx", book.sheets, book.epoch)


def remarks_beside(archive: Archive, sheet_part: str) -> list[str]:
    """The text of a sheet's comments and text boxes."""
    remarks: list[str] = []
    for kind, part in archive.related(sheet_part).values():
        if kind in ("comments", "drawing") and part.endswith(".xml") and part in archive:
            for section in archive.children(part):
                for text in (*section.iterfind(".//{*}comment"), *section.iterfind(".//{*}p")):
                    remarks.append("".join(run.text or "" for run in text.iterfind(".//{*}t")))
    return remarks


class _Book:
    def __init__(self, archive: Archive, main: str) -> None:
        self.archive = archive
        related = archive.related(main)
        self._parts = dict(related.values())
        sections = {local_name(section.tag): section for section in archive.children(main)}
        settings = {name: value for section in sections.values() for name, value in section.items()}
        self.epoch = EPOCH_1904 if settings.get("date1904") in _TRUE else EPOCH_1900
        self.uncalculated = settings.get("fullCalcOnLoad") in _TRUE
        """Programs that write formulas without calculating them ask for this, and store zeros meanwhile."""
        self.sheets = []
        for sheet in sections["sheets"]:
            fields = {local_name(name): value for name, value in sheet.items()}
            kind, part = related.pop(fields.get("id", ""), ("", ""))
            if kind == "worksheet":
                self.sheets.append(_Sheet(self, fields["name"], part, fields.get("state", "visible") != "visible"))

    @cached_property
    def strings(self) -> list[str]:
        part = self._parts.get("sharedStrings", "")
        return [_rich_text(item) for item in self.archive.children(part)] if part in self.archive else []

    @cached_property
    def formats(self) -> dict[str, NumberFormat]:
        """The number format of each cell style."""
        part = self._parts.get("styles", "")
        if part not in self.archive:
            return {}
        sections = {local_name(section.tag): section for section in self.archive.children(part)}
        codes = {code.get("numFmtId"): code.get("formatCode") for code in sections.get("numFmts", ())}
        identifiers = [style.get("numFmtId", "0") for style in sections.get("cellXfs", ())]
        return {str(style): read_format(int(each), codes.get(each)) for style, each in enumerate(identifiers)}


class _Sheet(Worksheet):
    def __init__(self, workbook: _Book, name: str, part: str, hidden: bool) -> None:
        super().__init__(name, hidden, workbook.archive.max_bytes)
        self.workbook = workbook
        self._part = part

    def rows(self) -> Iterator[Row]:
        archive, number = self.workbook.archive, 0
        for row in archive.children(self._part, "{*}sheetData"):
            number = int(row.get("r") or number + 1)
            if cells := self._cells(row, number):
                self.hidden_rows += row.get("hidden") in _TRUE
                self.share_read = archive.share_read
                yield number, cells

    def merges(self) -> Merges:
        return self._after_rows[0]

    def remarks(self) -> list[str]:
        return [*self._after_rows[1], *remarks_beside(self.workbook.archive, self._part)]

    @cached_property
    def _after_rows(self) -> tuple[Merges, list[str]]:
        """The merges, and the page's headers and footers, which the XML lists after the rows."""
        merges: Merges = {}
        margins: dict[str, None] = {}
        tail = b""
        for block in self.workbook.archive.blocks(self._part):
            text = tail + block
            for letters, first, last in _MERGE.findall(text):
                if first != last:
                    merges.setdefault(int(first), {})[_column_index(letters.decode())] = int(last)
            for margin in _MARGIN.findall(text) if b"headerFooter" in text else ():
                margins[page_text(unescape(margin.decode(errors="replace")))] = None
            tail = block[-_LONGEST_MARGIN_BYTES:]
        return merges, list(margins)

    def _cells(self, row: Element, number: int) -> list[str]:
        namespace = row.tag.removesuffix("row")
        cells: list[str] = []
        index = -1
        for cell in row:
            reference = cell.get("r")
            index = _column_index(reference.rstrip("0123456789")) if reference else index + 1
            if len(cell) and (text := self._text(cell, namespace)):
                self.place(cells, index, text, number)
        return cells

    def _text(self, cell: Element, namespace: str) -> str:
        workbook = self.workbook
        kind = cell.get("t", "n")
        stored = cell.findtext(namespace + "v")
        if not stored or (stored == "0" and workbook.uncalculated):
            if kind == "inlineStr":
                inline = cell.find(namespace + "is")
                return "" if inline is None else _rich_text(inline)
            formula = cell.findtext(namespace + "f")
            if formula is not None and kind != "str":
                return f"={formula}"
        if not stored:
            return ""
        if kind == "s":
            return workbook.strings[int(stored)]
        if kind == "n":
            return workbook.formats.get(cell.get("s", "0"), GENERAL).cell(stored, workbook.epoch)
        if kind == "b":
            return "TRUE" if stored in _TRUE else "FALSE"
        return _unescaped(stored)


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"{letters} is no column.")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _rich_text(item: Element) -> str:
    """The text of a string, in one piece or in runs, without its phonetic guides."""
    if len(item) == 1 and not len(item[0]):
        return _unescaped(item[0].text or "")
    pieces = (
        piece.text if local_name(piece.tag) == "t" else piece.findtext("{*}t")
        for piece in item
        if local_name(piece.tag) != "rPh"
    )
    return _unescaped("".join(filter(None, pieces)))


def _unescaped(text: str) -> str:
    """Decode XLSX escapes such as _x000D_. NUL and lone surrogates stay escaped, since they cannot be stored."""
    if "_x" not in text:
        return text

    def character(escape: re.Match[str]) -> str:
        code = int(escape[1], 16)
        return escape[0] if code == 0 or 0xD800 <= code <= 0xDFFF else chr(code)

    return _ESCAPE.sub(character, text)
