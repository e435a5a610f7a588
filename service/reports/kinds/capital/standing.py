"""Where a capital run stands: who approved it, how it differs from the approved figure, and its back-test."""

from service.figures.results import CapitalFigure, FigureStep
from service.reports.document import Fact, Facts
from service.reports.kinds.capital.related import Related, read_related
from service.reports.kinds.capital.run import Run
from service.reports.kinds.common import at_level
from service.reports.kinds.settings import setting_label
from service.reports.stored import Record
from service.reports.wording import (
    cell_title,
    format_compact,
    format_day,
    format_value,
    join_truncated,
    percent,
    pluralise,
)

_MOST_NAMED = 3
_CAUSES = {"data": "the losses", "settings": "the settings", "model": "the choice of model"}


def standing(run: Run) -> Facts:
    related = read_related(run)
    facts = [*_approval(related.figure), *_change(run, related), _backtest(run, related.backtest)] if related else []
    return Facts("Where it stands", facts)


def _step(step: FigureStep) -> str:
    who = f"{step.holder} ({step.key_name})" if step.holder and step.holder != step.key_name else step.key_name
    return f"by {who} on {format_day(step.at)}"


def _approval(figure: CapitalFigure | None) -> list[Fact]:
    if figure is None:
        return [Fact("Approval", "This run has not been proposed, so its figure is not official.")]
    decision = "It is not yet approved."
    if step := figure.approval or figure.rejection:
        decision = f"{figure.state.title()} {_step(step)}."
    later = " A later figure has superseded it." if figure.superseded_by else ""
    facts = [
        Fact("Approval", f"Proposed {_step(figure.proposal)}, as of {format_day(figure.as_of)}. {decision}{later}")
    ]
    if overlay := figure.overlay:
        added, total = float(overlay.amount), format_compact(figure.capital, figure.currency)
        words = (
            f"With management's overlay of {format_compact(added, figure.currency, 'change')}, the {figure.state} "
            f"figure is {total}. The reason given: “{overlay.reason}”"
        )
        numbers = [Fact("Amount of the overlay", added, "change"), Fact("With the overlay", figure.capital, "money")]
        facts.append(Fact("Overlay", words, figures=numbers))
    return facts


def _change(run: Run, related: Related) -> list[Fact]:
    previous, figure, now = related.previous, related.figure, run.measure["capital"]
    if previous is None:
        return [Fact("Change", "There is no earlier approved figure to set it against.")]
    before = f"{format_compact(previous.capital, previous.currency)} approved as of {format_day(previous.as_of)}"
    if now is None or previous.currency != run.result["currency"] or previous.level != run.level:
        return [Fact("Change", f"It cannot be set against the {before}, which is at {percent(previous.level)}.")]
    change = (figure.capital if figure else now) - previous.capital
    share = f" ({format_value(abs(change) / previous.capital, 'percent')})" if previous.capital else ""
    moved = f"{'Up' if change > 0 else 'Down'} {format_compact(abs(change), run.currency)}{share}"
    numbers = [Fact("Approved figure", previous.capital, "money"), Fact("Change from it", change, "change")]
    fact = Fact("Change", f"{moved if change else 'Unchanged'} from the {before}.", figures=numbers)
    overlays = _overlay(figure) - _overlay(previous)
    return [fact, _causes(run, related.comparison, overlays, now != previous.model_capital)] if change else [fact]


def _overlay(figure: CapitalFigure | None) -> float:
    return float(figure.overlay.amount) if figure and figure.overlay else 0.0


def _causes(run: Run, comparison: Record, overlays: float, model_moved: bool) -> Fact:
    total = at_level(comparison.part("total"), run.level)
    if model_moved and not total:
        return Fact("Why", "No comparison of the two runs was found. Make one, and this report will show the causes.")
    parts = {words: total[cause] for cause, words in _CAUSES.items()} | {"the overlay": overlays}
    causes = sorted(((words, size) for words, size in parts.items() if size), key=lambda cause: -abs(cause[1]))
    text = ", ".join(f"{format_compact(size, run.currency, 'change')} from {words}" for words, size in causes) + "."
    if total["settings"] and (changed := comparison.parts("changed_settings")):
        labels = [setting_label(each.text("pointer").lstrip("/").replace("/", ".")) for each in changed]
        text += f" Settings changed: {join_truncated(labels, _MOST_NAMED)}."
    moves = {cell.text("name"): at_level(cell, run.level)["change"] or 0 for cell in comparison.parts("cells")}
    if len(moves) > 1 and moves[most := max(moves, key=lambda name: abs(moves[name]))]:
        text += f" {cell_title(most)} moved most: {format_compact(moves[most], run.currency, 'change')}."
    if any(each["code"] in ("offsetting_parts", "model_not_held") for each in comparison.parts("warnings")):
        text += " The comparison warns that these parts say less than their sum."
    return Fact("Why", text, figures=[Fact(f"Change from {words}", size, "change") for words, size in causes])


def _backtest(run: Run, backtest: Record) -> Fact:
    if not backtest:
        return Fact("Back-test", "No back-test of this model was found.")
    remarks = []
    if refused := len(backtest.parts("refused_years")):
        remarks.append(f"{pluralise(refused, 'year')} could not be tested.")
    if backtest["inputs.digest"] != run.result["inputs.digest"]:
        remarks.append(f"It read other losses than this run: those of revision {backtest['inputs.revision']}.")
    return Fact("Back-test", " ".join([backtest.text("summary.verdict"), *remarks]))
