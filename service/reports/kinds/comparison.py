"""The report of a comparison: why capital changed."""

from collections.abc import Sequence

from service.reports.document import (
    Block,
    Bridge,
    Fact,
    Headline,
    Paragraph,
    Report,
    Row,
    Section,
    Table,
    Value,
    WarningEntry,
    WarningList,
)
from service.reports.kinds import common
from service.reports.kinds.common import LEVEL, at_level, humanised
from service.reports.kinds.settings import setting_label, setting_words
from service.reports.kinds.warnings import summarise_warnings, title_of
from service.reports.stored import Column, Record, Source, tabulate
from service.reports.wording import cell_title, format_compact, format_value, humanise, percent

_MOST_MOVERS = 5
_CAUSES = {"data": "Data", "settings": "Settings", "model": "Choice of model"}
_CHANGES = {"entered": "Newly counted", "left": "No longer counted"}
_METHOD = (
    "The bank was run again with one thing changed at a time, in the order shown. Data: the losses, thresholds and "
    "period, with each cell's earlier families fitted anew. Settings: the rest of the request. Choice of model: other "
    "families, or another start of the tail. Each part is measured with those before it in place, so they add up."
)
_FIGURES = (
    Column("Before", "before", "money"),
    *(Column(title, cause, "change") for cause, title in _CAUSES.items()),
    Column("After", "after", "money"),
    Column("Change", "change", "change"),
)


def describe(source: Source) -> Report:
    result = source.result
    measures = result.parts("total.measures")
    level = common.leading_level(measures)
    total, cells = at_level(result.part("total"), level), _cells(result, level)
    steps = [Fact(_CAUSES.get(cause, cause), total[cause], "change") for cause in result["order"] or _CAUSES]
    bridge = Bridge(
        "Step by step", [Fact("Before", total["before"], "money"), *steps, Fact("After", total["after"], "money")]
    )
    moved = [row for row in _whole(result, level)[:-1] if row["change"]]
    movers = tabulate(
        "What moved most",
        sorted(moved, key=lambda row: -abs(row["change"]))[:_MOST_MOVERS],
        Column("Cell", "title"),
        Column("Mostly from", lambda cell: _CAUSES[max(_CAUSES, key=lambda cause: abs(cell[cause] or 0))]),
        _FIGURES[-1],
    )
    by_level = [row for each in measures for row in _whole(result, each["level"])] if len(measures) > 1 else []
    runs = [common.dataset_words(result[f"{run}.dataset"], result[f"{run}.revision"]) for run in ("before", "after")]
    return Report(
        "Why did capital change?",
        common.subtitle(source, " → ".join(filter(None, dict.fromkeys(runs)))),
        source.currency,
        [_headline(total), Row([bridge, movers]), Paragraph(_largest_loss(source)), _warnings(result)],
        [
            Section(
                "By cell",
                [
                    Paragraph(_METHOD),
                    tabulate("Change by cell", _whole(result, level), Column("Cell", "title"), *_FIGURES),
                    tabulate("Change by level", by_level, LEVEL, Column("Cell", "title"), *_FIGURES, on_page=False),
                ],
            ),
            Section("What changed in the data", _data(result)),
            Section("What changed in the settings", [_settings("Changed settings", result.parts("changed_settings"))]),
            Section("What changed in the models", [_models(cells)]),
            Section("The two runs", [_runs(result)]),
            common.pinned_inputs(source, source.request),
        ],
    )


def _headline(total: Record) -> Headline:
    before, change = total["before"], total["change"]
    relative = f"{format_value(change / before, 'shift')} on the earlier run" if before and change else ""
    return Headline(
        "Change",
        [
            Fact("Change in capital", change, "change", relative),
            Fact("Before", before, "money", f"at {percent(total['level_before'] or total['level'])}"),
            Fact("After", total["after"], "money", f"at {percent(total['level'])}"),
        ],
    )


def _largest_loss(source: Source) -> str:
    def moved(loss: Record) -> float:
        return float((loss["amount_after"] or 0) - (loss["amount_before"] or 0))

    kinds = [kind for kind in source.result.parts("changed_losses") if kind["change"] not in _CHANGES]
    losses = [loss.adding(change=kind["change"]) for kind in kinds for loss in kind.parts("largest")]
    if not any(map(moved, losses)):
        return ""
    loss = max(losses, key=lambda each: abs(moved(each)))
    amount = format_compact(moved(loss), source.currency, "change")
    return f"The largest change among the losses is “{loss['id']}” ({loss['change']}): {amount}."


