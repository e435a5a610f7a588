"""Excel 2003's XML workbooks (SpreadsheetML), which old systems save as .xls."""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from service.imports.files.archive import attributes_of, local_name, walk_xml
from service.imports.files.number_formats import EPOCH_1900, EPOCH_1904, GENERAL, NumberFormat, read_format
from service.imports.files.sheet import MAX_COLUMNS
from service.imports.files.worksheet import LoadedSheet, Workbook, page_text

_NAMED_FORMATS = {
    **dict.fromkeys(("General Date", "Long Date", "Medium Date", "Short Date"), "yyyy-mm-dd"),
    **dict.fromkeys(("Fixed", "Standard", "Currency"), "0.00"),
    "Euro Currency": "0.00 €",
    "General Number": "",
    "Yes/No": "",
}


def read_spreadsheet_ml(blocks: Iterable[bytes], max_bytes: int) -> Workbook:
    sheets: list[LoadedSheet] = []
    formats: dict[str, NumberFormat] = {}
    column_styles: dict[int, str] = {}
    epoch, number, column = EPOCH_1900, 0, 0

    def texts(row: Element, row_style: str) -> Iterator[tuple[int, str]]:
        index = 0
        for cell in row.iterfind("{*}Cell"):
            fields = attributes_of(cell)
            index = int(fields.get("Index", index + 1))
            if down := int(fields.get("MergeDown", 0)):
                sheets[-1].spans.setdefault(number, {})[index - 1] = number + down
            sheets[-1].notes += ["".join(comment.itertext()) for comment in cell.iterfind("{*}Comment")]
            data = cell.find("{*}Data")
            text = fields.get("Formula", "") if data is None else "".join(data.itertext())
            kind = None if data is None or not text.strip() else attributes_of(data).get("Type")
            if kind == "Number":
                style = fields.get("StyleID") or row_style or column_styles.get(index, "")
                text = formats.get(style, GENERAL).cell(text, epoch)
            elif kind == "DateTime":
                text = text.replace("T", " ").removesuffix(".000").removesuffix(" 00:00:00")
            elif kind == "Boolean":
                text = "TRUE" if text == "1" else "FALSE"
            yield index - 1, text
            index += int(fields.get("MergeAcross", 0))

    for element in walk_xml(blocks, ("Row", "Style", "Visible")):
        tag, fields = local_name(element.tag), attributes_of(element)
        if tag == "Style":
            codes = [attributes_of(each).get("Format", "") for each in element.iterfind("{*}NumberFormat")]
            inherited = formats.get(fields.get("Parent", ""), GENERAL)
            formats[fields["ID"]] = read_format(0, _NAMED_FORMATS.get(codes[0], codes[0])) if codes else inherited
        elif tag == "Date1904":
            epoch = EPOCH_1904
        elif tag == "Worksheet":
            sheets.append(LoadedSheet(fields.get("Name", ""), False, max_bytes))
            column_styles, number, column = {}, 0, 0
        elif tag == "Column":
            first = int(fields.get("Index", column + 1))
            column = first + int(fields.get("Span", 0))
            column_styles |= dict.fromkeys(
                range(max(first, 1), min(column, MAX_COLUMNS) + 1), fields.get("StyleID", "")
            )
        elif tag == "Row":
            number = int(fields.get("Index", number + 1))
            sheets[-1].add_row(number, texts(element, fields.get("StyleID", "")), hidden=fields.get("Hidden") == "1")
            number += int(fields.get("Span", 0))
        elif tag == "Visible":
            sheets[-1].hidden = "Hidden" in (element.text or "")
        elif tag in ("Header", "Footer"):
            sheets[-1].notes.append(page_text(fields.get("Data", "")))
    return Workbook("xml", sheets, epoch)
