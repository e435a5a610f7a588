"""A capital run's figures for the whole bank: its annual loss, dependence, insurance and sensitivities."""

from itertools import combinations

from service.reports.document import Block, Fact, Facts, Heading, Paragraph, Table, Value
from service.reports.kinds.aggregation import MEASURES, relief_columns
from service.reports.kinds.capital.run import Run
from service.reports.kinds.common import LEVEL, at_level, bounds
from service.reports.stored import Column, Record, tabulate
from service.reports.wording import cell_title, format_value, humanise, percent

_MOST_PAIRS_ON_A_PAGE = 28
_DEPENDENCE = {
    "sum": "The cells' figures are added up, as if all had their worst years together.",
    "independent": "The cells are independent: a bad year in one says nothing of the others.",
}


def annual_figures(run: Run) -> list[Block]:
    figures = tabulate(
        "Figures by level",
        run.total.parts("measures"),
        *MEASURES[:2],
        *bounds("money"),
        Column("Predictive VaR", "predictive_var", "money"),
        *MEASURES[2:],
        Column("Share of assets", "share_of_assets", "percent"),
        note="The interval is for the true VaR, given the losses. The numerical bounds are for the computation alone.",
    )
    return [figures]


def dependence_words(run: Run) -> str:
    family = run.settings.text("dependence.family") or "sum"
    return _DEPENDENCE.get(family) or f"The cells are joined by a {humanise(family)} copula, by simulation."


def dependence(run: Run) -> list[Block]:
    asked = run.settings.part("dependence")
    family, correlation = asked.text("family") or "sum", asked["correlation"]
    if len(run.cells) < 2 or family == "sum":
        return []
    copula = [
        Fact(
            "Correlation",
            "by pair of cells; the workbook lists them all" if isinstance(correlation, list) else correlation,
        ),
        Fact("Degrees of freedom", asked["degrees_of_freedom"]),
        Fact("Theta", asked["theta"]),
        Fact("Simulated years", None if family in _DEPENDENCE else run.settings["simulated_years"], "count"),
    ]
    table = tabulate(
        "Diversification",
        run.total.parts("measures"),
        LEVEL,
        Column("Sum of the cells", "sum_of_cells", "money"),
        Column("The bank's VaR", "var", "money"),
        Column("Diversification", "diversification", "money"),
        Column("As a share of the sum", "diversification_share", "percent"),
    )
    return [
        Paragraph(dependence_words(run)),
        Facts("Copula", copula),
        table,
        *([_pairs(run, correlation)] if isinstance(correlation, list) else []),
    ]


def _pairs(run: Run, matrix: list[list[float]]) -> Table:
    titles = [cell_title(cell.text("name")) for cell in run.result.parts("cells")]
    rows: list[list[Value]] = [
        [titles[one], titles[other], matrix[one][other]] for one, other in combinations(range(len(titles)), 2)
    ]
    headings = [Heading("Cell"), Heading("With"), Heading("Correlation", "number")]
    return Table("Correlations", headings, rows, on_page=len(rows) <= _MOST_PAIRS_ON_A_PAGE)


def insurance(run: Run) -> list[Block]:
    if run.measure["net_var"] is None:
        return []
    rows = [
        measure.adding(title=part["title"], is_total=part["is_total"])
        for part in [*run.cells, run.total.adding(title="The bank", is_total=True)]
        for measure in part.parts("measures")
        if measure["net_var"] is not None
    ]
    note = f"Relief is capped at 20% of the bank's {run.basis_name}."
    note += " A policy that cells share shows in the bank's row alone."
    columns = relief_columns(run.basis)
    return [tabulate("Insurance relief", rows, Column("Cell", "title"), LEVEL, *columns, note=note)]


def external(run: Run) -> list[Block]:
    scaling = run.result.part("external")

    def exponent(label: str, name: str) -> Fact:
        error = format_value(scaling[f"{name}.standard_error"], "number")
        return Fact(label, scaling[f"{name}.value"], "number", f"standard error {error}" if error else "stated")

    facts = [
        Fact("Banks observed", scaling["banks"], "count"),
        Fact("Their losses", scaling["loss_count"], "count"),
        Fact("Used, once scaled", scaling["losses_used"], "count"),
        Fact("Used above", run.settings["external.above"], "exact"),
        exponent("Power of size, for amounts", "severity_exponent"),
        exponent("Power of size, for counts", "frequency_exponent"),
    ]
    rows = [*run.cells, Record({"title": "The bank", "is_total": True, "measure": run.measure.fields})]
    effect = tabulate(
        "Effect of external losses",
        [row for row in rows if row["measure.var_without_external"] is not None],
        Column("Cell", "title"),
        Column("VaR without them", "measure.var_without_external", "money"),
        Column("VaR with them", "measure.var", "money"),
    )
    return [Facts("Scaling of external losses", facts), effect]


def sensitivities(run: Run) -> list[Block]:
    changes = run.result.parts("sensitivities")
    if not changes:
        return []
    moved = Column(f"{percent(run.level)} VaR", "var", "money"), Column("Against the run", "change", "shift")
    totals = [at_level(each, run.level).adding(what=each["description"], refused=each["refused"]) for each in changes]
    cells = [
        at_level(cell, run.level).adding(
            what=each["description"], title=cell_title(cell.text("name")), model=humanise(cell["description"])
        )
        for each in changes
        for cell in each.parts("cells")
    ]
    change, run_itself = Column("Change", "what"), run.measure.adding(what="The run as it is", is_total=True)
    return [
        tabulate("Sensitivities", [run_itself, *totals], change, *moved, Column("Why not", "refused", "remark")),
        tabulate(
            "Sensitivities by cell",
            cells,
            change,
            Column("Cell", "title"),
            Column("Model", "model"),
            *moved,
            on_page=False,
        ),
    ]
