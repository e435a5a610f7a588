"""The regulators' formulas beside a capital run's own figure."""

from service.reports.document import Block, Fact, Facts, Table
from service.reports.kinds.capital.run import Run
from service.reports.stored import Column, Record, tabulate
from service.reports.wording import cell_title, humanise, percent

_NAMES = {
    "basic_indicator": "Basel II basic indicator",
    "standardised": "Basel II standardised",
    "basel3": "Basel III standardised",
}


def beside_the_model(run: Run) -> Table:
    formula = run.result.part("formula")
    rows = [each.adding(name=_name(each)) for each in formula.parts("formulas")]
    if rows:
        model = {"name": f"This model, at {percent(formula['level'])}", "capital": formula["model_capital"]}
        rows.insert(0, Record({**model, "is_total": True}))
    if formula["floor"] is not None:
        rows.append(Record({"name": "This model, with the Basel II floor", "capital": formula["floored_capital"]}))
    return tabulate(
        "Beside the formulas",
        rows,
        Column("Approach", "name"),
        Column("Capital", "capital", "money"),
        Column("The model as a share of it", "model_ratio", "percent"),
    )


def workings(run: Run) -> list[Block]:
    formula = run.result.part("formula")
    basel3 = formula.part("basel3")
    facts = [
        *(Fact(_name(each), each["rule"]) for each in formula.parts("formulas")),
        Fact("Average gross income", formula["basic_indicator.average_gross_income"], "money"),
        Fact("Basel II floor", formula["floor"], "money", "75% of the standardised capital"),
        Fact("Business indicator", basel3["business_indicator"], "money"),
        Fact("Its component", basel3["business_indicator_component"], "money"),
        Fact("Average annual loss", basel3["average_annual_loss"], "money"),
        Fact(
            "Internal loss multiplier", basel3["internal_loss_multiplier"], "number", basel3.text("multiplier_reason")
        ),
    ]
    lines = tabulate(
        "Standardised charges",
        [
            line.adding(year=year, charge=charge)
            for line in formula.parts("standardised.business_lines")
            for year, charge in enumerate(line["charges"] or (), 1)
        ],
        Column("Business line", lambda line: cell_title(line.text("business_line"))),
        Column("Year", "year", "count"),
        Column("Beta", "beta", "percent"),
        Column("Charge", "charge", "money"),
        on_page=False,
    )
    losses = tabulate(
        "Losses under Basel III",
        [year for applied in basel3.parts("or1")[:1] for year in applied.parts("years")],
        Column("Year", "year"),
        Column("Events", "count", "count"),
        Column("Net losses", "net_losses", "money"),
        Column("Excluded", "excluded_amount", "money"),
        Column("After exclusions", "net_after_exclusions", "money"),
    )
    return [Facts("Rules and workings", facts), lines, losses]


def _name(formula: Record) -> str:
    return _NAMES.get(formula["formula"]) or humanise(formula["formula"])
