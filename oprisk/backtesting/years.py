"""One year of a back-test: a capital run on the window before it, and the year's own losses against that."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from oprisk.backtesting.exceedance import exceedance_range
from oprisk.backtesting.results import BacktestYear
from oprisk.capital import CapitalRun, CapitalSettings, Cell
from oprisk.capital.cells.grouping import split_cells
from oprisk.capital.results import Total
from oprisk.data.events import LossEvents
from oprisk.runtime.streams import stream


@dataclass(frozen=True)
class Outcome:
    year: BacktestYear
    uniform: float | None
    """The exceedance probability; for a year with no loss, a draw from the range that it stands for."""


@dataclass(frozen=True)
class YearOutcomes:
    total: Outcome
    cells: Mapping[str, Outcome]
    unlike: tuple[str, ...]
    """The ways in which the year's recorded loss is not quite what the model describes."""
    run_codes: tuple[str, ...]
    """Of the capital run's warnings."""


def judge_year(
    year: int, window: LossEvents, run: CapitalRun, observed: LossEvents | None, settings: CapitalSettings
) -> YearOutcomes:
    models = {cell.name: cell for cell in run.cells if cell.source in ("internal", "external")}
    losses: dict[str, list[float]] = {name: [] for name in models}
    if observed is not None:
        for cell in split_cells(observed, settings.group_by):
            amounts = observed.amounts[cell.rows]
            losses[cell.key.name] = amounts[amounts >= (settings.model_of(cell.key).threshold or 0.0)].tolist()

    def outcome(amounts: list[float], fitted: Cell | Total | None, *purpose: str) -> Outcome:
        loss, chance, uniform = math.fsum(amounts), None, None
        if fitted is not None:
            larger, chance = exceedance_range(loss, fitted.curve, fitted.measures)
            uniform = larger + (chance - larger) * stream(settings.seed, "backtest", year, *purpose).random()
        measures = fitted.measures if fitted else ()
        dates = window.observed_from, window.observed_to
        return Outcome(BacktestYear(year, *dates, loss, len(amounts), chance, measures), uniform)

    total = outcome([amount for amounts in losses.values() for amount in amounts], run.total)
    # A bank of one cell is that cell, and must get the same verdict.
    cells = {
        name: outcome(amounts, models.get(name), *([name] if len(losses) > 1 else []))
        for name, amounts in losses.items()
    }
    codes = tuple(dict.fromkeys(warning.code for warning in run.warnings))
    return YearOutcomes(total, cells, tuple(_unlike(window, run, observed)), codes)


def _unlike(window: LossEvents, run: CapitalRun, observed: LossEvents | None) -> Iterator[str]:
    if any(cell.threshold and cell.truncation != "above_threshold" for cell in run.cells if cell.truncation):
        yield "the model includes losses below the threshold (the truncation above_threshold leaves them out)"
    if any(cell.source in ("stated", "scenario") for cell in run.cells):
        yield "the total includes stated cells or scenarios, which have no recorded losses"
    if observed is not None and observed.censored is not None:
        yield "censored losses count at their recorded amounts"
    if observed is not None and observed.thresholds.min() > window.thresholds.min() * (1 + 1e-9):
        yield "a year's threshold was higher than the lowest of the years before it"
