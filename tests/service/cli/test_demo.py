"""`oprisk demo`. The packaging tests run it whole, from the wheel."""

from service.cli import demo
from service.demo.examples import legal_losses
from tests.support.reports import workbook


def test_the_demos_report_has_the_format_of_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "made_up_bank", legal_losses)
    demo.run_demo(tmp_path / "report.XLSX")
    assert "Cells" in workbook((tmp_path / "report.XLSX").read_bytes()).sheetnames
