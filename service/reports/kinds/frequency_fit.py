"""The report of a frequency fit."""

import math
from statistics import fmean

from service.reports.document import Axis, Block, Chart, Fact, Facts, Headline, Report, Row, Section, Series
from service.reports.kinds import common
from service.reports.kinds.common import humanised, model_words
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, Source, tabulate
from service.reports.wording import humanise

_MOST_BARS = 150
_MOST_ROWS = 20_000
_FAMILY = Column("Family", humanised("family"))
_LAWS = (
    Column("Collected losses", lambda fit: model_words(fit.part("frequency"))),
    Column(
        "All losses", lambda fit: None if fit["corrected"] == fit["frequency"] else model_words(fit.part("corrected"))
    ),
)
_LIKELIHOOD = Column("Log-likelihood", "log_likelihood", "number")


def describe(source: Source) -> Report:
    result = source.result
    fits = [
        fit.adding(name=fit["family"], selected=fit["family"] == result["selected"]) for fit in result.parts("fits")
    ]
    chosen = next((fit for fit in fits if fit["selected"]), Record(None))
    headline = [
        Fact("Best law", humanise(result["selected"]) or None, note=model_words(chosen.part("frequency"))),
        Fact("Losses a year", result["annual_mean"], "number", "of those that are collected"),
        Fact(
            "Its χ² p-value",
            chosen.p_value("tests.chi_square.p_value") or result["p_value"],
            "p_value",
            "0.05 or less rejects it",
        ),
    ]
    table = tabulate(
        "Fits",
        fits,
        _FAMILY,
        *_LAWS,
        Column("Standard errors", lambda fit: common.errors_words(fit.part("standard_errors"))),
        Column("Sound", "sound", "flag"),
        _LIKELIHOOD,
        Column("AIC", "aic", "number"),
        Column("BIC", "bic", "number"),
        Column("χ² p-value", "tests.chi_square.p_value", "p_value"),
        Column("Remark", common.remarks, "remark"),
    )
    chart, counts = _counts(result)
    return Report(
        "Frequency fits",
        common.data_subtitle(source),
        None,
        [Headline("Best law", headline), Row([chart, summarise_warnings(result, fits)])],
        [
            Section("The fits compared", [table, _periods(result), counts, *map(_parameters, fits)]),
            Section("Spread, trend and calendar", [Row([_spread(result), _changes(result)]), _calendar(result)]),
            Section("Regression on size", [_regression(result.part("size_regression"))]),
            common.pinned_inputs(source, source.request),
        ],
    )


def _parameters(fit: Record) -> Block:
    laws = ("Collected losses", fit.part("frequency")), ("All losses", fit.part("corrected"))
    return common.parameters(*laws, errors=fit.part("standard_errors"))


def _counts(result: Record) -> list[Block]:
    counts, period, start = result["counts"] or [], result.text("period") or "period", result.text("starts_on")
    first, x = 1, Axis(f"{period.title()}s from {start or 'the first'}", "count")
    if start and period == "year":
        first, x = int(start[:4]), Axis("Year", "year")
    width = math.ceil(len(counts) / _MOST_BARS) or 1
    bars = [(first + at + (width - 1) / 2, fmean(counts[at : at + width])) for at in range(0, len(counts), width)]
    series = [
        Series("Losses" if width == 1 else f"Losses, averaged over {width:,} {period}s", bars, "bars"),
        Series("Mean", [(end, result["mean"]) for end, _ in bars[:1] + bars[-1:]], "dashes", "second"),
    ]
    table = tabulate(
        "Counts",
        [Record({"place": place, "count": count}) for place, count in enumerate(counts[:_MOST_ROWS], first)],
        Column(x.label, "place"),
        Column("Losses", "count", "count"),
        note=f"The first {_MOST_ROWS:,}. The job's result has them all." if len(counts) > _MOST_ROWS else "",
        on_page=False,
    )
    return [Chart(f"Losses in each {period}", x, Axis("Losses", "count"), series), table]


def _spread(result: Record) -> Facts:
    return Facts(
        "Spread of the counts",
        [
            Fact("Periods counted", result["period_count"], "count"),
            Fact("Mean", result["mean"], "number"),
            Fact("Variance", result["variance"], "number", "equal to the mean under a Poisson law"),
            Fact("Overdispersion p-value", result["likelihood_ratio.p_value"], "p_value", "by the likelihood ratio"),
        ],
    )


def _changes(result: Record) -> Facts:
    step = result.part("structural_break")
    return Facts(
        "Trend and break",
        [
            Fact("Growth a year", result["trend.annual_growth"], "shift"),
            Fact("Its p-value", result["trend.p_value"], "p_value"),
            Fact("Latest losses a year, on trend", result["trend.latest_annual_mean"], "number"),
            Fact("Likeliest break", step["starts_on"] or (step["position"] and f"after count {step['position']}")),
            Fact("Losses a year before it", step["annual_mean_before"], "number"),
            Fact("Losses a year after it", step["annual_mean_after"], "number"),
            Fact("The break's p-value", step["p_value"], "p_value"),
        ],
    )


def _periods(result: Record) -> Block:
    return tabulate(
        "Periods compared",
        [
            each.adding(law=each["selected"], selected=each["period"] == result["period"])
            for each in result.parts("periods")
        ],
        Column("Period", humanised("period")),
        Column("Best law", humanised("law")),
        Column("Counts", "period_count", "count"),
        Column("Mean", "mean", "number"),
        Column("Variance", "variance", "number"),
        Column("χ² p-value", "p_value", "p_value"),
    )


def _calendar(result: Record) -> Block:
    rows = [
        group.adding(pattern=pattern["name"], p_value=pattern["p_value"])
        for pattern in result.parts("calendar")
        for group in pattern.parts("groups")
    ]
    return tabulate(
        "Losses by kind of day",
        rows,
        Column("Pattern", humanised("pattern")),
        Column("Days", humanised("name")),
        Column("Losses", "count", "count"),
        Column("If spread evenly", "expected", "number"),
        Column("The pattern's p-value", "p_value", "p_value"),
    )


def _regression(regression: Record) -> Block:
    return tabulate(
        "Counts in proportion to size",
        [fit.adding(selected=fit["family"] == regression["selected"]) for fit in regression.parts("fits")],
        _FAMILY,
        *_LAWS,
        Column("Rate for each unit of assets", "rate", "number"),
        Column("Standard error", "rate_standard_error", "number"),
        Column("Dispersion", "dispersion", "number"),
        _LIKELIHOOD,
    )
