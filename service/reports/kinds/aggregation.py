"""The report of an aggregation."""

from service.reports.document import Fact, Facts, Headline, Report, Row, Section, Table
from service.reports.kinds import common
from service.reports.kinds.common import LEVEL, humanised, model_words
from service.reports.kinds.plots import annual_loss
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, Source, tabulate, unbounded
from service.reports.wording import humanise, percent

MEASURES = (
    LEVEL,
    Column("VaR", "var", "money"),
    Column("Numerically from", "var_low", "money"),
    Column("Numerically to", "var_high", "money"),
    Column("Expected shortfall", unbounded("expected_shortfall"), "money"),
    Column("Unexpected loss", "unexpected_loss", "money"),
    Column("Capital", "capital", "money"),
)


def relief_columns(basis: str = "var") -> list[Column]:
    """`basis` is the field that capital rests on. A cell in which nothing was fitted has only `var`."""

    def relief(each: Record) -> float | None:
        gross, capital = each[basis] or each["var"], each["capital"]
        return None if gross is None or capital is None else float(gross - capital)

    return [
        Column("VaR", "var", "money"),
        Column("VaR net of insurance", "net_var", "money"),
        Column("Shortfall net of insurance", unbounded("net_expected_shortfall"), "money"),
        *([] if basis == "var" else [Column("Predictive VaR", basis, "money")]),
        Column("Relief allowed", relief, "money"),
        Column("Capital", "capital", "money"),
    ]


def describe(source: Source) -> Report:
    result, request = source.result, source.request
    measures = result.parts("measures")
    level = common.leading_level(measures)
    measure = common.at_level(result, level)
    meaning = (
        f"The VaR is the loss exceeded in {common.return_period_words(level)}. {common.insurance_words(measure, None)}"
    )
    capital = Fact(f"Capital at {percent(level)}", measure["capital"], "money", meaning)
    model = [Fact(humanise(name), model_words(request.part(name)) or None) for name in ("frequency", "severity")]
    parameters = common.parameters(*((humanise(name), request.part(name)) for name in ("frequency", "severity")))
    chart, curve = annual_loss(result, level, None)
    insured = [each for each in measures if each["net_var"] is not None]
    methods = [each.adding(name=each["method"]) for each in result.parts("comparison")]
    return Report(
        "Annual loss of a stated model",
        common.subtitle(source, f"Method: {humanise(result['method'])}", "Amounts are in the model's own unit"),
        None,
        [
            Headline("Capital", [capital, *common.loss_figures(result.unbounded("mean"), measure)]),
            Row([chart, summarise_warnings(result, methods)]),
        ],
        [
            Section(
                "Figures", [Facts("Model", model), tabulate("Figures by level", measures, *MEASURES), curve, parameters]
            ),
            Section("Insurance", [tabulate("Insurance relief", insured, LEVEL, *relief_columns())]),
            Section("Methods compared", [_methods(result)]),
            common.pinned_inputs(source, request),
        ],
    )


def _methods(result: Record) -> Table:
    rows = [
        measure.adding(method=method["method"], remark=common.remarks(method))
        for method in result.parts("comparison")
        for measure in method.parts("measures") or [Record(None)]
    ]
    return tabulate(
        "Methods",
        rows,
        Column("Method", humanised("method")),
        *MEASURES[:2],
        Column("Against the exact figure", "relative_difference", "shift"),
        MEASURES[4],
        Column("Remark", "remark", "remark"),
    )
