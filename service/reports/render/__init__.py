"""A report as a page or as a workbook."""
