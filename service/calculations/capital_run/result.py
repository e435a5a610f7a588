"""The result of `POST /v1/capital-runs`."""

from datetime import date
from typing import Any

from oprisk.capital.settings import SensitivityKind
from service.calculations.capital_run.adjustments_result import AdjustmentsResult
from service.calculations.capital_run.cell_result import CapitalMeasure, CellResult
from service.calculations.capital_run.example import EXAMPLE
from service.calculations.capital_run.formula_comparison import FormulaComparison
from service.calculations.shared.annual_loss import CurvePoint
from service.schemas.base import Figure, Result, Warnings, example


class TotalMeasure(CapitalMeasure):
    """The bank's figures at one confidence level."""

    sum_of_cells: Figure
    """The sum of the cells' own `var`."""
    diversification: Figure
    """`sum_of_cells` less `var`; negative where the total is superadditive."""
    diversification_share: Figure
    """`diversification` over `sum_of_cells`."""


class TotalResult(Result):
    """The whole bank."""

    method: str
    """`sum`, or the numerical method that joined the cells."""
    loss_count: int
    """The sum of the cells' own."""
    mean: Figure
    """The expected annual loss; null where there is none."""
    measures: list[TotalMeasure]
    """One for each level."""
    curve: list[CurvePoint]
    """The exceedance curve of the bank's annual loss, before insurance."""


class ExponentResult(Result):
    """A power of the ratio of sizes."""

    value: Figure
    """The exponent."""
    standard_error: Figure
    """Null where it was stated."""


class ExternalResult(Result):
    """How the external losses were scaled."""

    banks: int
    """The banks observed."""
    loss_count: int
    """Their losses."""
    losses_used: int
    """Those that, once scaled, lie above `external.above` and belong to a chosen cell."""
    severity_exponent: ExponentResult
    """For amounts."""
    frequency_exponent: ExponentResult
    """For counts."""


class MovedMeasure(Result):
    """A VaR under one change."""

    level: float
    """The confidence level."""
    var: Figure
    """Before insurance."""
    change: Figure
    """Relative to the run's own: -0.25 is a quarter less."""


class MovedCell(Result):
    """A cell under one change."""

    name: str
    """The cell."""
    description: str
    """Its model under the change."""
    measures: list[MovedMeasure]
    """One for each level."""


class SensitivityResult(Result):
    """The run again, with one thing changed."""

    kind: SensitivityKind
    """What sort of change."""
    name: str
    """Which one of that sort; unique in the list."""
    description: str
    """The change, in words."""
    measures: list[MovedMeasure]
    """The bank's total."""
    cells: list[MovedCell]
    """Each cell on its own."""
    refused: str | None
    """Why the change gives no figure."""


class CapitalInputs(Result):
    """All that is needed to give these figures again."""

    dataset: str | None
    """The dataset's name."""
    revision: int | None
    """The revision that was read."""
    digest: str
    """Of the losses as they were read; with no dataset, of `settings`."""
    external_digest: str | None
    """Of the external losses."""
    seed: int
    """The seed of every random draw."""
    version: str
    """The version of oprisk."""
    observed_from: date | None
    """The first day of the observed period."""
    observed_to: date | None
    """Its last day."""
    settings: dict[str, Any]
    """The request with every default filled in. Sent again, it reads the same revision: see `based_on`."""


class CapitalResult(Result):
    """A bank's capital, by cell and in total."""

    model_config = example(EXAMPLE)

    currency: str | None
    """The dataset's; null without one."""
    total: TotalResult
    """The whole bank."""
    cells: list[CellResult]
    """The dataset's cells by name, then those stated, then the scenarios' own."""
    left_out: dict[str, int]
    """The losses that are in no cell, counted by reason."""
    external: ExternalResult | None
    """Set where external losses were given."""
    sensitivities: list[SensitivityResult]
    """Empty unless asked for."""
    formula: FormulaComparison | None = None
    """Set where a formula's inputs were given."""
    adjustments: AdjustmentsResult | None = None
    """Set for a what-if run. The other figures are those with the adjustments, except the formulas' own."""
    inputs: CapitalInputs
    """The data, settings and version that gave these figures."""
    warnings: Warnings
