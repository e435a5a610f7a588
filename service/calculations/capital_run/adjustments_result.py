"""What a capital run's `adjustments` changed."""

from service.calculations.capital_run.adjustments_request import Adjustments
from service.schemas.base import Figure, Result


class AdjustedMeasure(Result):
    """Capital at one level, without and with the adjustments."""

    level: float
    """The confidence level."""
    capital_before: Figure
    """Of the same run without them; 0 for a cell that only they bring about."""
    capital: Figure
    """With them; 0 for a cell that they empty."""
    change: Figure
    """`capital` less `capital_before`."""
    relative_change: Figure
    """`change` over `capital_before`: 0.25 is a quarter more."""


class AdjustedCell(Result):
    """One cell, without and with the adjustments. Cells lend each other evidence, so an untouched one can move."""

    name: str
    """The cell."""
    measures: list[AdjustedMeasure]
    """One for each level."""


class AdjustmentsResult(Result):
    """The adjustments, and what they do together."""

    applied: Adjustments
    """As asked, with each added loss's date filled in."""
    measures: list[AdjustedMeasure]
    """The bank's total, at each level."""
    cells: list[AdjustedCell]
    """Every cell of either run."""
