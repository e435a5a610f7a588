"""What a back-test gives."""

from dataclasses import dataclass
from datetime import date

from oprisk.capital.results import CapitalMeasure
from oprisk.diagnostics import ModelWarning


@dataclass(frozen=True)
class BacktestYear:
    """One year's loss, and the figures fitted to the days from `date_from` to `date_to`."""

    year: int
    date_from: date
    date_to: date
    observed_loss: float
    observed_count: int
    exceedance_probability: float | None
    """Of a loss at least as large, under the law of `var`. None for a cell that had no model yet."""
    measures: tuple[CapitalMeasure, ...]


@dataclass(frozen=True)
class Score:
    """How one figure fared at one level."""

    breaches: int
    p_value: float
    """The exact chance of at least so many, if the figure is right."""
    quantile_score: float | None
    scored_years: int
    mean_move: float | None
    """The mean absolute change of its logarithm from one year to the next."""
    largest_move: float | None
    """The largest such change, as a factor of 1 or more."""


@dataclass(frozen=True)
class LevelSummary:
    level: float
    expected_breaches: float
    var: Score
    predictive_var: Score | None


@dataclass(frozen=True)
class Calibration:
    """Kolmogorov and Smirnov's test that the exceedance probabilities are uniform."""

    statistic: float
    p_value: float
    mean_probability: float


@dataclass(frozen=True)
class Summary:
    year_count: int
    levels: tuple[LevelSummary, ...]
    calibration: Calibration
    rejected: bool
    verdict: str


@dataclass(frozen=True)
class CellBacktest:
    name: str
    years: tuple[BacktestYear, ...]
    summary: Summary | None
    """None for a cell that had a model in no year."""


@dataclass(frozen=True)
class RefusedYear:
    year: int
    code: str
    reason: str


@dataclass(frozen=True)
class Backtest:
    """The record of a model on the years that it had not seen.

    Attributes:
        years: Each year's total loss, with the figures fitted to the years before it.
        summary: The breaches, scores and moves at each level, the test of calibration, and a verdict.
        cells: The same for each cell.
        refused_years: The years for which the model gave no figure, with the reasons.
        below_model_threshold: The losses left out because `model.threshold` lies above them.
        warnings: Reasons to be careful with the verdict.
    """

    years: tuple[BacktestYear, ...]
    summary: Summary
    cells: tuple[CellBacktest, ...]
    refused_years: tuple[RefusedYear, ...]
    below_model_threshold: int
    warnings: tuple[ModelWarning, ...]
