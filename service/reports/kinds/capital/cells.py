"""The cells of a capital run: side by side, and then each with its model and the evidence for it."""

from oprisk.capital.cells.smooth import SMOOTH
from oprisk.diagnostics import ModelError
from oprisk.frequency import frequency_from_dict
from service.reports.document import Axis, Block, Chart, Fact, Facts, Paragraph, Part, Row, Series, Table
from service.reports.kinds import common
from service.reports.kinds.capital.evidence import preset_steps, tail_figures, tail_index_chart, tail_index_table
from service.reports.kinds.capital.frequency import frequency_evidence
from service.reports.kinds.capital.run import Run
from service.reports.kinds.common import LEVEL, bounds, humanised, model_words
from service.reports.kinds.plots import money_axis
from service.reports.kinds.settings import TREATMENTS
from service.reports.kinds.warnings import summarise_warnings
from service.reports.stored import Column, Record, points, tabulate, unbounded
from service.reports.wording import cell_title, format_compact, format_value, humanise, percent, pluralise, spell_terms

_MOST_NUMBERED = 12
# The rule of older versions aimed above the average, and passed over candidates that were nearer to it.
_CORRECTED_REASON = (
    "it gives a capital near their average",
    "it was about the nearest acceptable one to a target somewhat above their average, and may lie far from both",
)
_UNSEEN_TOO = "Includes the losses below the threshold"
_ONLY_COMPARED = (
    "The named families are shown for comparison, and have no say in the smooth curve or its interval. The curve's "
    "tests take it as given, and so pass more easily."
)


def overview(run: Run) -> list[Block]:
    def figures(level: float | None) -> list[Record]:
        numbered = [cell.adding(rank=rank) for rank, cell in enumerate(run.cells, 1)]
        parts = [*numbered, run.total.adding(title="The bank", is_total=True)]
        return [part.adding(**common.at_level(part, level).fields) for part in parts]

    columns = (
        Column("No.", "rank", "count"),
        Column("Cell", "title"),
        Column("Severity", humanised("description")),
        Column("Losses", "loss_count", "count"),
        Column("Expected loss", unbounded("mean"), "money"),
        Column("VaR", "var", "money"),
        *bounds("money"),
        Column("Predictive VaR", "predictive_var", "money"),
        Column("Expected shortfall", unbounded("expected_shortfall"), "money"),
    )
    allocated = Column(f"Part of the bank's {run.basis_name}", "allocated", "money")
    is_added = run.total["method"] == "sum"
    note = f"At {percent(run.level)}, before insurance."
    levels = [measure["level"] for measure in run.total.parts("measures")]
    by_level = [row for level in levels for row in figures(level)] if len(levels) > 1 else []
    return [
        _frequency_and_severity(run),
        tabulate("Cells", figures(run.level), *columns, *([] if is_added else [allocated]), note=note),
        tabulate("Cells by level", by_level, LEVEL, *columns, allocated, on_page=False),
    ]


def _frequency_and_severity(run: Run) -> Chart:
    """The cells' frequency against their mean loss, taken from the losses since a model's mean may be infinite."""
    spots = [
        Record({"number": rank, "rate": spot[0], "size": spot[1]})
        for rank, cell in enumerate(run.cells, 1)
        if (spot := run.diagnostics.rate_and_size(cell) or _stated_rate_and_size(cell))
    ]
    leading, rest = spots[:_MOST_NUMBERED], spots[_MOST_NUMBERED:]
    series = [
        Series("", points(rest, "rate", "size"), "dots", "ink"),
        Series("", points(leading, "rate", "size"), "dots", names=[str(spot["number"]) for spot in leading]),
    ]
    return Chart(
        "Cells by frequency and severity",
        Axis("Losses a year", is_log=True),
        money_axis("Average loss", run.currency),
        series if len(spots) > 1 else [],
        note="Numbered as in the table below: 1 adds most to capital. A cell without losses is placed by its model.",
    )


def _stated_rate_and_size(cell: Record) -> tuple[float, float] | None:
    try:
        rate = frequency_from_dict(cell.part("frequency").fields).annual_mean
    except ModelError:
        return None
    return (rate, cell["mean"] / rate) if rate and cell["mean"] else None


def each_cell(run: Run) -> list[Block]:
    is_weighed = any(_is_weighed(each, cell) for cell in run.cells for each in (cell, *cell.parts("parts")))
    weights = " Its weight is its say in the interval." if is_weighed else ""
    guide = (
        f"A candidate's VaR is what the cell would have with it, to about 0.1%.{weights} The one that is used is in "
        f"bold. {common.TESTS_NOTE}"
    )
    has_candidates = any(cell["candidates"] for cell in run.cells)
    return [Paragraph(guide if has_candidates else ""), *(_cell(cell, run) for cell in run.cells)]


