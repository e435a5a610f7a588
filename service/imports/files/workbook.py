"""XLSX worksheets as rows of text.

python-calamine (0.11) is several times faster, but gives an error cell such as #REF! as an empty one, and drops the
number formats, which hold currencies. Either would be a silent misread, so the XML is read here.
"""

import posixpath
import re
from collections.abc import Generator, Iterator
from functools import cache, cached_property
from xml.etree.ElementTree import Element

from service.imports.files.archive import Archive, local_name, refusing_damage, unpacks_too_large
from service.imports.files.number_formats import EPOCH_1900, EPOCH_1904, NumberFormat, read_format
from service.imports.files.sheet import BLOCK_CHARACTERS, MAX_COLUMNS, Block, Row
from service.problems import Problem

_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MERGE = re.compile(rb"mergeCell ref=[\"']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})[\"']")
_AMOUNT_LIKE = re.compile(r"\D*\d[\d.,'\s]*\D*")
_GENERAL = NumberFormat()


class Workbook:
    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        main = next((part for kind, part in self._related("").values() if kind == "officeDocument"), "")
        if not main.endswith(".xml") or "workbook" not in main.lower():
            detail = "The file is a zip archive, but not an XLSX workbook. Unpack it, or save it as XLSX or CSV."
            raise Problem(422, "unsupported_file", detail)
        related = self._related(main)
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
                self.sheets.append(Worksheet(self, fields["name"], part, fields.get("state", "visible") != "visible"))

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to, by the reference's id."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in (self.archive.children(listing) if listing in self.archive else ())
        }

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


class Worksheet:
    def __init__(self, workbook: Workbook, name: str, part: str, hidden: bool) -> None:
        self.workbook = workbook
        self.name = name
        self.hidden = hidden
        self.faults: dict[int, str] = {}
        self.share_read = 0.0
        self.hidden_rows = 0
        self._part = part

    def blocks(self) -> Generator[Block]:
        archive = self.workbook.archive
        block: list[Row] = []
        characters, full_at = 0, BLOCK_CHARACTERS
        with refusing_damage():
            for row in self._rows():
                block.append(row)
                characters += sum(map(len, row[1])) + len(row[1])
                # One shared string may stand in every cell, so the archive's size is no bound on the text.
                if characters > archive.max_bytes:
                    raise unpacks_too_large(archive.max_bytes)
                if characters > full_at:
                    self.share_read = archive.share_read
                    yield [number for number, _ in block], [cells for _, cells in block]
                    block, full_at = [], characters + BLOCK_CHARACTERS
        yield [number for number, _ in block], [cells for _, cells in block]

    def _rows(self) -> Iterator[Row]:
        self.hidden_rows = number = 0
        merges = self._merges
        merged: dict[int, tuple[str, int]] = {}
        for row in self.workbook.archive.children(self._part, "{*}sheetData"):
            number = int(row.get("r") or number + 1)
            if cells := self._cells(row, number):
                if merges:
                    _fill_merged(cells, number, merges.get(number, {}), merged)
                self.hidden_rows += row.get("hidden") in _TRUE
                yield number, cells

    @cached_property
    def _merges(self) -> dict[int, dict[int, int]]:
        """The last row of each vertical merge, by its first row and column. The XML lists merges after the rows."""
        merges: dict[int, dict[int, int]] = {}
        tail = b""
        for block in self.workbook.archive.blocks(self._part):
            for letters, first, last in _MERGE.findall(tail + block):
                if first != last:
                    merges.setdefault(int(first), {})[_column_index(letters.decode())] = int(last)
            tail = block[-50:]
        return merges

    def _cells(self, row: Element, number: int) -> list[str]:
        namespace = row.tag.removesuffix("row")
        cells: list[str] = []
        index = -1
        for cell in row:
            reference = cell.get("r")
            index = _column_index(reference.rstrip("0123456789")) if reference else index + 1
            if not len(cell) or not (text := self._text(cell, namespace)):
                continue
            if index >= MAX_COLUMNS:
                self.faults[number] = f"The row has a cell past the limit of {MAX_COLUMNS:,} columns. Remove it."
            elif index == len(cells):
                cells.append(text)
            else:
                cells.extend([""] * (index + 1 - len(cells)))
                cells[index] = text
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
            return workbook.formats.get(cell.get("s", "0"), _GENERAL).cell(stored, workbook.epoch)
        if kind == "b":
            return "TRUE" if stored in _TRUE else "FALSE"
        return _unescaped(stored)


def _fill_merged(cells: list[str], number: int, starting: dict[int, int], merged: dict[int, tuple[str, int]]) -> None:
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
