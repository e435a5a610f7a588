"""The report of a tail analysis."""

from service.reports.document import (
    Axis,
    Block,
    Chart,
    Colour,
    Fact,
    Facts,
    Headline,
    Mark,
    Paragraph,
    Report,
    Row,
    Section,
    Series,
    Table,
)
from service.reports.kinds import common, plots
from service.reports.kinds.common import LEVEL, bounds, humanised, interval_words, model_words
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, Source, points, tabulate, unbounded
from service.reports.wording import cell_title, format_compact, format_value, humanise, percent

_TAILS: dict[str, Colour] = {"gpd": "first", "pareto": "second", "lognormal": "third"}
_ESTIMATORS = {"hill": "Hill", "hkkp": "HKKP", "dedh": "DEdH"}
_THRESHOLD, _EXCEEDANCES = Column("Threshold", "threshold", "money"), Column("Exceedances", "exceedances", "count")
_INDEX = (Column("ξ", "xi", "number"), Column("Standard error", "standard_error", "number"), *bounds("number", "95%"))


def describe(source: Source) -> Report:
    result, currency = source.result, source.currency
    curves, start = result.part("curves"), Mark("Threshold", result["threshold"])
    tails = [result.part(name).adding(name=name) for name in _TAILS if result[name]]
    tail, qq = curves.parts("tail"), curves.parts("qq")
    fitted = [Series(humanise(name), points(tail, "amount", name), "line", colour) for name, colour in _TAILS.items()]
    quantiles = [Series(humanise(name), points(qq, name, "amount"), "dots", colour) for name, colour in _TAILS.items()]
    warnings = summarise_warnings(result, tails)
    shapes = [plots.qq_plot(quantiles, currency), plots.mean_excess_plot(curves.parts("mean_excess"), currency, start)]
    return Report(
        "Tail analysis",
        common.data_subtitle(source),
        currency,
        [
            _headline(result),
            Row([plots.tail_plot(points(tail, "amount", "survival"), fitted, currency, start), warnings]),
        ],
        [
            Section("The tails compared", [_fits(tails), *map(_parameters, tails), _quantiles(tails), Row(shapes)]),
            Section("Where the tail starts", _threshold(result, currency)),
            Section("How heavy it is", _indices(result)),
            Section("Are there enough losses?", [_sufficiency(result)]),
            Section("Groups and scaling", _groups(result)),
            common.pinned_inputs(source, source.request),
        ],
    )


def _headline(result: Record) -> Headline:
    gpd = result.part("gpd")
    index = gpd.part("intervals.xi").adding(interval_level=gpd["interval_level"])
    spread = interval_words(index, lambda xi: format_value(xi, "number"))
    meaning = "From 0.5 up the variance is infinite, and from 1 up the mean."
    level = common.leading_level(gpd.parts("quantiles"))
    quantile = common.at_level(gpd, level, "quantiles")
    above = f"with {format_value(result['exceedances'], 'count')} losses above it" if result["exceedances"] else ""
    return Headline(
        "The tail",
        [
            Fact(
                "Tail index ξ, by the GPD",
                gpd["xi"],
                "number",
                f"{spread}. {meaning}" if spread else meaning,
                common.interval_figures(index, "ξ", "number"),
            ),
            Fact("The tail starts at", result["threshold"], "money", above),
            Fact(
                f"{percent(level)} of losses stay below",
                quantile.unbounded("amount"),
                "money",
                interval_words(quantile, format_compact),
            ),
        ],
    )


def _parameters(tail: Record) -> Table:
    return common.parameters(("Tail", tail.part("severity")), errors=tail.part("standard_errors"))


def _fits(tails: list[Record]) -> Table:
    def parameters(tail: Record) -> str:
        errors = common.errors_words(tail.part("standard_errors"))
        fitted = model_words(tail.part("severity")) + (f"; standard errors: {errors}" if errors else "")
        return f"{fitted}. {common.remarks(tail)}"

    return tabulate(
        "Tails",
        tails,
        Column("Tail", humanised("name")),
        Column("Sound", "sound", "flag"),
        Column("Log-likelihood", "log_likelihood", "number"),
        Column("AIC", "aic", "number"),
        *common.p_values(),
        Column("Chance of a loss above the largest", "largest_loss_probability", "percent"),
        Column("Parameters", parameters, "remark"),
        note=common.TESTS_NOTE,
    )


