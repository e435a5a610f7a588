"""One sheet of exact values as XLSX (ECMA-376), streamed.

XlsxWriter would not give all text back unchanged: it passes "<r>…</r>" on as markup, and escapes only the first of
two overlapping "_x0041_". It also takes about ten times as long over a large register.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from io import TextIOWrapper
from typing import IO, Literal, NamedTuple
from xml.sax.saxutils import escape, quoteattr
from zipfile import ZIP_DEFLATED, ZipFile

from service.imports.files.number_formats import EPOCH_1900, SPREADSHEET_DIGITS
from service.imports.files.sheet import column_letters

MAX_ROWS = 1_048_576
MAX_CELL_LENGTH = 32_767

_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")

# A cell's style is its place in this list. From _AMOUNT on, each has one more decimal.
_FORMATS = ["General", "@", "@", "yyyy\\-mm\\-dd", *(f"#,##0.{'0' * n}".rstrip(".") for n in range(SPREADSHEET_DIGITS))]
_HEADER, _TEXT, _DATE, _AMOUNT = range(1, 5)
_FIRST_CUSTOM_FORMAT = 164
# Spreadsheets disagree about the first weeks of 1900, and small day numbers pass for years.
_FIRST_TRUE_DATE = "1910"


class Column(NamedTuple):
    header: str
    kind: Literal["text", "number", "date"]
    """Its values are text in each case: decimal text for a number, and ISO text of a day, month or year for a date."""


def write_workbook(file: IO[bytes], name: str, columns: Sequence[Column], rows: Iterable[Sequence[str | None]]) -> None:
    writers: dict[str, Callable[[str], str]] = {"text": _text, "number": _number, "date": _date}
    cells = [(column_letters(index), writers[column.kind]) for index, column in enumerate(columns)]
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for part, content in _small_parts(name).items():
            archive.writestr(part, _HEAD + content)
        with TextIOWrapper(archive.open("xl/worksheets/sheet1.xml", "w"), encoding="utf-8", newline="") as sheet:
            headers = "".join(
                f'<c r="{column_letters(n)}1"{_text(each.header, _HEADER)}' for n, each in enumerate(columns)
            )
            sheet.write(
                f'{_HEAD}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
                '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
                f'<cols><col min="1" max="{len(columns)}" width="24" customWidth="1"/></cols>'
                f'<sheetData><row r="1">{headers}</row>'
            )
            for number, row in enumerate(rows, 2):
                filled = [
                    f'<c r="{letters}{number}"{write(value)}'
                    for (letters, write), value in zip(cells, row, strict=True)
                    if value
                ]
                sheet.write(f'<row r="{number}">{"".join(filled)}</row>')
            sheet.write("</sheetData></worksheet>")


def _text(text: str, style: int = _TEXT) -> str:
    safe = escape(_UNSAFE.sub(lambda match: f"_x{ord(match[0]):04X}_", text))
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{safe}</t></is></c>'


def _number(text: str) -> str:
    """The format keeps the decimals given. More digits than a spreadsheet holds are written as text."""
    if len(text.replace(".", "")) > SPREADSHEET_DIGITS:
        return _text(text)
    return f' s="{_AMOUNT + len(text.partition(".")[2])}"><v>{text}</v></c>'


@lru_cache(maxsize=20_000)
def _date(text: str) -> str:
    if len(text) == 4:
        return f"><v>{text}</v></c>"
    if len(text) == 7 or text < _FIRST_TRUE_DATE:
        return _text(text)
    return f' s="{_DATE}"><v>{(datetime.fromisoformat(text) - EPOCH_1900).days}</v></c>'


def _small_parts(sheet_name: str) -> dict[str, str]:
    overrides = {"workbook": "sheet.main", "worksheets/sheet1": "worksheet", "styles": "styles"}
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_PACKAGE}/content-types">'
            '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            '<Default Extension="xml" ContentType="application/xml"/>'
            + "".join(
                f'<Override PartName="/xl/{part}.xml" ContentType="{_CONTENT}.{kind}+xml"/>'
                for part, kind in overrides.items()
            )
            + "</Types>"
        ),
        "_rels/.rels": _relationships(officeDocument="xl/workbook.xml"),
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
            f'<sheets><sheet name={quoteattr(sheet_name)} sheetId="1" r:id="rId1"/></sheets></workbook>'
        ),
        "xl/_rels/workbook.xml.rels": _relationships(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
        "xl/styles.xml": _styles(),
    }


def _relationships(**targets: str) -> str:
    links = (
        f'<Relationship Id="rId{number}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for number, (kind, target) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{"".join(links)}</Relationships>'


def _styles() -> str:
    built_in = {"General": 0, "@": 49}
    numbers = {code: built_in.get(code, _FIRST_CUSTOM_FORMAT + style) for style, code in enumerate(_FORMATS)}
    codes = [f'<numFmt numFmtId="{numbers[code]}" formatCode="{code}"/>' for code in numbers if code not in built_in]
    styles = "".join(
        f'<xf numFmtId="{numbers[code]}" fontId="{int(style == _HEADER)}" fillId="0" borderId="0" xfId="0" '
        'applyNumberFormat="1" applyFont="1"/>'
        for style, code in enumerate(_FORMATS)
    )
    font = '<sz val="11"/><name val="Calibri"/>'
    return (
        f'<styleSheet {_MAIN}><numFmts count="{len(codes)}">{"".join(codes)}</numFmts>'
        f'<fonts count="2"><font>{font}</font><font><b/>{font}</font></fonts>'
        '<fills count="2"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
        '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
        f'<cellXfs count="{len(_FORMATS)}">{styles}</cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    )
