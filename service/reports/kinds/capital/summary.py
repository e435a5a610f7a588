"""A capital run's first screen."""

from service.reports.document import Block, Fact, Headline, Row, Table
from service.reports.kinds import common
from service.reports.kinds.capital.run import Run
from service.reports.kinds.cautions import cautions
from service.reports.stored import Column, Record, tabulate
from service.reports.wording import counted, percent, spoken

_MOST_DRIVERS = 8


def subtitle(run: Run) -> str:
    first, last, count = run.result["inputs.observed_from"], run.result["inputs.observed_to"], run.total["loss_count"]
    history = f"{counted(count, 'loss', 'losses')} from {first} to {last}" if count and first and last else ""
    origin = common.dataset_words(run.dataset, run.revision) or "Stated models, with no dataset"
    return common.subtitle(run.source, origin, history, counted(len(run.cells), "cell"))


def first_screen(run: Run) -> list[Block]:
    doubts = cautions(run.result, [(cell.text("name"), cell["title"], cell) for cell in run.cells])
    return [_headline(run), Row([_drivers(run), doubts])]


def _headline(run: Run) -> Headline:
    measure = run.measure
    relief = common.insurance_words(measure, run.currency)
    meaning = f"The loss that is exceeded in {common.rarity(run.level)}"
    low, high = measure["interval_low"], measure["interval_high"]
    interval = Fact("Interval", "None", note="Nothing was fitted, or no interval was asked for.")
    if low is not None:
        span = f"{spoken(low, run.currency)} " + ("upwards" if high is None else f"to {spoken(high)}")
        subject = "the true VaR, before insurance," if relief else "the true figure"
        note = f"where {subject} may lie, given so many losses and the choice of model"
        interval = Fact(f"{percent(measure['interval_level'])} interval", span, note=note)
    capital = Fact(
        f"Capital at {percent(run.level)}",
        measure["capital"],
        "money",
        f"{meaning}, less insurance. {relief}" if relief else f"{meaning}.",
    )
    return Headline("Capital", [capital, interval, *common.loss_figures(run.total.unbounded("mean"), measure)])


def _drivers(run: Run) -> Table:
    rows = [Record({"title": cell["title"], "amount": cell["measure.allocated"]}) for cell in run.cells]
    if len(rows) > _MOST_DRIVERS + 1:
        rest = rows[_MOST_DRIVERS:]
        other = {"title": f"{len(rest):,} other cells", "amount": sum(row["amount"] or 0 for row in rest)}
        rows = [*rows[:_MOST_DRIVERS], Record(other)]
    total = run.measure["var"]
    return tabulate(
        "What drives it",
        rows,
        Column("Cell", "title"),
        Column("Part of the VaR", "amount", "money"),
        Column("Share", lambda row: row["amount"] / total if total and row["amount"] is not None else None, "share"),
    )
