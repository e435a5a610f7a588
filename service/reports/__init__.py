"""Reports of finished calculations, as a page or a workbook."""

from service.reports.formats import ReportFormat, format_of, render_report

__all__ = ["ReportFormat", "format_of", "render_report"]