def _warnings(result: Record) -> WarningList:
    earlier = result["before.warning_codes"] or []
    titles = [title_of(code) for code in result["after.warning_codes"] or [] if code not in earlier]
    added = WarningEntry("", "The later run has new warnings", f"{'. '.join(titles)}. Read its own report.")
    return WarningList([*summarise_warnings(result).entries, *([added] if titles else [])])


def _cells(result: Record, level: float | None) -> list[Record]:
    """The largest change first."""
    cells = []
    for cell in result.parts("cells"):
        status = {"appeared": " (new)", "vanished": " (gone)", "passing": " (in neither run)"}.get(cell["status"], "")
        cells.append(cell.adding(**at_level(cell, level).fields, title=cell_title(cell.text("name")) + status))
    return sorted(cells, key=lambda cell: -abs(cell["change"] or 0))


def _whole(result: Record, level: float | None) -> list[Record]:
    rest = at_level(result.part("diversification"), level).adding(title="Diversification and shared insurance")
    total = at_level(result.part("total"), level).adding(title="The bank", is_total=True)
    return [*_cells(result, level), *([rest] if any(rest[name] for name in ("before", *_CAUSES)) else []), total]


def _data(result: Record) -> list[Block]:
    def change(kind: Record) -> str:
        return _CHANGES.get(kind["change"]) or humanise(kind["change"])

    def cell(loss: Record) -> str:
        return " → ".join(map(cell_title, filter(None, dict.fromkeys([loss["cell_before"], loss["cell_after"]]))))

    kinds = result.parts("changed_losses")
    largest = [loss.adding(change=kind["change"]) for kind in kinds for loss in kind.parts("largest")]
    return [
        tabulate(
            "Changed losses",
            kinds,
            Column("Change", change),
            Column("Losses", "count", "count"),
            Column("Added to the losses that count", "amount", "change"),
        ),
        tabulate(
            "Largest changed losses",
            largest,
            Column("Loss", "id"),
            Column("Change", change),
            Column("Date", "date"),
            Column("Cell", cell),
            Column("Before", "amount_before", "money"),
            Column("After", "amount_after", "money"),
        ),
        _settings("Changed dataset settings", result.parts("changed_dataset_settings")),
    ]


def _settings(title: str, changes: Sequence[Record]) -> Table:
    def path(change: Record) -> str:
        return change.text("pointer").lstrip("/").replace("/", ".")

    def side(name: str) -> Column:
        return Column(name.title(), lambda change: _setting(change[name], path(change)))

    setting = Column("Setting", lambda change: setting_label(path(change)))
    return tabulate(title, changes, setting, side("before"), side("after"))


def _setting(value: object, path: str = "") -> Value:
    if isinstance(value, dict):
        return ", ".join(
            f"{setting_label(name)} {format_value(_setting(each, name), 'text')}"
            for name, each in Record(value).leaves()
        )
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return "; ".join(format_value(_setting(each), "text") for each in value)
    return "not set" if value is None else setting_words(path, value)


def _models(cells: Sequence[Record]) -> Table:
    kept = [cell for cell in cells if cell["status"] == "kept"]
    return tabulate(
        "Changed models",
        [cell for cell in kept if cell["model"] or cell["description_before"] != cell["description_after"]],
        Column("Cell", "title"),
        Column("Severity before", humanised("description_before")),
        Column("Severity after", humanised("description_after")),
        Column("Effect", "model", "change"),
        note="Where the severity stayed, the effect is that of another frequency law or of the cap on relief.",
    )


def _runs(result: Record) -> Table:
    return tabulate(
        "Runs compared",
        [result.part(name).adding(name=name.title()) for name in ("before", "after")],
        Column("Run", "name"),
        Column("Job", "job"),
        Column("Dataset", "dataset"),
        Column("Observed from", "observed_from"),
        Column("To", "observed_to"),
        Column("Version", "version"),
        Column("Revision", "revision", "count"),
        Column("Losses", "loss_count", "count"),
    )
