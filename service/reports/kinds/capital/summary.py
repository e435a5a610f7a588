"""A capital run's summary: two pages for a committee."""

from collections.abc import Iterator, Sequence
from datetime import date
from textwrap import shorten

from oprisk.capital.cells.grouping import observed_years
from oprisk.data.events import LossEvents
from service.reports.document import Block, Fact, Headline, Paragraph, Row, Table, WarningEntry, WarningList
from service.reports.kinds import common
from service.reports.kinds.capital import formulas, history
from service.reports.kinds.capital.bank import dependence_words
from service.reports.kinds.capital.run import Run
from service.reports.kinds.capital.standing import standing
from service.reports.kinds.plots import annual_loss
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, tabulate
from service.reports.wording import (
    TWO_FIGURES,
    format_compact,
    format_day,
    format_value,
    humanise,
    join_truncated,
    percent,
    pluralise,
    spell_terms,
)

_MOST_DRIVERS = 6
_MOST_NAMED = 3
_MOST_WARNINGS = 3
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
    return format_day(date.fromisoformat(iso))


def pages(run: Run) -> tuple[list[Block], list[Block]]:
    """The first page, which stands alone, and the second."""
    warnings = _warnings(run)
    first, rest = warnings[:_MOST_WARNINGS], warnings[_MOST_WARNINGS:]
    title = f"Read with care: the gravest {len(first)} of {len(warnings)} warnings" if rest else "Read with care"
    chart, curve = annual_loss(run.total, run.level, run.currency)
    return [
        _headline(run),
        Paragraph(" ".join(_sentences(run))),
        standing(run),
        Row([*([_drivers(run)] if len(run.cells) > 1 else []), *_beside_the_past(run)]),
        WarningList(first, title),
    ], [
        WarningList(rest, "Further warnings"),
        Paragraph("" if run.measure["predictive_var"] is None else TWO_FIGURES),
        formulas.beside_the_model(run),
        Row([chart, *history.by_year(run)]),
        curve,
        *history.largest_losses(run),
    ]


def _warnings(run: Run) -> Sequence[WarningEntry]:
    def where(cells: Sequence[Record]) -> str:
        if len(run.cells) == 1:
            return ""
        names = join_truncated([cell["title"] for cell in cells], _MOST_NAMED)
        share = _share(run, sum(cell["measure.allocated"] or 0 for cell in cells))
        weight = "" if share is None else f", with {format_value(share, 'share')} of the {run.basis_name}"
        return f"In {pluralise(len(cells), 'cell')}{weight}: {names}."

    return summarise_warnings(run.result, run.cells, where).entries


def _sentences(run: Run) -> Iterator[str]:
    capital, low, high = (run.measure[name] for name in ("capital", "interval_low", "interval_high"))
    if capital is not None:
        yield f"The model puts capital at {format_compact(capital, run.currency)}."
        if run.loaded:
            worst = _worst_year(run.loaded.events)
            times = capital / worst["amount"]
            size = _times(times) if times > 1 else "no more than"
            yield f"That is {size} the losses of the worst year seen, {worst['year']}."
    if low and high and high > 2 * low:
        yield f"It is uncertain: the top of the VaR's interval is {_times(high / low)} its bottom."
    yield f"A cell is a group of losses with a model of its own{_grouping(run)}."
    if len(run.cells) > 1:
        if share := _share(run, run.cells[0]["measure.allocated"]):
            yield (
                f"Of the {len(run.cells)} cells, {run.cells[0]['title']} weighs most, with "
                f"{format_value(share, 'share')} of the {run.basis_name}."
            )
        yield dependence_words(run)


def _times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g} times" if ratio >= 1.05 else "just over"


def _grouping(run: Run) -> str:
    names = run.settings["group_by"]
    if run.dataset is None or names is None:
        return ""
    return (
        f": here, losses are grouped by {' and '.join(map(spell_terms, names))}" if names else ": here, all the bank's"
    )


def _worst_year(events: LossEvents) -> Record:
    return max(history.yearly_losses(events), key=lambda year: year["amount"])


def _beside_the_past(run: Run) -> list[Table]:
    capital = run.measure["capital"]
    if run.loaded is None or not capital:
        return []
    events = run.loaded.events
    worst, row = _worst_year(events), int(events.amounts.argmax())
    amounts = {
        "Capital": capital,
        f"Worst year, {'part of ' if worst['is_part'] else ''}{worst['year']}": worst["amount"],
        "Average year": float(events.amounts.sum()) / observed_years(events),
        f"Largest loss, {str(events.dates[row])[:4]}": float(events.amounts[row]),
    }
    table = tabulate(
        "Beside the losses seen",
        [Record({"name": name, "amount": amount}) for name, amount in amounts.items()],
        Column("Figure", "name"),
        Column("Amount", "amount", "money"),
        Column("Share of capital", lambda each: each["amount"] / capital, "share"),
        note="Recorded losses only. The model may add those below the threshold." if events.thresholds.any() else "",
    )
    return [table]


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
        interval = Fact(
            f"{percent(measure['interval_level'])} interval",
            span,
            note=note,
            figures=common.interval_figures(measure, "VaR"),
        )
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
