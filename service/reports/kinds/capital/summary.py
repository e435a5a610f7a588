"""A capital run's first screen."""

from collections.abc import Sequence
from datetime import date
from textwrap import shorten

from service.reports.document import Block, Fact, Headline, Paragraph, Row, Table
from service.reports.kinds import common
from service.reports.kinds.capital.run import Run
from service.reports.kinds.plots import annual_loss
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, tabulate
from service.reports.wording import (
    TWO_FIGURES,
    format_compact,
    format_value,
    humanise,
    join_truncated,
    percent,
    pluralise,
)

_MOST_DRIVERS = 8
_MOST_NAMED = 1
_LONGEST_DESCRIPTION = 100


def subtitle(run: Run) -> str:
    first, last, count = run.result["inputs.observed_from"], run.result["inputs.observed_to"], run.total["loss_count"]
    history = (
        f"{pluralise(count, 'loss', 'losses')} from {_day(first)} to {_day(last)}" if count and first and last else ""
    )
    origin = common.dataset_words(run.dataset, run.revision) or "Stated models, with no dataset"
    about = shorten(run.description, _LONGEST_DESCRIPTION, placeholder="…")
    return common.subtitle(run.source, about, origin, history, pluralise(len(run.cells), "cell"))


def _day(iso: str) -> str:
    day = date.fromisoformat(iso)
    return f"{day.day} {day:%B %Y}"


def first_screen(run: Run) -> list[Block]:
    def where(cells: Sequence[Record]) -> str:
        if len(run.cells) == 1:
            return ""
        names = join_truncated([cell["title"] for cell in cells], _MOST_NAMED)
        share = _share(run, sum(cell["measure.allocated"] or 0 for cell in cells))
        weight = "" if share is None else f", with {format_value(share, 'share')} of the {run.basis_name}"
        return f"In {pluralise(len(cells), 'cell')}{weight}: {names}."

    picture = _drivers(run) if len(run.cells) > 1 else annual_loss(run.total, run.level, run.currency)[0]
    difference = Paragraph("" if run.measure["predictive_var"] is None else TWO_FIGURES)
    return [_headline(run), difference, Row([picture, summarise_warnings(run.result, run.cells, where)])]


def _share(run: Run, amount: float | None) -> float | None:
    return amount / run.measure[run.basis] if amount is not None and run.measure[run.basis] else None


def _headline(run: Run) -> Headline:
    measure = run.measure
    relief = common.insurance_words(measure, run.currency, run.basis)
    is_predictive = run.basis == "predictive_var"
    name = "Predictive value at risk (VaR)" if is_predictive else "Value at risk (VaR)"
    meaning = f"{name}: the loss that is exceeded in {common.return_period_words(run.level)}"
    if run.total["method"] == "sum" and len(run.cells) > 1:
        meaning += ", added up over the cells"
    low, high = measure["interval_low"], measure["interval_high"]
    interval = Fact("Interval", "Not given", note="Nothing was fitted, or no interval was asked for.")
    if low is not None:
        span = f"{format_compact(low, run.currency)} " + ("upwards" if high is None else f"to {format_compact(high)}")
        subject = "the true VaR, before insurance," if relief else "the true VaR"
        note = f"where {subject} may lie, since the losses are only a sample"
        interval = Fact(f"{percent(measure['interval_level'])} interval", span, note=note)
    capital = Fact(
        f"Capital at {percent(run.level)}",
        measure["capital"],
        "money",
        f"{meaning}, less insurance. {relief}" if relief else f"{meaning}.",
    )
    other = Fact("Predictive VaR", measure["predictive_var"], "money", "for next year, with the doubt about the model")
    if is_predictive:
        other = Fact("VaR", measure["var"], "money", "the best estimate, from the fitted model")
    return Headline("Capital", [capital, interval, other, *common.loss_figures(run.total.unbounded("mean"), measure)])


def _drivers(run: Run) -> Table:
    rows = [Record({"title": cell["title"], "amount": cell["measure.allocated"]}) for cell in run.cells]
    if len(rows) > _MOST_DRIVERS + 1:
        rest = rows[_MOST_DRIVERS:]
        other = {"title": f"{len(rest):,} other cells", "amount": sum(row["amount"] or 0 for row in rest)}
        rows = [*rows[:_MOST_DRIVERS], Record(other)]
    return tabulate(
        "What drives it",
        rows,
        Column("Cell", "title"),
        Column(humanise(run.basis_name) if run.total["method"] == "sum" else "Allocated", "amount", "money"),
        Column("Share", lambda row: _share(run, row["amount"]), "share"),
    )
