"""How a cell's severity was reached: the smooth curve's tail index, or a preset's steps."""

from dataclasses import replace

from service.reports.document import Axis, Block, Chart, Fact, Facts, Series
from service.reports.kinds import common
from service.reports.kinds.plots import band, money_axis
from service.reports.stored import Column, Record, points, tabulate
from service.reports.wording import humanise, percent, spell_terms

_HYPOTHESES = {
    "power": "Chance of a power tail",
    "lognormal": "Chance of a lognormal tail",
    "other": "Chance of another kind",
}
_SOURCES = {
    "losses": "Far tail: from own losses",
    "kin": "Far tail: from other cells",
    "prior": "Far tail: from the prior",
}


def tail_figures(tail: Record) -> list[Fact]:
    """The shares that a smooth cell's reason gives in words."""
    shapes = [Fact(label, tail[f"hypotheses.{name}"], "percent") for name, label in _HYPOTHESES.items()]
    return [*shapes, *(Fact(label, tail[f"sources.{name}"], "percent") for name, label in _SOURCES.items())]


def tail_index_chart(tail: Record, currency: str | None) -> list[Chart]:
    curve = tail.parts("curve")
    if not curve:
        return []
    seen = [point for point in curve if not point["extrapolated"]]
    beyond = curve[max(len(seen) - 1, 0) :]
    chart = Chart(
        "Tail index",
        money_axis("Loss", currency),
        Axis("Tail index ξ"),
        [
            Series("Among the losses", points(seen, "amount", "xi")),
            Series("Beyond the largest", points(beyond, "amount", "xi"), "dashes"),
            replace(band(curve, "amount"), label=f"{percent(curve[0]['interval_level'])} interval"),
        ],
        note="The higher the index, the heavier the tail. Its last value holds for all larger losses.",
    )
    return [chart]


def tail_index_table(tail: Record) -> list[Block]:
    table = tabulate(
        "Tail index",
        tail.parts("curve"),
        Column("Loss", "amount", "money"),
        Column("Share of losses that are larger", "probability", "percent"),
        Column("Index ξ", "xi", "number"),
        *common.bounds("number"),
        Column("Beyond the largest loss", "extrapolated", "flag"),
        on_page=False,
    )
    return [table]


def preset_steps(steps: list[Record]) -> list[Block]:
    said = [
        Fact(f"{number}. {humanise(step['name'])}", spell_terms(step.text("description")))
        for number, step in enumerate(steps, 1)
    ]
    trials = [trial.adding(step=number) for number, step in enumerate(steps, 1) for trial in step.parts("trials")]
    table = tabulate(
        "What each step tried",
        trials,
        Column("Step", "step", "count"),
        Column("Tried", common.humanised("name")),
        Column("From", "amount", "money"),
        Column("Losses", "loss_count", "count"),
        Column("Index ξ", "xi", "number"),
        Column("p-value", "p_value", "p_value"),
        Column("All five", "tests.combined.p_value", "p_value"),
        Column("Rejected", "rejected", "flag"),
        Column("Why it was dropped", lambda trial: spell_terms(trial.text("dropped")), "remark"),
        note="The p-value is that of KS for amounts, and of χ² for counts. What the cell uses is in bold.",
    )
    return [Facts("Steps", said), table] if steps else []
