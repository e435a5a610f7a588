"""The rounding that a severity's fit and tests allow for, and the results of those tests."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.fitting import Rounding, Sample
from service.schemas.base import NonNegative, Result, Schema, example


class StatedRounding(Schema):
    """How the amounts were rounded when they were recorded. Give one of the two."""

    model_config = example({"step": 1000})
    step: NonNegative | None = None
    """To the nearest multiple of this amount; 0 for no rounding."""
    significant_figures: Annotated[int, Field(ge=1, le=9)] | None = None
    """To this many significant figures."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.step is None) == (self.significant_figures is None):
            raise ValueError("Give either step or significant_figures.")
        return self

    def build(self, sample: Sample) -> Rounding:
        if self.significant_figures:
            return Rounding.to_figures(self.significant_figures, sample.recorded.min(), sample.recorded.max())
        return Rounding.stated(self.step or 0.0)


class SeverityTest(Result):
    """One test of a fit."""

    statistic: float
    """How far the losses lie from the fit."""
    p_value: float
    """(1 + replicates at least as far from their own refit) / (1 + replicates)."""


class SeverityTests(Result):
    """Tests of a fit, all from one set of replicates."""

    ks: SeverityTest
    """Kolmogorov-Smirnov, as √n·D."""
    cvm: SeverityTest
    """Cramér-von Mises."""
    ad: SeverityTest
    """Anderson-Darling."""
    ad_upper: SeverityTest
    """Anderson-Darling weighted to the upper tail."""
    chi_square: SeverityTest
    """Pearson's χ², on bins of about equal probability."""
    combined: SeverityTest
    """The five as one test, whose statistic is their smallest p-value. At 0.05 or less the fit gets `poor_fit`."""
