"""Excel's old binary workbooks, through xlrd, which keeps error cells and number formats."""

import struct
from collections.abc import Iterator
from datetime import datetime
from io import StringIO
from pathlib import Path
from typing import Any

import xlrd
from xlrd.compdoc import SIGNATURE, CompDoc

from service.imports.files.archive import damaged_file
from service.imports.files.number_formats import EPOCH_1900, EPOCH_1904, GENERAL, read_format
from service.imports.files.sheet import Row
from service.imports.files.worksheet import Merges, Workbook, Worksheet, page_text, storable
from service.problems import Problem

_HEADER, _FOOTER, _CONTINUE, _SHEET, _TEXT_BOX = 0x14, 0x15, 0x3C, 0x85, 0x1B6


def read_xls(path: Path, max_bytes: int) -> Workbook:
    content = path.read_bytes()
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=StringIO())
        is_recent = book.biff_version >= 80 and content.startswith(SIGNATURE)
        stream = CompDoc(content, logfile=StringIO()).get_named_stream("Workbook") if is_recent else None
    except Exception as error:  # On a damaged file xlrd raises errors of every kind, even of its own assertions.
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
            detail = "The workbook has a password. Save it without one, and send that."
            raise Problem(422, "unsupported_file", detail) from error
        raise damaged_file() from error
    remarks = _remarks(stream or b"")
    sheets = [_Sheet(sheet, remarks.get(sheet.name, []), max_bytes) for sheet in book.sheets()]
    return Workbook("xls", sheets, _epoch_of(book))


def _remarks(stream: bytes) -> dict[str, list[str]]:
    """Each sheet's page header and footer, text boxes and comments. xlrd passes over all but the last."""
    names: dict[int, str] = {}
    remarks: dict[str, list[str]] = {}
    found: list[str] = []
    at = previous = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        record = stream[at + 4 : at + 4 + size]
        if at in names:
            found = remarks.setdefault(names[at], [])
        elif kind == _SHEET:
            names[int.from_bytes(record[:4], "little")] = _text(record[7:])
        elif kind in (_HEADER, _FOOTER):
            found.append(page_text(_text(record[2:])))
        elif kind == _CONTINUE and previous == _TEXT_BOX:
            found.append(_text(record))
        at, previous = at + 4 + size, kind
    return remarks


def _text(flagged: bytes) -> str:
    """The first byte says whether a character takes one byte or two."""
    return storable(flagged[1:].decode("utf-16-le" if flagged[:1] == b"\x01" else "latin-1", "replace"))


def _epoch_of(book: Any) -> datetime:
    return EPOCH_1904 if book.datemode else EPOCH_1900


class _Sheet(Worksheet):
    def __init__(self, sheet: Any, remarks: list[str], max_bytes: int) -> None:
        super().__init__(storable(sheet.name), bool(sheet.visibility), max_bytes)
        self._sheet, self._remarks = sheet, remarks

    def rows(self) -> Iterator[Row]:
        sheet, book = self._sheet, self._sheet.book
        epoch = _epoch_of(book)
        codes = {key: each.format_str for key, each in book.format_map.items()}
        formats = {index: read_format(xf.format_key, codes.get(xf.format_key)) for index, xf in enumerate(book.xf_list)}
        for row in range(sheet.nrows):
            cells: list[str] = []
            for index, cell in enumerate(sheet.row(row)):
                if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    text = formats.get(cell.xf_index, GENERAL).cell(cell.value, epoch)
                elif cell.ctype == xlrd.XL_CELL_ERROR:
                    text = error_text(cell.value)
                elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                    text = "TRUE" if cell.value else "FALSE"
                else:
                    text = storable(cell.value)
                if text:
                    self.place(cells, index, text, row + 1)
            if cells:
                self.hidden_rows += row in sheet.rowinfo_map and sheet.rowinfo_map[row].hidden
                self.share_read = row / sheet.nrows
                yield row + 1, cells

    def merges(self) -> Merges:
        merges: Merges = {}
        for first, last, column, _ in self._sheet.merged_cells:
            if last > first + 1:
                merges.setdefault(first + 1, {})[column] = last
        return merges

    def remarks(self) -> list[str]:
        return self._remarks


def error_text(code: int) -> str:
    """What Excel shows for the error that its binary formats store as this code."""
    return str(xlrd.error_text_from_code.get(code, "#ERROR!"))
