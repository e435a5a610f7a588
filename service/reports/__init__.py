"""Reports of finished calculations, as a page or a workbook."""

from service.reports.formats import ReportFormat, render_report

__all__ = ["ReportFormat", "render_report"]
