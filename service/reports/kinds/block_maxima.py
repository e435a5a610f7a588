"""The report of a fit to block maxima."""

from service.reports.document import Axis, Chart, Fact, Headline, Report, Row, Section, Series, Table
from service.reports.kinds import common
from service.reports.kinds.common import bounds, humanised, interval_words
from service.reports.kinds.plots import band, money_axis, qq_plot
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, Source, points, tabulate, unbounded
from service.reports.wording import format_compact, format_value, pluralise

_PARAMETERS = {"xi": "Tail index ξ", "location": "Location", "scale": "Scale"}


def describe(source: Source) -> Report:
    result, currency = source.result, source.currency
    block, gev, curve = result.text("block") or "block", result.part("gev"), result.parts("curve")
    levels = result.parts("return_levels")
    rarest = max(levels, key=lambda level: level["return_period"] or 0, default=Record(None))
    index = gev.part("intervals.xi").adding(interval_level=gev["interval_level"])
    headline = [
        Fact(
            f"The largest loss of one {block} in {rarest['return_period'] or 0:,.10g} exceeds",
            rarest.unbounded("amount"),
            "money",
            interval_words(rarest, lambda amount: format_compact(amount, currency)),
            common.interval_figures(rarest, "Return level"),
        ),
        Fact(
            "Tail index ξ",
            gev["xi"],
            "number",
            interval_words(index, lambda xi: format_value(xi, "number")),
            common.interval_figures(index, "ξ", "number"),
        ),
    ]
    plot = Chart(
        "Return levels",
        Axis(f"Return period, in {block}s", is_log=True),
        money_axis("Largest loss", currency),
        [
            band(curve, "return_period"),
            Series("GEV", points(curve, "return_period", "fitted")),
            Series("Maxima", points(curve, "return_period", "observed"), "dots", "ink"),
        ],
    )
    table = tabulate(
        "Return levels",
        levels,
        Column(f"Return period, in {block}s", "return_period"),
        Column("In years", lambda level: level["years"] and round(level["years"], 2)),
        Column("Amount", unbounded("amount"), "money"),
        *bounds("money", "95% interval"),
    )
    blocks = tabulate(
        "Blocks",
        result.parts("blocks"),
        Column("From", "starts_on"),
        Column("Status", humanised("status")),
        Column("Losses", "loss_count", "count"),
        Column("Largest", "maximum", "money"),
    )
    qq = qq_plot([Series("Maxima", points(curve, "fitted", "observed"), "dots", "ink")], currency)
    return Report(
        "Block maxima",
        common.data_subtitle(source, pluralise(result["count"] or 0, "maximum", "maxima")),
        currency,
        [Headline("Return level", headline), Row([plot, summarise_warnings(result)])],
        [
            Section("The fit", [table, Row([_parameters(gev), qq])]),
            Section("The data", [blocks]),
            common.pinned_inputs(source, source.request),
        ],
    )


def _parameters(gev: Record) -> Table:
    rows = [
        gev.part(f"intervals.{name}").adding(name=title, value=gev[name], error=gev[f"standard_errors.{name}"])
        for name, title in _PARAMETERS.items()
    ]
    estimates = Column("Estimate", "value", "number"), Column("Standard error", "error", "number")
    return tabulate("GEV parameters", rows, Column("Parameter", "name"), *estimates, *bounds("number", "95% interval"))
