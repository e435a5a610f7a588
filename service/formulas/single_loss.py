"""The figures of a stated severity, and a premium for it."""

from dataclasses import asdict
from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.formulas.single_loss import describe_severity, premium
from oprisk.severity import Exponential
from service.database import Database
from service.formulas.base import Formula, FormulaResult, Size
from service.schemas.base import Figure, Levels, NonNegative, Result, example
from service.schemas.distributions import FrequencyModel, SeverityModel

_CAPPED_PARETO = {"family": "pareto", "alpha": 0.95, "minimum": 30, "upper": 1000}


class PremiumResult(FormulaResult):
    """A year's premium for covering every loss in full."""

    model_config = example(asdict(premium(Exponential(100), 2, 2, 1)))

    severity_mean: float
    """Of one loss."""
    severity_standard_deviation: float
    """Of one loss."""
    count_mean: float
    """Losses a year."""
    count_variance: float
    """The variance of the yearly number of losses."""
    expected_loss: float
    """The mean annual loss."""
    standard_deviation: float
    """Of a year's loss."""
    loading_amount: float
    """`loading` times `standard_deviation`."""
    premium: float
    """`expected_loss` plus `loading_amount`."""


class PremiumRequest(Formula):
    """A severity with a variance, and how many losses a year brings."""

    model_config = example({"severity": _CAPPED_PARETO, "count_mean": 1.27, "count_variance": 1})

    severity: SeverityModel
    """A heavy tail needs a cap, `upper`."""
    count_mean: Size | None = None
    """Losses a year."""
    count_variance: Size | None = None
    """The variance of the yearly number of losses. Default: the mean, as for a Poisson."""
    frequency: FrequencyModel | None = None
    """In place of `count_mean` and `count_variance`."""
    loading: Size = 1
    """In standard deviations of a year's loss."""

    @model_validator(mode="after")
    def _has_one_count(self) -> Self:
        if (self.count_mean is None) == (self.frequency is None) or (
            self.frequency and self.count_variance is not None
        ):
            raise ValueError("Give either `count_mean`, with `count_variance` if you have it, or a `frequency`.")
        return self

    def answer(self, database: Database) -> PremiumResult:
        """The expected annual loss plus a loading, by default one standard deviation."""
        if self.frequency is not None:
            frequency = self.frequency.build()
            mean, variance = frequency.annual_mean, frequency.annual_variance
        else:
            mean = self.count_mean or 0
            variance = mean if self.count_variance is None else self.count_variance
        return PremiumResult.model_validate(premium(self.severity.build(), mean, variance, self.loading))


class LossQuantile(Result):
    """One loss at one level."""

    level: float
    """As asked."""
    amount: Figure
    """What a loss stays within with this probability."""
    expected_shortfall: Figure
    """The mean of the worst 1 − level of losses; null where there is no mean."""


class LossExceedance(Result):
    """One loss against one amount."""

    amount: float
    """As asked."""
    probability: Figure
    """That a loss is strictly larger."""
    limited_mean: Figure
    """The mean of the smaller of a loss and this amount."""


class SeverityResult(FormulaResult):
    """The figures of one loss. A moment that does not exist is null."""

    model_config = example(asdict(describe_severity(Exponential(100), [0.999], [500])))

    mean: Figure
    """The expected loss."""
    variance: Figure
    """The variance of one loss."""
    standard_deviation: Figure
    """The square root of the variance."""
    skewness: Figure
    """The third central moment over the cube of the standard deviation."""
    kurtosis: Figure
    """The fourth central moment over the squared variance: 3 for a normal distribution."""
    median: Figure
    """The quantile at one half."""
    moments: list[Figure]
    """The raw moments of orders 1 to 4."""
    highest_moment: Figure
    """Moments exist below this order; null where all do."""
    quantiles: list[LossQuantile]
    """One for each level."""
    exceedances: list[LossExceedance]
    """One for each amount."""


class SeverityRequest(Formula):
    """A severity, and the levels and amounts at which to evaluate it."""

    model_config = example({"severity": _CAPPED_PARETO, "levels": [0.999], "amounts": [506]})

    severity: SeverityModel
    """Any stated severity."""
    levels: Levels
    amounts: Annotated[list[NonNegative], Field(max_length=10_000)] = Field(default=[])
    """For the chance that a loss exceeds each."""

    def answer(self, database: Database) -> SeverityResult:
        """Moments, quantiles and exceedance probabilities of one loss."""
        return SeverityResult.model_validate(describe_severity(self.severity.build(), self.levels, self.amounts))
