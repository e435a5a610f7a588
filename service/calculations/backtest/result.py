"""The result of `POST /v1/backtests`."""

from datetime import date

from service.calculations.backtest.example import EXAMPLE
from service.calculations.capital_run.cell_result import CellMeasure
from service.calculations.capital_run.result import CapitalInputs, TotalMeasure
from service.schemas.base import Figure, Result, Warnings, example


class _Year(Result):
    year: int
    """The calendar year that is tested."""
    date_from: date
    """The first day that its model was fitted to."""
    date_to: date
    """The last such day: the eve of the year."""
    observed_loss: float
    """The sum of the year's losses that a capital run would use, before insurance."""
    observed_count: int
    """Their number."""
    exceedance_probability: float | None
    """The chance of a loss at least as large, under the fitted law, whose quantiles are `var`. Beyond 0.99 and 0.0001
    it is extrapolated. Null for a cell with no model."""


class BacktestYear(_Year):
    """One year of the whole bank."""

    measures: list[TotalMeasure]
    """Those of a capital run from `date_from` to `date_to`."""


class BacktestCellYear(_Year):
    """One year of a cell."""

    measures: list[CellMeasure]
    """Those of a capital run from `date_from` to `date_to`. Empty if the cell had no loss in those years."""


class BacktestScore(Result):
    """How one figure fared at one level."""

    breaches: int
    """The years whose loss exceeded it."""
    p_value: float
    """The exact binomial chance of at least so many, if the figure is right."""
    quantile_score: Figure
    """The mean pinball loss of the logarithms, over √(1 − level). Lower is better; use it to compare models."""
    scored_years: int
    """The years in that mean: those whose loss and figure are both above zero."""
    mean_move: Figure
    """The mean absolute change of its logarithm from one year to the next."""
    largest_move: Figure
    """The largest change from one year to the next, as a factor of 1 or more."""


class BacktestLevel(Result):
    """The record at one confidence level."""

    level: float
    """The confidence level."""
    expected_breaches: float
    """The number of years times 1 − level."""
    var: BacktestScore
    """Of the best estimate."""
    predictive_var: BacktestScore | None
    """Of the predictive figure; null where there is none."""


class BacktestCalibration(Result):
    """Kolmogorov and Smirnov's test that the exceedance probabilities are uniform, as a right model's are."""

    statistic: float
    """The largest distance between their distribution and the uniform."""
    p_value: float
    """Two-sided."""
    mean_probability: float
    """About 0.5 for a right model, and lower where the years were worse than it expected."""


class BacktestSummary(Result):
    """What the tested years say of the model."""

    year_count: int
    """The years that had a model."""
    levels: list[BacktestLevel]
    """One for each level."""
    calibration: BacktestCalibration
    """Of the fitted law as a whole."""
    rejected: bool
    """Whether the breaches of `var` and the calibration, as one test at 5%, reject it. False confirms nothing."""
    verdict: str
    """The same in plain words, with how much so few years can show."""


class BacktestCell(Result):
    """One cell's back-test."""

    name: str
    """As in a capital run."""
    years: list[BacktestCellYear]
    """The tested years in which it had a model or a loss."""
    summary: BacktestSummary | None
    """Null if it had a model in no year."""


class RefusedYear(Result):
    """A year for which the model gave no figure."""

    year: int
    """The calendar year."""
    code: str
    """That of the capital run's error."""
    reason: str
    """Its message."""


class BacktestResult(Result):
    """Each year's loss against the figures fitted to the years before it."""

    model_config = example(EXAMPLE)

    currency: str
    """The dataset's."""
    years: list[BacktestYear]
    """The whole bank, oldest first."""
    summary: BacktestSummary
    """Of the whole bank."""
    cells: list[BacktestCell]
    """By name. Stated cells and scenarios have no losses of their own, and are not listed."""
    refused_years: list[RefusedYear]
    """They are in no figure of the summary."""
    left_out: dict[str, int]
    """The dataset's losses that are in no year, counted by reason."""
    inputs: CapitalInputs
    """The data, settings and version that gave these figures."""
    warnings: Warnings
