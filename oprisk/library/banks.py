"""A whole bank's capital, from columns of losses or from stated cells, and its back-test."""

from collections.abc import Iterable, Sequence
from datetime import date

from numpy.typing import ArrayLike

from oprisk import capital
from oprisk.backtesting import MINIMUM_YEARS, WINDOW_YEARS, Backtest, History, Windows, run_backtest
from oprisk.capital import CapitalRun, CellModel, Dependence, StatedCell
from oprisk.capital.settings import DEFAULT_REPLICATES, CapitalBasis, Grouping
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError
from oprisk.library.columns import Column, events_from_columns
from oprisk.runtime.streams import DEFAULT_SEED


def run_capital(
    amounts: ArrayLike,
    dates: Column,
    *,
    observed_from: date | str,
    observed_to: date | str,
    threshold: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    business_lines: Column | None = None,
    event_types: Column | None = None,
    units: Column | None = None,
    levels: Sequence[float] = (0.999,),
    model: CellModel | None = None,
    dependence: Dependence | None = None,
    replicates: int = DEFAULT_REPLICATES,
    capital_basis: CapitalBasis = "var",
    seed: int = DEFAULT_SEED,
) -> CapitalRun:
    """A bank's capital from its losses. There is a cell for each combination of the labels given.

    Args:
        amounts: The losses.
        dates: The date of each, or its year.
        observed_from: The first day on which losses were collected.
        observed_to: The last such day.
        threshold: The amount from which losses were collected: one for all, or one for each. By default it is 0, or
            the amount at which the losses plainly start.
        censored: Whether each loss is known only to be at least its amount.
        business_lines: A label for each loss.
        event_types: A label for each loss.
        units: A label of the bank's own for each loss.
        levels: The confidence levels, between 0 and 1.
        model: What to fix of each cell's model. The rest is taken from the losses.
        dependence: How the cells move together. By default their figures are added.
        replicates: The number of draws behind the 90% intervals; 0 for none.
        capital_basis: Whether `capital` rests on `var` or on `predictive_var`.
        seed: Of the random numbers.

    Returns:
        The figures of each cell and of the total, and warnings that count any losses left out.

    Raises:
        ModelError: If the columns differ in length or cannot be read, or the losses are too few for the model.
    """
    labels = _labels(business_lines, event_types, units)
    events = events_from_columns(amounts, dates, threshold, observed_from, observed_to, labels, censored)
    return capital.run_capital(events, _settings(levels, labels, model, dependence, replicates, capital_basis, seed))


def backtest(
    amounts: ArrayLike,
    dates: Column,
    *,
    observed_from: date | str,
    observed_to: date | str,
    threshold: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    business_lines: Column | None = None,
    event_types: Column | None = None,
    units: Column | None = None,
    levels: Sequence[float] = (0.999,),
    model: CellModel | None = None,
    dependence: Dependence | None = None,
    replicates: int = DEFAULT_REPLICATES,
    capital_basis: CapitalBasis = "var",
    seed: int = DEFAULT_SEED,
    window_years: int = WINDOW_YEARS,
    minimum_years: int = MINIMUM_YEARS,
) -> Backtest:
    """Set each year's loss against what `run_capital` gives for the years before it.

    Args:
        window_years: The most years that a year's model is fitted to.
        minimum_years: A year is tested if so many whole years precede it.

    The other arguments are those of `run_capital`.

    Returns:
        Each year's loss and figures, for the total and by cell, and what they say of the model.

    Raises:
        ModelError: If the columns cannot be read, the years are too few, or the model can be fitted to no window.
    """
    labels, windows = _labels(business_lines, event_types, units), Windows(window_years, minimum_years)

    def between(first: date, last: date) -> LossEvents | None:
        try:
            return events_from_columns(amounts, dates, threshold, first, last, labels, censored)
        except ModelError as refusal:
            if refusal.code != "no_losses":
                raise
        return None

    whole = events_from_columns(amounts, dates, threshold, observed_from, observed_to, labels, censored)
    settings = _settings(levels, labels, model, dependence, replicates, capital_basis, seed)
    return run_backtest(History(whole, between), settings, windows)


def _labels(business_lines: Column | None, event_types: Column | None, units: Column | None) -> dict[Grouping, Column]:
    given: dict[Grouping, Column | None] = {"business_line": business_lines, "event_type": event_types, "unit": units}
    return {name: column for name, column in given.items() if column is not None}


def _settings(
    levels: Sequence[float],
    group_by: Iterable[Grouping],
    model: CellModel | None,
    dependence: Dependence | None,
    replicates: int,
    capital_basis: CapitalBasis,
    seed: int,
) -> capital.CapitalSettings:
    return capital.CapitalSettings(
        levels=tuple(levels),
        group_by=tuple(group_by),
        model=model or CellModel(),
        dependence=dependence or Dependence(),
        replicates=replicates,
        capital_basis=capital_basis,
        seed=seed,
    )


def combine_cells(
    cells: Sequence[StatedCell],
    *,
    levels: Sequence[float] = (0.999,),
    dependence: Dependence | None = None,
    seed: int = DEFAULT_SEED,
) -> CapitalRun:
    """A bank's capital from cells whose models are stated.

    Args:
        cells: Each with its name, frequency and severity.
        levels: The confidence levels, between 0 and 1.
        dependence: How the cells move together. By default their figures are added.
        seed: Of a copula's random numbers.

    Returns:
        The figures of each cell and of the total.

    Raises:
        ModelError: If there are no cells, two share a name, or the correlations do not suit them.
    """
    settings = capital.CapitalSettings(
        levels=tuple(levels), cells=tuple(cells), dependence=dependence or Dependence(), seed=seed
    )
    return capital.run_capital(None, settings)
