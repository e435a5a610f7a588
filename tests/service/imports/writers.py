"""One made-up table saved in each kind of workbook. A cell is text, a number, a date, `Shown`, or ERROR."""

import io
import struct
import zipfile
from datetime import date
from typing import NamedTuple
from xml.sax.saxutils import escape

import xlwt

from tests.service.imports.support import workbook

ERROR = "#REF!"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


class Shown(NamedTuple):
    """A number whose format shows a unit after it."""

    value: float
    unit: str

    @property
    def code(self):
        return f'0 "{self.unit}"'


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def _cells(rows):
    return [(row, column, cell) for row, cells in enumerate(rows) for column, cell in enumerate(cells)]


def _units(sheets):
    return sorted({cell.unit for _, rows in sheets for _, _, cell in _cells(rows) if isinstance(cell, Shown)})


def xlsx(*sheets):
    def edit(book):
        for name, rows in sheets:
            for row, column, cell in _cells(rows):
                if isinstance(cell, Shown):
                    book[name].cell(row + 1, column + 1).number_format = cell.code

    return workbook(
        *((name, [[getattr(cell, "value", cell) for cell in row] for row in rows]) for name, rows in sheets), edit=edit
    )


def xls(*sheets):
    book = xlwt.Workbook()
    for name, rows in sheets:
        sheet = book.add_sheet(name)
        for row, column, cell in _cells(rows):
            if cell == ERROR:
                sheet.row(row).set_cell_error(column, cell)
            else:
                code = cell.code if isinstance(cell, Shown) else "dd/mm/yyyy" if isinstance(cell, date) else "General"
                sheet.write(row, column, getattr(cell, "value", cell), xlwt.easyxf(num_format_str=code))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _record(kind, content=b""):
    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)

    return seven_bits(kind) + seven_bits(len(content)) + content


def _wide(text):
    return struct.pack("<I", len(text.encode("utf-16-le")) // 2) + text.encode("utf-16-le")


def _relations(*links):
    entries = "".join(f'<Relationship Id="{key}" Type="{_RELATIONS}/{kind}" Target="{to}"/>' for key, kind, to in links)
    return (
        f'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{entries}</Relationships>'
    )


def xlsb(*sheets):
    units, strings = _units(sheets), []

    def cell_record(column, cell):
        style = 2 + units.index(cell.unit) if isinstance(cell, Shown) else int(isinstance(cell, date))
        start = struct.pack("<II", column, style)
        value = (cell - date(1899, 12, 30)).days if isinstance(cell, date) else getattr(cell, "value", cell)
        if value is None or value == ERROR:
            return _record(1, start) if value is None else _record(3, start + b"\x17")
        if isinstance(value, str):
            strings.append(value)
            return _record(7, start + struct.pack("<I", len(strings) - 1))
        if value * 4 == int(value * 4) and value < 1e6:
            return _record(2, start + struct.pack("<i", int(value * 100) << 2 | 3))
        return _record(5, start + struct.pack("<d", value))

    files = {}
    for number, (_, rows) in enumerate(sheets):
        body = b"".join(
            _record(0, struct.pack("<IIH", row, 0, 300) + bytes(7))
            + b"".join(cell_record(*each) for each in enumerate(cells))
            for row, cells in enumerate(rows)
        )
        extent = _record(148, struct.pack("<IIII", 0, len(rows) - 1, 0, max(map(len, rows)) - 1))
        files[f"xl/worksheets/s{number}.bin"] = (
            _record(129) + extent + _record(145) + body + _record(146) + _record(130)
        )
    codes = [_record(44, struct.pack("<H", 164 + n) + _wide(Shown(0, unit).code)) for n, unit in enumerate(units)]
    styles = [_record(47, struct.pack("<HH", 0, key) + bytes(12)) for key in (0, 14, *range(164, 164 + len(units)))]
    tabs = [
        _record(156, struct.pack("<II", 0, n + 1) + _wide(f"s{n}") + _wide(name)) for n, (name, _) in enumerate(sheets)
    ]
    items = [_record(19, b"\0" + _wide(text)) for text in strings]
    return zipped(
        files
        | {
            "_rels/.rels": _relations(("a", "officeDocument", "xl/workbook.bin")),
            "xl/_rels/workbook.bin.rels": _relations(
                ("b", "styles", "styles.bin"),
                ("c", "sharedStrings", "sharedStrings.bin"),
                *((f"s{n}", "worksheet", f"worksheets/s{n}.bin") for n in range(len(sheets))),
            ),
            "xl/workbook.bin": b"".join(
                [_record(131), _record(143), *tabs, _record(144), _record(157, bytes(26)), _record(132)]
            ),
            "xl/sharedStrings.bin": b"".join(
                [_record(159, struct.pack("<II", len(items), len(items))), *items, _record(160)]
            ),
            "xl/styles.bin": b"".join(
                [
                    _record(615, struct.pack("<I", len(codes))),
                    *codes,
                    _record(616),
                    _record(617, struct.pack("<I", len(styles))),
                    *styles,
                    _record(618),
                ]
            ),
        }
    )


def flat_ods(*sheets, root="document", row_attributes=""):
    units = _units(sheets)

    def cell_xml(cell):
        if cell is None:
            return "<table:table-cell/>"
        if isinstance(cell, str):
            return f'<table:table-cell office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'
        if isinstance(cell, date):
            return f'<table:table-cell office:value-type="date" office:date-value="{cell}"/>'
        style = f'table:style-name="c{units.index(cell.unit)}"' if isinstance(cell, Shown) else ""
        return f'<table:table-cell {style} office:value-type="float" office:value="{getattr(cell, "value", cell)}"/>'

    styles = "".join(
        f'<number:number-style style:name="n{n}"><number:number/><number:text> {unit}</number:text>'
        f'</number:number-style><style:style style:name="c{n}" style:data-style-name="n{n}"/>'
        for n, unit in enumerate(units)
    )
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(
            f"<table:table-row {row_attributes}>{''.join(map(cell_xml, row))}{padding}</table:table-row>"
            for row in rows
        )
        + f'<table:table-row table:number-rows-repeated="1048000">{padding}</table:table-row></table:table>'
        for name, rows in sheets
    )
    spaces = {"office": "office", "table": "table", "text": "text", "style": "style", "number": "datastyle"}
    names = " ".join(f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for key, name in spaces.items())
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    body = f"<office:automatic-styles>{styles}</office:automatic-styles>{body}"
    return f"<office:{root} {names}>{body}</office:{root}>".encode()


