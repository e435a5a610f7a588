"""From a stored result to the bytes of its report."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from service.access.callers import Caller
from service.database import Database
from service.reports.kinds import DESCRIBERS
from service.reports.render.page import render_page
from service.reports.render.workbook import render_workbook
from service.reports.stored import Record, Source, with_warning_parts

ReportFormat = Literal["html", "summary", "xlsx"]
MEDIA_TYPES: dict[ReportFormat, str] = {
    "html": "text/html",
    "summary": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def format_of(file: Path) -> ReportFormat:
    return "xlsx" if file.suffix.lower() == ".xlsx" else "html"


def render_report(
    database: Database,
    kind: str,
    request: Mapping[str, Any],
    result: Mapping[str, Any],
    format: ReportFormat,
    job: Mapping[str, Any] | None = None,
    reader: Caller | None = None,
) -> bytes:
    """`request` and `result` are parsed JSON. `job` gives the `id`, `finished_at` and `metadata` to show.

    Approvals, back-tests, comparisons and the losses' descriptions are shown as far as `reader` may read them.
    """
    source = Source(database, Record(request), Record(with_warning_parts(result)), Record(job), reader)
    report = DESCRIBERS[kind](source)
    if format == "summary":
        report = replace(report, sections=[section for section in report.sections if section.in_summary])
    return render_workbook(report) if format == "xlsx" else render_page(report)
