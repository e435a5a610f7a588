"""The report of a severity fit."""

from collections.abc import Sequence

from service.reports.document import (
    Axis,
    Block,
    Chart,
    Fact,
    Facts,
    Headline,
    Part,
    Report,
    Row,
    Section,
    Series,
    Table,
)
from service.reports.kinds import common
from service.reports.kinds.common import TESTS_NOTE, humanised, model_words, p_values
from service.reports.kinds.plots import qq_plot, tail_plot
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, Source, points, tabulate
from service.reports.wording import humanise


def describe(source: Source) -> Report:
    result = source.result
    fits = _with_choice(result)
    fits.sort(key=lambda fit: (not fit["selected"], not fit["sound"], fit["bic"] is None, fit["bic"] or 0))
    chosen = next((fit for fit in fits if fit["selected"]), Record(None))
    why = model_words(chosen.part("severity")) if chosen else "No fit's likelihood has a maximum."
    headline = [
        Fact("Best fit by BIC", humanise(result["selected"]) or "None", note=why),
        Fact("Its tests' p-value", chosen.p_value("tests.combined.p_value"), "p_value", "0.05 or less rejects it"),
        Fact("Losses fitted", result["count"], "count"),
    ]
    warnings = summarise_warnings(result, [fit.adding(name=fit["family"]) for fit in fits])
    rounding = tabulate(
        "Rounding allowed for",
        result.parts("rounding"),
        Column("From", "amount_from", "money"),
        Column("To the nearest", "step", "money"),
        Column("Share of those losses", "share", "percent"),
    )
    return Report(
        "Severity fits",
        common.data_subtitle(source),
        source.currency,
        [Headline("Best fit", headline), Row([_plots(chosen, source.currency)[0], warnings])],
        [
            Section("The fits compared", [_ranking("Fits", fits, note=TESTS_NOTE), rounding]),
            Section("Each fit", [_fit(fit, source.currency) for fit in fits]),
            common.pinned_inputs(source, source.request),
        ],
    )


def _with_choice(part: Record) -> list[Record]:
    return [fit.adding(selected=fit["family"] == part["selected"]) for fit in part.parts("fits")]


def _ranking(title: str, fits: Sequence[Record], *first: Column, note: str = "") -> Table:
    return tabulate(
        title,
        fits,
        *first,
        Column("Family", humanised("family")),
        Column("Sound", "sound", "flag"),
        Column("Log-likelihood", "log_likelihood", "number"),
        Column("AIC", "aic", "number"),
        Column("BIC", "bic", "number"),
        *p_values(),
        Column("Why it failed", "reason", "remark"),
        note=note,
    )


def _fit(fit: Record, currency: str | None) -> Part:
    facts = [
        Fact("Severity", model_words(fit.part("severity")) or None),
        Fact("Standard errors", common.errors_words(fit.part("standard_errors")) or None),
        Fact("Tends to", humanise(fit["limit_family"]) or None),
        Fact("Moments are finite below order", fit["highest_moment"], "number"),
        Fact("Share below the threshold", fit["share_below_threshold"] or None, "percent"),
        Fact("Replicates", fit["replicates"] or None, "count"),
    ]
    parameters = common.parameters(("Severity", fit.part("severity")), errors=fit.part("standard_errors"))
    pieces = fit.parts("pieces")
    spans = tabulate(
        "Pieces",
        pieces,
        Column("Piece", humanised("name")),
        Column("Family", humanised("selected")),
        Column("From", "lower", "money"),
        Column("To", "upper", "money"),
        Column("Losses", "count", "count"),
        Column("Weight", "weight", "percent"),
    )
    tried = [each.adding(piece=piece["name"]) for piece in pieces for each in _with_choice(piece)]
    ranking = _ranking("Fits of the pieces", tried, Column("Piece", humanised("piece")))
    blocks: list[Block] = [
        Facts("Parameters", facts),
        summarise_warnings(fit),
        parameters,
        spans,
        ranking,
        Row(_plots(fit, currency)),
    ]
    return Part("Fit", humanise(fit["family"]), blocks)


def _plots(fit: Record, currency: str | None) -> list[Chart]:
    tail, qq, pp = (fit.parts(f"plots.{name}") for name in ("tail", "qq", "pp"))
    model = Series(humanise(fit["family"]), points(tail, "amount", "fitted"))
    diagonal = Series("A perfect fit", [(0.0, 0.0), (1.0, 1.0)] if pp else [], "dashes")
    return [
        tail_plot(points(tail, "amount", "empirical"), [model], currency),
        qq_plot([Series("Losses", points(qq, "fitted", "empirical"), "dots", "ink")], currency),
        Chart(
            "P-P",
            Axis("Model's probability", "probability"),
            Axis("Share of losses no larger", "probability"),
            [Series("Losses", points(pp, "fitted", "empirical"), "dots", "ink"), diagonal],
        ),
    ]
