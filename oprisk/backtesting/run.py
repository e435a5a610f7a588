"""A back-test: which years are tested, on what windows, and what is said of them all."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from oprisk.backtesting.absent_cells import without_absent_cells
from oprisk.backtesting.results import Backtest, CellBacktest, RefusedYear, Summary
from oprisk.backtesting.summary import summarise
from oprisk.backtesting.years import Outcome, YearOutcomes, judge_year
from oprisk.capital import CapitalSettings, run_capital
from oprisk.capital.cells.grouping import split_cells
from oprisk.capital.settings import CellKey
from oprisk.data.events import LossEvents
from oprisk.data.screening import losses_counted
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.work import map_chunks, part

WINDOW_YEARS = 10
MINIMUM_YEARS = 5
_MOST_NAMED = 10


@dataclass(frozen=True)
class Windows:
    """A year is tested if `minimum_years` whole years precede it, on at most the last `window_years`."""

    window_years: int = WINDOW_YEARS
    minimum_years: int = MINIMUM_YEARS

    def __post_init__(self) -> None:
        if not all(each >= 1 and each % 1 == 0 for each in (self.window_years, self.minimum_years)):
            raise ModelError("window_years and minimum_years must be whole numbers of 1 or more.")
        if self.minimum_years > self.window_years:
            raise ModelError(
                f"minimum_years is {self.minimum_years}, which a window of {self.window_years} years cannot hold. "
                "Lower minimum_years, or raise window_years."
            )

    def tested_years(self, first: date, last: date) -> range:
        start = first.year + (first > date(first.year, 1, 1))
        end = last.year + (last == date(last.year, 12, 31))
        years = range(start + int(self.minimum_years), end)
        if not years:
            raise ModelError(
                f"The observed period, {first} to {last}, holds {max(end - start, 0)} whole calendar years. A "
                f"back-test needs {self.minimum_years} to fit to and one more to test. Lower minimum_years, or add "
                "years.",
                code="too_few_years",
            )
        return years

    def before(self, year: int, first: date) -> tuple[date, date]:
        return max(first, date(max(year - int(self.window_years), 1), 1, 1)), date(year - 1, 12, 31)


@dataclass(frozen=True, eq=False)
class History:
    """The losses as a capital run would read them. The functions give None where no loss is left."""

    whole: LossEvents
    between: Callable[[date, date], LossEvents | None]
    """From one day to another, inclusive."""
    external_until: Callable[[date], LossEvents | None] | None = None


def run_backtest(
    history: History,
    settings: CapitalSettings,
    windows: Windows,
    check_simulation: Callable[[float], None] | None = None,
) -> Backtest:
    """Run the model on the years before each year, and judge it by that year's loss.

    A window that the model refuses is listed with its reason; if it refuses all, that is an error. `check_simulation`
    is told how many random losses all the years would draw if they were like the one at hand, and may refuse.
    """
    whole, settings = history.whole, replace(settings, sensitivities=None)
    years = windows.tested_years(whole.observed_from, whole.observed_to)
    rows = split_cells(whole, settings.group_by)
    keys = [cell.key for cell in rows]
    below = sum(int((whole.amounts[cell.rows] < (settings.model_of(cell.key).threshold or 0)).sum()) for cell in rows)

    def losses_of(year: int) -> _Year | RefusedYear:
        first, last = windows.before(year, whole.observed_from)
        window = history.between(first, last)
        external = history.external_until(last) if history.external_until else None
        if window is None:
            return RefusedYear(year, "no_losses", f"There are no losses to model from {first} to {last}.")
        if history.external_until and external is None:
            return RefusedYear(year, "no_losses", f"There are no external losses up to {last}.")
        return _Year(year, window, external, history.between(date(year, 1, 1), date(year, 12, 31)))

    found = map_chunks(partial(_test, settings, keys, check_simulation, len(years)), [*map(losses_of, years)])
    tested = [each for each in found if isinstance(each, YearOutcomes)]
    refused = tuple(each for each in found if isinstance(each, RefusedYear))
    if not tested:
        raise ModelError(f"No year can be tested. For {refused[-1].year}: {refused[-1].reason}", refused[-1].code)
    cells = tuple(
        _cell(name, [each.cells[name] for each in tested if name in each.cells])
        for name in sorted({name for each in tested for name in each.cells})
    )
    totals = [each.total for each in tested]
    warnings = (*whole.warnings, *_warnings(tested, refused, cells, {warning.code for warning in whole.warnings}))
    if below:
        message = f"{losses_counted(below)} below model.threshold, and left out of the models and the observed losses."
        warnings += (ModelWarning("below_threshold", message),)
    return Backtest(tuple(each.year for each in totals), _summary(totals), cells, refused, below, warnings)


@dataclass(frozen=True, eq=False)
class _Year:
    year: int
    window: LossEvents
    external: LossEvents | None
    observed: LossEvents | None


@part
def _test(
    settings: CapitalSettings,
    keys: Sequence[CellKey],
    check_simulation: Callable[[float], None] | None,
    years: int,
    given: _Year | RefusedYear,
) -> YearOutcomes | RefusedYear:
    if isinstance(given, RefusedYear):
        return given

    def check(losses: float) -> None:
        if check_simulation:
            check_simulation(losses * years)

    try:
        present = [cell.key for cell in split_cells(given.window, settings.group_by)]
        own = without_absent_cells(settings, keys, present)
        run = run_capital(given.window, own, external_events=given.external, check_simulation=check)
    except ModelError as refusal:
        if refusal.code == "limit_exceeded":
            raise
        return RefusedYear(given.year, refusal.code, str(refusal))
    return judge_year(given.year, given.window, run, given.observed, settings)


def _summary(outcomes: Sequence[Outcome]) -> Summary:
    return summarise([each.year for each in outcomes], [each.uniform or 0.0 for each in outcomes])


def _cell(name: str, outcomes: Sequence[Outcome]) -> CellBacktest:
    modelled = [each for each in outcomes if each.year.measures]
    return CellBacktest(name, tuple(each.year for each in outcomes), _summary(modelled) if modelled else None)


def _warnings(
    tested: Sequence[YearOutcomes], refused: Sequence[RefusedYear], cells: Sequence[CellBacktest], told: set[str]
) -> Iterator[ModelWarning]:
    if refused:
        message = (
            f"The model gave no figure for {_named(str(each.year) for each in refused)}, and the verdict rests on the "
            f"other years. For {refused[0].year}: {refused[0].reason}"
        )
        yield ModelWarning("years_refused", message)
    if new := [f"{cell.name} in {year.year}" for cell in cells for year in cell.years if not year.measures]:
        message = (
            f"Some cells had losses in a year but none in its window, and so no model: {_named(new)}. Those losses "
            "count in the total, against figures that did not allow for them."
        )
        yield ModelWarning("new_cells", message)
    if unlike := list(dict.fromkeys(reason for each in tested for reason in each.unlike)):
        message = f"The recorded losses fall short of what the model describes, which favours it: {'; '.join(unlike)}."
        yield ModelWarning("partly_observed", message)
    raised = defaultdict(list)
    for each in tested:
        # Every window leaves out the other years.
        for code in sorted(set(each.run_codes) - told - {"outside_period"}):
            raised[code].append(each.total.year.year)
    if raised:
        counted = ", ".join(f"{code} in {len(years)}" for code, years in raised.items())
        message = (
            f"The capital runs of the {len(tested)} tested years gave warnings: {counted}. To read them, run capital "
            "with a year's date_from and date_to."
        )
        yield ModelWarning("runs_warned", message)


def _named(names: Iterable[str]) -> str:
    listed = list(names)
    rest = len(listed) - _MOST_NAMED
    return ", ".join(listed[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
