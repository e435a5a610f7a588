"""A report as one HTML file, which runs no script and fetches nothing."""

import base64
import hashlib
import re
from importlib import resources
from itertools import compress

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from service.reports import wording
from service.reports.document import MONEY_KINDS, Block, Chart, Facts, Part, Report, Row, Table, Value, WarningList
from service.reports.render import drawing

_STYLE = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
CONTENT_POLICY = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; base-uri 'none'; form-action 'none'"

# Control characters, and those by which a name could reverse the figures beside it.
_UNSEEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _has_content(block: Block) -> bool:
    match block:
        case Table():
            return block.on_page and bool(block.rows)
        case Facts():
            return bool(block.known)
        case Row() | Part():
            return any(map(_has_content, block.blocks))
        case Chart():
            return drawing.can_draw(block)
        case WarningList():
            return bool(block.entries)
    return any(vars(block).values())


def _in_one_unit(table: Table, currency: str | None) -> tuple[list[list[Value]], str]:
    """The table's rows with all their amounts in one unit, and the words for that unit."""
    is_money = [heading.kind in MONEY_KINDS for heading in table.headings]
    scale, word = wording.common_unit(value for row in table.rows for value in compress(row, is_money))
    rows = [
        [
            value / scale if scaled and isinstance(value, int | float) else value
            for value, scaled in zip(row, is_money, strict=True)
        ]
        for row in table.rows
    ]
    unit = " ".join(filter(None, [currency, word])) if currency or not word else f"{word}s"
    return rows, unit if any(is_money) else ""


_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters["in_one_unit"] = _in_one_unit
_TEMPLATES.tests["filled"] = _has_content
_TEMPLATES.globals |= {"drawing": drawing, "wording": wording, "type_of": lambda block: type(block).__name__}


def render_page(report: Report) -> bytes:
    sections = [section for section in report.sections if any(map(_has_content, section.blocks))]
    parts = [block.name for section in sections for block in section.blocks if isinstance(block, Part)]
    anchors = {name: f"part{number}" for number, name in enumerate(parts, 1)}
    page = _TEMPLATES.get_template("page.html.jinja").render(
        report=report, sections=sections, anchors=anchors, style=Markup(_STYLE), policy=Markup(CONTENT_POLICY)
    )
    return _UNSEEN.sub("\ufffd", page).encode(errors="replace")
