"""A whole bank's capital, from columns of losses or from stated cells."""

from collections.abc import Sequence
from datetime import date

from numpy.typing import ArrayLike

from oprisk import capital
from oprisk.capital import CapitalRun, CellModel, Dependence, StatedCell
from oprisk.capital.settings import DEFAULT_REPLICATES, CapitalBasis, Grouping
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
    given: dict[Grouping, Column | None] = {"business_line": business_lines, "event_type": event_types, "unit": units}
    labels = {name: column for name, column in given.items() if column is not None}
    events = events_from_columns(amounts, dates, threshold, observed_from, observed_to, labels, censored)
    settings = capital.CapitalSettings(
        levels=tuple(levels),
        group_by=tuple(labels),
        model=model or CellModel(),
        dependence=dependence or Dependence(),
        replicates=replicates,
        capital_basis=capital_basis,
        seed=seed,
    )
    return capital.run_capital(events, settings)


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
