"""OpenDocument spreadsheets, zipped or flat.

python-calamine (0.11) drops error cells and the units that cells show, and odfpy and odfdo build the whole document as
a tree before any limit can be checked. So the XML is read here.
"""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from service.imports.files.archive import attributes_of, local_name, unpacks_too_large, walk_xml
from service.imports.files.number_formats import EPOCH_1900, GENERAL, NumberFormat, read_format
from service.imports.files.sheet import MAX_COLUMNS
from service.imports.files.worksheet import LoadedSheet, Workbook
from service.imports.values.words import SHEET_ERROR

_NUMBER_STYLES = ("number-style", "currency-style")
_MOST_SPACES = 1_000


def read_ods(documents: Iterable[Iterable[bytes]], max_bytes: int) -> Workbook:
    """`documents` are the styles and then the content, or the one flat file."""
    reader = _Reader(max_bytes)
    for blocks in documents:
        for element in walk_xml(blocks, ("table-row", "style", "shapes", "master-page", *_NUMBER_STYLES)):
            reader.read(element)
    return Workbook("ods", reader.sheets)


class _Reader:
    def __init__(self, max_bytes: int) -> None:
        self.sheets: list[LoadedSheet] = []
        self._max_bytes = self._bytes_left = max_bytes
        self._formats: dict[str, NumberFormat] = {}
        self._styles: dict[str, dict[str, str]] = {}
        self._margins: dict[str, list[str]] = {}
        self._column_styles: list[str] = []
        self._number = 0

    def read(self, element: Element) -> None:
        tag, fields = local_name(element.tag), attributes_of(element)
        if tag in _NUMBER_STYLES:
            self._formats[fields["name"]] = _number_format(element)
        elif tag == "style":
            settings = {name: value for child in element for name, value in attributes_of(child).items()}
            self._styles[fields.get("name", "")] = (
                self._styles.get(fields.get("parent-style-name", ""), {}) | settings | fields
            )
        elif tag == "master-page":
            self._margins[fields["name"]] = _paragraphs(element)
        elif tag == "table":
            style = self._styles.get(fields.get("style-name", ""), {})
            self.sheets.append(LoadedSheet(fields.get("name", ""), style.get("display") == "false", self._max_bytes))
            self.sheets[-1].notes += self._margins.get(style.get("master-page-name", ""), [])
            self._column_styles, self._number = [], 0
        elif tag == "table-column" and len(self._column_styles) < MAX_COLUMNS:
            count = min(int(fields.get("number-columns-repeated", 1)), MAX_COLUMNS)
            self._column_styles += [fields.get("default-cell-style-name", "")] * count
        elif tag == "shapes":
            self.sheets[-1].notes += _paragraphs(element)
        elif tag == "table-row":
            self._read_row(element, fields)

    def _read_row(self, row: Element, fields: dict[str, str]) -> None:
        texts, count = list(self._texts(row)), int(fields.get("number-rows-repeated", 1))
        if texts:
            # A few bytes can ask for a row a billion times.
            self._bytes_left -= count * (sum(len(text) for _, text in texts) + texts[-1][0] + 50)
            if self._bytes_left < 0:
                raise unpacks_too_large(self._max_bytes)
            for number in range(self._number + 1, self._number + count + 1):
                self.sheets[-1].add_row(number, texts, hidden=fields.get("visibility", "visible") != "visible")
        self._number += count

    def _texts(self, row: Element) -> Iterator[tuple[int, str]]:
        sheet, index = self.sheets[-1], 0
        for cell in row:
            fields = attributes_of(cell)
            count = int(fields.get("number-columns-repeated", 1))
            if (span := int(fields.get("number-rows-spanned", 1))) > 1:
                sheet.spans.setdefault(self._number + 1, {})[index] = self._number + span
            sheet.notes += [text for child in cell if local_name(child.tag) != "p" for text in _paragraphs(child)]
            if text := self._text(cell, fields, index):
                yield from ((column, text) for column in range(index, min(index + count, max(index, MAX_COLUMNS) + 1)))
            index += count

    def _text(self, cell: Element, fields: dict[str, str], index: int) -> str:
        shown = "\n".join(map(_plain, cell.iterfind("{*}p")))
        kind = fields.get("value-type")
        if kind == "error" or SHEET_ERROR.fullmatch(shown):
            return shown or "#ERROR!"
        if kind == "date":
            return fields["date-value"].replace("T", " ").removesuffix(" 00:00:00")
        if kind == "boolean":
            return fields["boolean-value"].upper()
        if kind in ("float", "currency", "percentage"):
            style = fields.get("style-name") or "".join(self._column_styles[index : index + 1])
            form = self._formats.get(self._styles.get(style, {}).get("data-style-name", ""), GENERAL)
            if "currency" in fields and not form.unit:
                form = NumberFormat(decimals=form.decimals, sign=f" {fields['currency']}")
            return form.cell(fields["value"], EPOCH_1900)
        if kind is None and not shown and "formula" in fields:
            return "=" + fields["formula"].partition("=")[2]
        return shown or fields.get("string-value", "")


def _number_format(style: Element) -> NumberFormat:
    """Spell the style as Excel's code for it, so that both are understood alike."""
    code = ""
    for piece in style:
        if local_name(piece.tag) == "number":
            fields = attributes_of(piece)
            decimals = min(int(fields.get("min-decimal-places", fields.get("decimal-places", 0))), 20)
            code += "0" * min(max(int(fields.get("min-integer-digits", 1)), 1), 30)
            code += f".{'0' * decimals}" if decimals else ""
            code += "," * (fields.get("display-factor", "").count("0") // 3)
        elif text := re.sub(r'["();-]', "", piece.text or ""):
            code += f'"{text}"'
    return read_format(0, code)


def _paragraphs(element: Element) -> list[str]:
    return [_plain(paragraph) for paragraph in element.iterfind(".//{*}p")]


def _plain(element: Element) -> str:
    tag = local_name(element.tag)
    if tag == "s":
        return " " * min(int(attributes_of(element).get("c", 1)), _MOST_SPACES)
    if tag in ("tab", "line-break"):
        return "\t" if tag == "tab" else "\n"
    # Runs nest a few deep at most, so anything deeper is taken without its spacing.
    inner = (
        (_plain(child) if not child.findall("*/*") else "".join(child.itertext())) + (child.tail or "")
        for child in element
    )
    return (element.text or "") + "".join(inner)