def ods(*sheets):
    return zipped({"META-INF/manifest.xml": "<manifest/>", "content.xml": flat_ods(*sheets, root="document-content")})


def spreadsheet_ml(*sheets):
    units = _units(sheets)

    def cell_xml(column, cell):
        kind = "Error" if cell == ERROR else {str: "String", date: "DateTime"}.get(type(cell), "Number")
        text = f"{cell}T00:00:00.000" if kind == "DateTime" else escape(str(getattr(cell, "value", cell)))
        style = f'ss:StyleID="s{units.index(cell.unit)}"' if isinstance(cell, Shown) else ""
        return "" if cell is None else f'<Cell ss:Index="{column}" {style}><Data ss:Type="{kind}">{text}</Data></Cell>'

    styles = "".join(
        f"<Style ss:ID='s{n}'><NumberFormat ss:Format='{Shown(0, unit).code}'/></Style>" for n, unit in enumerate(units)
    )
    tables = "".join(
        f'<Worksheet ss:Name="{name}"><Table>'
        + "".join(f"<Row>{''.join(cell_xml(*each) for each in enumerate(row, 1))}</Row>" for row in rows)
        + "</Table></Worksheet>"
        for name, rows in sheets
    )
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    book = f"<Workbook xmlns={space} xmlns:ss={space}><Styles>{styles}</Styles>{tables}</Workbook>"
    return f'<?xml version="1.0"?>{book}'.encode()


def html(*sheets):
    def text(cell):
        return (
            f"{cell.value}&nbsp;{cell.unit}" if isinstance(cell, Shown) else "" if cell is None else escape(str(cell))
        )

    tables = ("".join("<tr>" + "".join(f"<td>{text(cell)}" for cell in row) for row in rows) for _, rows in sheets)
    return ("<html><style>td {color: red}</style>" + "".join(f"<table>{rows}</table>" for rows in tables)).encode()


WRITERS = {"xlsx": xlsx, "xls": xls, "xlsb": xlsb, "ods": ods, "xml": spreadsheet_ml, "html": html}
