"""A report as an XLSX workbook: a sheet for each table, with numbers as numbers and text as text."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname

from service.reports.document import (
    MONEY_KINDS,
    AtMost,
    Block,
    Bridge,
    Chart,
    Fact,
    Facts,
    Headline,
    Kind,
    Paragraph,
    Part,
    Report,
    Row,
    Section,
    Table,
    Value,
    WarningList,
)
from service.reports.render.drawing import can_draw
from service.reports.render.workbook_charts import CHARTS, POINTS, add_charts
from service.reports.wording import format_value, in_currency

_SUMMARY = "Summary"
_HEADING_ROW = 3
_LONGEST_SHEET_NAME = 31
_WIDEST_COLUMN = 70
_NUMBER_FORMATS: dict[Kind, str] = {
    "money": "#,##0",
    "exact": "#,##0",
    "change": "+#,##0;-#,##0;0",
    "count": "#,##0",
    "number": "#,##0.000",
    "percent": "0.0#%",
    "level": "0.0#####%",
    "share": "0.0%",
    "shift": "+0.0%;-0.0%;0.0%",
    "p_value": "0.000",
}

_Entry = dict[str, tuple[Value, Kind]]
"""A row, by heading."""


@dataclass
class _Sheet:
    note: str
    section: str = _SUMMARY
    rows: list[_Entry] = field(default_factory=list)
    strong_rows: set[int] = field(default_factory=set)


def render_workbook(report: Report) -> bytes:
    sheets = {_SUMMARY: _Sheet(report.subtitle)}
    charts = []
    for section in (Section(_SUMMARY, report.summary), *report.sections):
        for block, part in _flattened(section.blocks, None):
            _gather(sheets, block, part, section.title, report.currency)
            if isinstance(block, Chart) and not part and can_draw(block):
                charts.append(block)
    sheets = {title: sheet for title, sheet in sheets.items() if sheet.rows or title == _SUMMARY}
    contents = {title: sheet.section for title, sheet in sheets.items()}
    file = BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        writer = _Writer(book)
        writer.write_contents(report, contents | (dict.fromkeys((CHARTS, POINTS), CHARTS) if charts else {}))
        for title, sheet in sheets.items():
            writer.write_sheet(title, report.title if title == _SUMMARY else title, sheet)
        if charts:
            add_charts(book, charts)
    return file.getvalue()


def _flattened(blocks: Sequence[Block], part: Part | None) -> Iterator[tuple[Block, Part | None]]:
    for block in blocks:
        if isinstance(block, Row | Part):
            yield from _flattened(block.blocks, block if isinstance(block, Part) else part)
        else:
            yield block, part


def _with_figures(facts: Facts) -> list[Fact]:
    return [each for fact in facts.known for each in (fact, *fact.figures) if each.value is not None]


def _gather(sheets: dict[str, _Sheet], block: Block, part: Part | None, section: str, currency: str | None) -> None:
    def headed(label: str, kind: Kind) -> str:
        return in_currency(label, currency if kind in MONEY_KINDS else None)

    def as_row(fact: Fact) -> _Entry:
        name, note = headed(fact.label, fact.kind), fact.note or None
        return {"Item": (name, "text"), "Value": (fact.value, fact.kind), "Note": (note, "text")}

    def add(title: str, rows: Sequence[_Entry], note: str = "", strong_rows: Sequence[int] = ()) -> None:
        sheet = sheets.setdefault(title, _Sheet(note, section))
        named: _Entry = {part.noun: (part.name, "text")} if part else {}
        sheet.strong_rows.update(len(sheet.rows) + place for place in strong_rows)
        sheet.rows += [named | row for row in rows]

    match block:
        case Table():
            names = [(headed(heading.text, heading.kind), heading.kind) for heading in block.headings]
            rows = [{name: (value, kind) for (name, kind), value in zip(names, row, strict=True)} for row in block.rows]
            add(block.title, rows, block.note, block.strong_rows)
        case Facts() if part:
            add(
                block.title, [{headed(fact.label, fact.kind): (fact.value, fact.kind) for fact in _with_figures(block)}]
            )
        case Facts():
            add(_SUMMARY if isinstance(block, Headline) else block.title, list(map(as_row, _with_figures(block))))
        case Bridge():
            add(block.title, list(map(as_row, block.facts)))
        case Paragraph() if block.text and not part:
            add("Notes", [{"Note": (block.text, "text")}])
        case WarningList():
            for each in block.entries:
                original = each.original if each.original not in ("", each.message) else None
                texts = {"Warning": each.title, "Where": each.where or None, "Message": each.message}
                row: _Entry = {
                    name: (text, "text")
                    for name, text in (texts | {"Code": each.code, "As the result words it": original}).items()
                }
                add(f"Warnings by {part.noun.lower()}" if part else "Warnings", [row])


def _sheet_name(title: str) -> str:
    return re.sub(r"[][:*?/\\]", "", title)[:_LONGEST_SHEET_NAME]


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[tuple[tuple[str, object], ...], Any] = {}

    def write_sheet(self, name: str, title: str, sheet: _Sheet) -> Any:
        page = self._book.add_worksheet(_sheet_name(name))
        self._text(page, 0, 0, title, self._format(bold=True, font_size=14))
        self._text(page, 1, 0, sheet.note, self._format(font_color="#586573"))
        filled = {name for row in sheet.rows for name, (value, _) in row.items() if value is not None}
        headings = dict.fromkeys(name for row in sheet.rows for name in row if name in filled)
        for column, heading in enumerate(headings):
            cells = [row.get(heading, (None, "text")) for row in sheet.rows]
            is_text = all(kind in ("text", "remark") for _, kind in cells)
            style = self._format(bold=True, bottom=1, text_wrap=True, indent=1, align="left" if is_text else "right")
            self._text(page, _HEADING_ROW, column, heading, style)
            widest = max(min(len(heading), 18), *(len(format_value(*cell)) for cell in cells))
            page.set_column(column, column, min(widest + 5, _WIDEST_COLUMN))
            for place, (value, kind) in enumerate(cells):
                self._cell(page, _HEADING_ROW + 1 + place, column, value, kind, place in sheet.strong_rows)
        if headings:
            page.autofilter(_HEADING_ROW, 0, _HEADING_ROW + len(sheet.rows), len(headings) - 1)
        page.freeze_panes(_HEADING_ROW + 1, 0)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        return page

    def write_contents(self, report: Report, sections: dict[str, str]) -> None:
        """`sections` gives each sheet's section of the report."""
        rows: list[_Entry] = [{"Sheet": (name, "text"), "Section": (where, "text")} for name, where in sections.items()]
        page = self.write_sheet("Contents", report.title, _Sheet(report.subtitle, rows=rows))
        for row, name in enumerate(sections, _HEADING_ROW + 1):
            page.write_url(row, 0, f"internal:{quote_sheetname(_sheet_name(name))}!A1", string=name)

    def _cell(self, page: Any, row: int, column: int, value: Value, kind: Kind, bold: bool) -> None:
        if value is None:
            return
        is_text = kind in ("text", "remark")
        if isinstance(value, str | bool) or not math.isfinite(value) or (is_text and abs(value) >= 1e15):
            # The last of these is a seed, with more digits than a spreadsheet keeps.
            style = self._format(
                bold=bold, valign="top", text_wrap=True, indent=1, align="left" if is_text else "right"
            )
            self._text(page, row, column, format_value(value, kind), style)
            return
        is_plain = is_text or abs(value) >= 1e15 or 0 < abs(value) < (100 if kind in MONEY_KINDS else 1e-4)
        number_format = "General" if is_plain else _NUMBER_FORMATS[kind]
        if isinstance(value, AtMost):
            number_format = '"≤ "0.0000'
        style = self._format(
            bold=bold, valign="top", num_format=number_format, indent=1, align="left" if is_text else "right"
        )
        page.write_number(row, column, value, style)

    def _text(self, page: Any, row: int, column: int, text: str, style: Any) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would pass this on as its own markup. In pieces, it is escaped.
            page.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            page.write_string(row, column, text, style)

    def _format(self, **properties: object) -> Any:
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]