def _quantiles(tails: list[Record]) -> Table:
    return tabulate(
        "Quantiles of one loss",
        [quantile.adding(name=tail["name"]) for tail in tails for quantile in tail.parts("quantiles")],
        Column("Tail", humanised("name")),
        LEVEL,
        Column("Quantile", unbounded("amount"), "money"),
        *bounds("money", "95% interval"),
        Column("Mean beyond it", unbounded("expected_shortfall"), "money"),
    )


def _threshold(result: Record, currency: str | None) -> list[Block]:
    stability = result.parts("curves.stability")
    chart = Chart(
        "Stability of the GPD's index",
        plots.money_axis("Threshold", currency),
        Axis("Tail index ξ"),
        [Series("", points(stability, "threshold", "xi")), plots.band(stability, "threshold", "intervals.xi.")],
        [Mark("Threshold", result["threshold"])],
    )
    scan = tabulate(
        "Thresholds scanned",
        [each.adding(selected=each["threshold"] == result["threshold"]) for each in result.parts("threshold_scan")],
        _THRESHOLD,
        _EXCEEDANCES,
        Column("GPD ξ", "gpd.xi", "number"),
        Column("Pareto α", "pareto.alpha", "number"),
        *(Column(f"{humanise(name)} p-value", f"{name}.tests.combined.p_value", "p_value") for name in _TAILS),
    )
    return [Paragraph(result.text("threshold_choice.reason")), chart, scan]


def _indices(result: Record) -> list[Block]:
    estimates = [result.part(name).adding(name=title) for name, title in _ESTIMATORS.items() if result[name]]
    charts = [
        plots.index_plot(title, result.parts(f"curves.{name}"), Mark("Used", result[f"{name}.exceedances"]))
        for name, title in _ESTIMATORS.items()
    ]
    facts = [
        Fact("A thin tail is rejected", result["thin_tail.rejected"]),
        Fact("Its p-value", result["thin_tail.p_value"], "p_value"),
        Fact("The largest loss", result["largest_loss.amount"], "money"),
    ]
    table = tabulate("Estimates of the index", estimates, Column("Estimator", "name"), *_INDEX, _EXCEEDANCES)
    return [table, Row(charts), Facts("Thin or heavy", facts)]


def _sufficiency(result: Record) -> Table:
    return tabulate(
        "Exceedances needed",
        result.parts("sufficiency"),
        LEVEL,
        _EXCEEDANCES,
        Column("Needed", "needed", "count"),
        Column("Enough", "enough", "flag"),
        Column("Beyond the tables", "beyond_tables", "flag"),
        note="By the tables of Embrechts, Furrer and Kaufmann. Beyond them, the number needed is a floor.",
    )


def _groups(result: Record) -> list[Block]:
    groups = [
        group.adding(by=each["by"], p_value=each["test.p_value"])
        for each in result.parts("equal_tails")
        for group in each.parts("groups")
    ]
    links = [result.part(f"scaling.{name}").adding(name=name) for name in ("recorded", "restated")]
    return [
        tabulate(
            "Hill's index by group",
            groups,
            Column("By", humanised("by")),
            Column("Group", lambda group: cell_title(group.text("name"))),
            *_INDEX,
            _EXCEEDANCES,
            Column("p-value of one shared index", "p_value", "p_value"),
        ),
        tabulate(
            "Loss size against the index",
            [link for link in links if link["count"]],
            Column("Losses as", "name"),
            Column("Losses", "count", "count"),
            Column("Correlation", "correlation", "number"),
            Column("Rank correlation", "rank_correlation", "number"),
            Column("p-value", "p_value", "p_value"),
        ),
    ]
