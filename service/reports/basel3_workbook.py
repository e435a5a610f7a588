"""Basel III's disclosure tables OR1, OR2 and OR3 as a workbook."""

from collections.abc import Iterator

from oprisk.diagnostics import format_amount
from service.formulas.basel3_result import Basel3Result, LossTableResult
from service.reports.document import (
    Block,
    Fact,
    Facts,
    Heading,
    Headline,
    Report,
    Table,
    Value,
    WarningEntry,
    WarningList,
)
from service.reports.render.workbook import render_workbook
from service.reports.wording import humanise

_LOSS_ROWS = {
    "net_losses": "Losses net of recoveries, before exclusions",
    "count": "Number of events",
    "excluded_amount": "Excluded losses",
    "excluded_count": "Number of exclusions",
    "net_after_exclusions": "Losses net of recoveries and of exclusions",
}
_INDICATOR_ROWS = {
    "interest_cap": "Cap on net interest",
    "interest_component": "Interest, lease and dividend component",
    "services_component": "Services component",
    "financial_component": "Financial component",
}


def basel3_workbook(result: Basel3Result) -> bytes:
    note = f"Amounts are in {result.currency}." if result.currency else ""
    facts = [
        Fact("Regime", result.regime),
        Fact("Dataset", result.dataset),
        Fact("Revision", result.revision),
        Fact("Financial years end on (month and day)", result.financial_year_end),
    ]
    capital = [
        Fact("Business indicator component", result.business_indicator_component, "money"),
        Fact("Internal loss multiplier", result.internal_loss_multiplier, "number", result.multiplier_reason),
        Fact("Minimum capital", result.capital, "money"),
        Fact("Risk-weighted assets", result.risk_weighted_assets, "money"),
        *(
            Fact(f"Notional multiplier from {_threshold(table)}", table.notional_multiplier, "number")
            for table in result.or1 or ()
        ),
    ]
    warnings = WarningList([WarningEntry(each.code, humanise(each.code), each.message) for each in result.warnings])
    tables: list[Block] = [_or1(result, note), _or2(result, note), Facts("OR3", capital), _exclusions(result, note)]
    return render_workbook(Report(result.rule, note, None, [Headline("Inputs", facts), *tables, warnings], []))


def _threshold(table: LossTableResult) -> str:
    return format_amount(table.threshold, 10)


def _or1(result: Basel3Result, note: str) -> Table:
    rows: list[list[Value]] = []
    if result.or1:
        years = [str(each.year) for each in result.or1[0].years]
        for table in sorted(result.or1, key=lambda each: each.threshold):
            for name, label in _LOSS_ROWS.items():
                figures = [getattr(each, name) for each in (*table.years, table.average)]
                rows.append([f"From {_threshold(table)}", label, *figures])
    else:
        years = _years_back(len(result.annual_losses))
        rows.append(
            ["As stated", _LOSS_ROWS["net_after_exclusions"], *result.annual_losses, result.average_annual_loss]
        )
    closing: dict[str, Value] = {
        "Do losses enter the multiplier?": result.losses_used,
        "If not, is that because the loss data fall short of the standards?": result.unused_for_poor_data,
        "Loss threshold used": result.regime_figures.loss_threshold,
    }
    rows += [[None, label, value, *[None] * len(years)] for label, value in closing.items()]
    headings = [Heading("Threshold"), Heading("Item"), *(Heading(each, "money") for each in (*years, "Average"))]
    return Table("OR1", headings, rows, note)


def _years_back(count: int) -> list[str]:
    return [f"T-{back}" if back else "T" for back in reversed(range(count))]


def _or2(result: Basel3Result, note: str) -> Table:
    def rows() -> Iterator[list[Value]]:
        figures: dict[str, Value] = {}
        if result.or2:
            for each in result.or2.items:
                yield [humanise(each.item).replace("pnl", "P&L"), *each.years, each.average]
            figures = {label: getattr(result.or2, name) for name, label in _INDICATOR_ROWS.items()}
        figures |= {
            "Business indicator": result.business_indicator,
            "Business indicator component": result.business_indicator_component,
            "Business indicator before divestments": result.business_indicator_before_divestments,
            "Reduction from divestments": result.divestment_reduction,
        }
        yield from ([label, None, None, None, figure] for label, figure in figures.items())

    headings = [Heading("Item"), *(Heading(each, "money") for each in (*_years_back(3), "Average"))]
    return Table("OR2", headings, list(rows()), note)


def _exclusions(result: Basel3Result, note: str) -> Table:
    rows: list[list[Value]] = [
        [year.year, each.id, year.amount, each.reason, each.divested, each.passes_size_test, each.passes_time_test]
        for each in result.exclusions
        for year in each.years
        if each.net_total >= result.regime_figures.loss_threshold
    ]
    headings = [Heading("Year"), Heading("Event"), Heading("Excluded", "money"), Heading("Reason")]
    headings += [Heading(text, "flag") for text in ("Divested", "Large enough", "Old enough")]
    return Table("Exclusions", headings, sorted(rows, key=lambda row: str(row[0])), note)
