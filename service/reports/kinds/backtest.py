"""The report of a back-test."""

from service.reports.document import (
    Axis,
    Block,
    Chart,
    Fact,
    Facts,
    Headline,
    Paragraph,
    Part,
    Report,
    Row,
    Section,
    Series,
    Table,
)
from service.reports.kinds import common
from service.reports.kinds.common import LEVEL, at_level
from service.reports.kinds.plots import money_axis
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, Source, points, tabulate
from service.reports.wording import cell_title, percent, pluralise

_FIGURES = {"var": "VaR", "predictive_var": "Predictive VaR"}
_RECORD_NOTE = (
    "The p-value is the chance of at least so many breaches if the figure is right. A lower quantile score is better, "
    "and serves to compare models on the same years. A move is the change from one year's figure to the next: on "
    "average in logarithms, and at most as a factor."
)


def describe(source: Source) -> Report:
    result, inputs = source.result, source.result.part("inputs")
    level = common.leading_level(result.parts("summary.levels"))
    years, cells = result.parts("years"), result.parts("cells")
    span = f"{pluralise(len(years), 'year')} from {years[0]['year']} to {years[-1]['year']}" if years else ""
    refused = tabulate(
        "Years not tested", result.parts("refused_years"), Column("Year", "year"), Column("Why", "reason")
    )
    pinned = (
        Fact("Version of oprisk", inputs["version"]),
        Fact("Digest of the losses", inputs["digest"], note="SHA-256"),
    )
    return Report(
        "Back-test of capital",
        common.subtitle(source, common.dataset_words(inputs["dataset"], inputs["revision"]), span),
        source.currency,
        [
            _headline(result.part("summary"), level),
            Paragraph(result.text("summary.verdict")),
            Row([_chart(result, level, source.currency), summarise_warnings(result)]),
        ],
        [
            Section("The years", [_years(result, level), _by_level(result), refused]),
            Section("The record", [_record(result.part("summary"), _RECORD_NOTE), _calibration(result)]),
            Section("Each cell", [_cell(cell, level, source.currency) for cell in cells] if len(cells) > 1 else []),
            common.pinned_inputs(source, inputs.part("settings"), *pinned),
        ],
    )


def _headline(summary: Record, level: float | None) -> Headline:
    record = at_level(summary, level, "levels")
    expected = (
        f"in {pluralise(summary['year_count'] or 0, 'year')}, against {record['expected_breaches'] or 0:.3g} expected"
    )
    return Headline(
        "Back-test",
        [
            Fact(f"Years above the {percent(level)} VaR", record["var.breaches"], "count", expected),
            Fact("Above the predictive VaR", record["predictive_var.breaches"], "count", "at the same level"),
            Fact("Calibration", summary["calibration.p_value"], "p_value", "a p-value: a low one counts against it"),
            Fact("Largest move", record["var.largest_move"], "number", "of the VaR in a year, as a factor"),
        ],
    )


def _rows(part: Record, level: float | None) -> list[Record]:
    rows = [year.adding(**at_level(year, level).fields) for year in part.parts("years")]
    return [
        row.adding(breach=None if None in (row["var"], row["observed_loss"]) else row["observed_loss"] > row["var"])
        for row in rows
    ]


def _chart(part: Record, level: float | None, currency: str | None) -> Chart:
    rows = _rows(part, level)
    series = [
        Series(f"{percent(level)} VaR", points(rows, "year", "var"), "line" if len(rows) > 1 else "dots"),
        Series(
            "Predictive VaR", points(rows, "year", "predictive_var"), "dashes" if len(rows) > 1 else "dots", "third"
        ),
        Series(
            "The year's loss",
            points([row for row in rows if not row["breach"]], "year", "observed_loss"),
            "dots",
            "ink",
        ),
        Series("A breach", points([row for row in rows if row["breach"]], "year", "observed_loss"), "dots", "second"),
    ]
    empty = ", ".join(str(row["year"]) for row in rows if row["observed_loss"] == 0)
    return Chart(
        "Each year against the figures before it",
        Axis("Year", "year"),
        money_axis("A year's loss", currency),
        [each for each in series if any(amount for _, amount in each.points)],
        note=f"There was no loss in {empty}." if empty else "",
    )


def _years(part: Record, level: float | None) -> Table:
    return tabulate(
        "Years",
        _rows(part, level),
        Column("Year", "year"),
        Column("Fitted from", "date_from"),
        Column("Losses", "observed_count", "count"),
        Column("Their sum", "observed_loss", "money"),
        Column("Chance of as much or more", "exceedance_probability", "percent"),
        *(Column(name, figure, "money") for figure, name in _FIGURES.items()),
        Column("Above the VaR", "breach", "flag"),
        note=f"At {percent(level)}, before insurance.",
    )


def _by_level(result: Record) -> Table:
    rows = [year.adding(**measure.fields) for year in result.parts("years") for measure in year.parts("measures")]
    amounts = {"observed_loss": "The year's loss", **_FIGURES, "capital": "Capital"}
    columns = (Column(name, figure, "money") for figure, name in amounts.items())
    return tabulate("Years by level", rows, Column("Year", "year"), LEVEL, *columns, on_page=False)


def _record(summary: Record, note: str = "") -> Table:
    rows = [
        level.adding(figure=name, **level.part(figure).fields)
        for level in summary.parts("levels")
        for figure, name in _FIGURES.items()
        if level[figure]
    ]
    return tabulate(
        "Breaches and scores",
        rows,
        LEVEL,
        Column("Figure", "figure"),
        Column("Breaches", "breaches", "count"),
        Column("Expected", "expected_breaches", "number"),
        Column("p-value", "p_value", "p_value"),
        Column("Quantile score", "quantile_score", "number"),
        Column("Mean move", "mean_move", "number"),
        Column("Largest move", "largest_move", "number"),
        note=note,
    )


def _calibration(result: Record) -> Facts:
    test = result.part("summary.calibration")
    mean = "About 50% for a right model, and less where the years were worse than it expected."
    return Facts(
        "Calibration",
        [
            Fact("Mean chance of as much or more", test["mean_probability"], "percent", mean),
            Fact("Kolmogorov-Smirnov distance", test["statistic"], "number", "Of those chances from an even spread."),
            Fact("Its p-value", test["p_value"], "p_value"),
        ],
    )


def _cell(cell: Record, level: float | None, currency: str | None) -> Part:
    verdict = cell.text("summary.verdict") or "The cell had no loss before these years, and so no model."
    blocks: list[Block] = [Paragraph(verdict), _chart(cell, level, currency), _years(cell, level)]
    return Part("Cell", cell_title(cell.text("name")), [*blocks, _record(cell.part("summary"))])