def _is_weighed(part: Record, cell: Record) -> bool:
    """Whether the part's candidates were rivals. Beside the smooth curve or a preset's choice they are only shown."""
    names = [each["name"] for each in part.parts("candidates") if each["selected"]]
    return bool(part["candidates"]) and names != [SMOOTH] and not (part is cell and cell["steps"])


def _cell(cell: Record, run: Run) -> Part:
    candidates = [
        each.adding(source=None if part is cell else part["source"], is_weighed=_is_weighed(part, cell))
        for part in (cell, *cell.parts("parts"))
        for each in part.parts("candidates")
    ]
    parts = tabulate(
        "Parts of cells",
        cell.parts("parts"),
        Column("Source", humanised("source")),
        Column("Name", "name"),
        Column("Frequency", lambda part: model_words(part.part("frequency"))),
        Column("Severity", lambda part: model_words(part.part("severity"))),
        Column("Losses", "loss_count", "count"),
    )
    counts, count_tables = frequency_evidence(run.diagnostics.own_losses(cell), cell)
    # The smooth curve's many pieces say less than its table of tail indices.
    models = [
        (" ".join(filter(None, [humanise(name), "" if part is cell else part["source"]])), part.part(name))
        for part in (cell, *cell.parts("parts"))
        for name in ("frequency", "severity")
        if not (name == "severity" and part is cell and cell["tail"])
    ]
    blocks: list[Block] = [Facts("Models", _facts(cell, run)), summarise_warnings(cell), parts]
    blocks += [*preset_steps(cell.parts("steps")), _candidates(candidates)]
    tail = cell.part("tail")
    charts = [*counts, *tail_index_chart(tail, run.currency), *run.diagnostics.plots(cell)]
    blocks += [Row(charts[start : start + 2]) for start in range(0, len(charts), 2)]
    return Part("Cell", cell["title"], [*blocks, *tail_index_table(tail), *count_tables, common.parameters(*models)])


def _facts(cell: Record, run: Run) -> list[Fact]:
    interval = common.interval_words(cell.part("measure"), lambda amount: format_compact(amount, run.currency))
    pool, weights = cell.part("pool"), cell.part("credibility.weights")
    borrowed = f"{cell_title(pool.text('name'))}: {pluralise(pool['loss_count'] or 0, 'loss', 'losses')}"
    blend = ", ".join(f"{name} {format_value(weight, 'percent')}" for name, weight in weights.leaves())
    has_threshold = bool(cell["threshold"])
    reason = spell_terms(cell.text("reason")).replace(*_CORRECTED_REASON)
    is_corrected = cell["share_below_threshold"] and cell["truncation"] in ("adjust_both", "adjust_frequency")
    severity = model_words(cell.part("severity")) or humanise(cell["description"])
    if cell["tail"]:
        severity = "Smooth curve"
    return [
        Fact(
            f"VaR at {percent(run.level)}",
            cell["measure.var"],
            "money",
            interval,
            common.interval_figures(cell.part("measure"), "VaR"),
        ),
        Fact("Predictive VaR", cell["measure.predictive_var"], "money"),
        Fact("Losses", cell["loss_count"] or None, "count"),
        Fact("Frequency", model_words(cell.part("frequency")) or None, note=_UNSEEN_TOO if is_corrected else ""),
        Fact("Severity", severity or None),
        Fact("Why this severity", reason or None, figures=tail_figures(cell.part("tail"))),
        Fact(
            "Leans on the pool" if run.diagnostics.only_leans(cell) else "Fitted to the pool",
            borrowed if pool else None,
        ),
        Fact("Credibility weights", blend or None),
        Fact("Threshold", cell["threshold"] or None, "exact", TREATMENTS.get(cell["truncation"], "")),
        Fact(
            "Share of losses below it",
            cell["share_below_threshold"] if has_threshold else None,
            "percent",
            "The model's estimate, unless the run stated it",
        ),
    ]


def _candidates(candidates: list[Record]) -> Table:
    level = next((each["level"] for each in candidates if each["level"]), None)
    return tabulate(
        "Candidates",
        candidates,
        Column("Severity", humanised("name")),
        Column("For losses that are", "source"),
        Column(
            "Weight", lambda each: each["weight"] if each["is_weighed"] and not each["dropped"] else None, "percent"
        ),
        Column("BIC", "bic", "number"),
        *common.p_values(),
        Column("Finite mean", "has_mean", "flag"),
        Column(f"{percent(level)} VaR", "capital", "money"),
        Column("Why it was dropped", lambda each: spell_terms(each.text("dropped")), "remark"),
        note=_ONLY_COMPARED if any(each["name"] == SMOOTH for each in candidates) else "",
    )
