"""From a stored result to the bytes of its report."""

from collections.abc import Mapping
from typing import Any, Literal

from service.database import Database
from service.reports.kinds import DESCRIBERS
from service.reports.render.page import render_page
from service.reports.render.workbook import render_workbook
from service.reports.stored import Record, Source, with_warning_parts

ReportFormat = Literal["html", "xlsx"]
MEDIA_TYPES: dict[ReportFormat, str] = {
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def render_report(
    database: Database,
    kind: str,
    request: Mapping[str, Any],
    result: Mapping[str, Any],
    format: ReportFormat,
    job: Mapping[str, Any] | None = None,
) -> bytes:
    """`request` and `result` are parsed JSON. `job` gives the `id`, `finished_at` and `metadata` to show."""
    report = DESCRIBERS[kind](Source(database, Record(request), Record(with_warning_parts(result)), Record(job)))
    return render_page(report) if format == "html" else render_workbook(report)
