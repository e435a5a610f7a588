"""XLSB worksheets as rows of text. The records are those of Microsoft's specification [MS-XLSB].

python-calamine (0.11) drops error cells and number formats here as it does for XLSX, and pyxlsb reads no formats.
"""

import struct
from collections.abc import Iterator
from functools import cached_property

from service.imports.files.archive import Archive
from service.imports.files.number_formats import EPOCH_1900, EPOCH_1904, GENERAL, NumberFormat, read_format
from service.imports.files.sheet import Row
from service.imports.files.worksheet import Merges, Workbook, Worksheet, page_text, storable
from service.imports.files.xls import error_text
from service.imports.files.xlsx import remarks_beside

_ROW, _BLANK, _RK, _ERROR, _BOOL, _REAL, _TEXT, _SHARED = range(8)
_FORMULA_RESULTS = {8: _TEXT, 9: _REAL, 10: _BOOL, 11: _ERROR}
_SHORT_CELLS = range(12, 19)
"""These leave out their column, which is the next one. They come in the order of `_BLANK` to `_SHARED`."""
_STRING_ITEM, _FORMAT, _STYLE, _RICH_TEXT = 19, 44, 47, 62
_BOOK_SETTINGS, _SHEET, _MERGE, _MARGINS, _CELL_STYLES, _COMMENT_TEXT = 153, 156, 176, 479, 617, 637
_NO_TEXT = 0xFFFFFFFF
_LARGEST_RECORD = 1 << 24


def read_xlsb(archive: Archive, main: str) -> Workbook:
    book = _Book(archive, main)
    return Workbook("xlsb", book.sheets, book.epoch)


def _records(archive: Archive, part: str) -> Iterator[tuple[int, bytes]]:
    """Each record's type and content."""
    rest = b""
    for block in archive.blocks(part) if part in archive else ():
        data, start = rest + block, 0
        while True:
            try:
                kind, at = _variable_integer(data, start)
                size, at = _variable_integer(data, at)
            except IndexError:
                break
            if size > _LARGEST_RECORD:
                raise ValueError("No spreadsheet writes such a record.")
            if at + size > len(data):
                break
            start = at + size
            yield kind, data[at:start]
        rest = data[start:]
    if rest:
        raise EOFError("The part ends inside a record.")


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in (0, 7, 14, 21):
        byte, at = data[at], at + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value, at


def _integer(record: bytes, at: int, form: str = "<I") -> int:
    return int(struct.unpack_from(form, record, at)[0])


def _string(record: bytes, at: int) -> tuple[str, int]:
    """The text at a place, and the place after it."""
    length = _integer(record, at)
    end = at + 4 + (0 if length == _NO_TEXT else 2 * length)
    return storable(record[at + 4 : end].decode("utf-16-le", "replace")), end


def _packed_number(bits: int) -> float:
    """An RK number: an integer or the top of a float in 30 bits, perhaps in hundredths."""
    value: float = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return value / 100 if bits & 1 else value


class _Book:
    def __init__(self, archive: Archive, main: str) -> None:
        self.archive, self.epoch = archive, EPOCH_1900
        related = archive.related(main)
        self._parts = dict(related.values())
        self.sheets = []
        for kind, record in _records(archive, main):
            if kind == _BOOK_SETTINGS and record[0] & 1:
                self.epoch = EPOCH_1904
            elif kind == _SHEET:
                reference, at = _string(record, 8)
                role, part = related.pop(reference, ("", ""))
                if role == "worksheet":
                    if part not in archive:
                        raise LookupError(part)
                    self.sheets.append(_Sheet(self, _string(record, at)[0], part, bool(_integer(record, 0))))

    @cached_property
    def strings(self) -> list[str]:
        records = _records(self.archive, self._parts.get("sharedStrings", ""))
        return [_string(record, 1)[0] for kind, record in records if kind == _STRING_ITEM]

    @cached_property
    def formats(self) -> dict[int, NumberFormat]:
        codes: dict[int, str] = {}
        identifiers: list[int] = []
        for kind, record in _records(self.archive, self._parts.get("styles", "")):
            if kind == _FORMAT:
                codes[_integer(record, 0, "<H")] = _string(record, 2)[0]
            elif kind == _CELL_STYLES:
                # The styles before these are named ones, which no cell refers to.
                identifiers.clear()
            elif kind == _STYLE:
                identifiers.append(_integer(record, 2, "<H"))
        return {style: read_format(each, codes.get(each)) for style, each in enumerate(identifiers)}


class _Sheet(Worksheet):
    def __init__(self, book: _Book, name: str, part: str, hidden: bool) -> None:
        super().__init__(name, hidden, book.archive.max_bytes)
        self._book, self._part = book, part

    def rows(self) -> Iterator[Row]:
        cells: list[str] = []
        number, index, hidden = 0, -1, False
        for kind, record in _records(self._book.archive, self._part):
            if kind == _ROW:
                if cells:
                    self.share_read = self._book.archive.share_read
                    yield number, cells
                cells, number, index, hidden = [], _integer(record, 0) + 1, -1, bool(record[11] & 0x10)
                continue
            if kind in _SHORT_CELLS:
                index, kind = index + 1, kind - _SHORT_CELLS.start + _BLANK
            elif kind < _SHORT_CELLS.start or kind == _RICH_TEXT:
                index, record = _integer(record, 0), record[4:]
            else:
                continue
            if text := self._text(_FORMULA_RESULTS.get(kind, kind), record):
                self.hidden_rows += hidden and not cells
                self.place(cells, index, text, number)
        if cells:
            yield number, cells

    def _text(self, kind: int, cell: bytes) -> str:
        """`cell` is the style in four bytes, and then the value."""
        book = self._book
        if kind in (_RK, _REAL):
            value = _packed_number(_integer(cell, 4, "<i")) if kind == _RK else struct.unpack_from("<d", cell, 4)[0]
            return book.formats.get(_integer(cell, 0) & 0xFFFFFF, GENERAL).cell(value, book.epoch)
        if kind == _SHARED:
            return book.strings[_integer(cell, 4)]
        if kind in (_TEXT, _RICH_TEXT):
            return _string(cell, 4 if kind == _TEXT else 5)[0]
        if kind == _BOOL:
            return "TRUE" if cell[4] else "FALSE"
        return error_text(cell[4]) if kind == _ERROR else ""

    def merges(self) -> Merges:
        return self._after_rows[0]

    def remarks(self) -> list[str]:
        archive = self._book.archive
        parts = [part for role, part in archive.related(self._part).values() if role == "comments"]
        comments = [
            _string(each, 1)[0] for part in parts for kind, each in _records(archive, part) if kind == _COMMENT_TEXT
        ]
        return [*self._after_rows[1], *comments, *remarks_beside(archive, self._part)]

    @cached_property
    def _after_rows(self) -> tuple[Merges, list[str]]:
        merges: Merges = {}
        margins: list[str] = []
        for kind, record in _records(self._book.archive, self._part):
            if kind == _MERGE:
                first, last, column = struct.unpack_from("<III", record)
                if last > first:
                    merges.setdefault(first + 1, {})[column] = last + 1
            elif kind == _MARGINS:
                header, at = _string(record, 2)
                margins += [page_text(header), page_text(_string(record, at)[0])]
        return merges, margins
