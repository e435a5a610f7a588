"""The request of `POST /v1/frequency-fits`."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.data.periods import PERIODS_PER_YEAR, Period
from oprisk.fitting.counts import CountFamily
from oprisk.fitting.counts.fit import DEFAULT_FAMILIES
from oprisk.fitting.counts.periods import LARGEST_COUNT
from service.calculations.shared.loss_data import IndexByYear, LossData
from service.schemas.base import JobRequest, Positive, Replicates, Schema, Seed, example
from service.settings import within_limit

_Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]
_Counts = Annotated[list[_Count], Field(min_length=1, fail_fast=True), within_limit("max_amounts")]
_Assets = Annotated[list[Positive], Field(min_length=1, fail_fast=True), within_limit("max_amounts")]


class CountData(LossData):
    """The losses to count: name a `dataset`, or send `counts`."""

    model_config = example({"counts": [166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218]})

    counts: _Counts | None = None
    """The number of losses in each of a run of whole periods, oldest first and zeros included."""
    periods_per_year: Annotated[float, Field(ge=0.01, le=10_000)] | None = None
    """How many of the periods of `counts` make a year. Default: as `period` says, or else 1."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if any(field is not None for field in (self.amounts, self.threshold, self.thresholds, self.censored)):
            raise ValueError("Amounts have no dates to count by. Give a dataset, or counts with no threshold.")
        if (self.dataset is None) == (self.counts is None):
            raise ValueError("Give either a dataset or counts.")
        if self.counts is None and self.periods_per_year is not None:
            raise ValueError("periods_per_year goes with counts. For a dataset, give period.")
        if self.counts is not None:
            self._refuse_dataset_fields("Counts")
        return self


class SizeRegressionRequest(Schema):
    """Regress the counts on size, and give the frequency of a bank of a stated size."""

    assets: _Assets | None = None
    """With `counts`: the size of the bank behind each count, in any one unit."""
    assets_by_year: IndexByYear | None = None
    """With a dataset: the bank's size in each observed year."""
    bank_assets: Positive
    """The size for which to give the frequency, in the same unit."""


class FrequencyFitRequest(JobRequest):
    """Fit laws to the number of losses in a period."""

    model_config = example(
        {"data": {"counts": [166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218]}, "share_below_threshold": 0.15}
    )

    data: CountData
    """The losses or their counts."""
    period: Period | None = None
    """What to count by. Default: the longest period that gives about ten counts."""
    compare_periods: bool = False
    """Fit every period, and rank them by χ² p-value. Unless `period` is stated, the best leads the result."""
    families: list[CountFamily] = Field(default=list(DEFAULT_FAMILIES), min_length=1, max_length=4)
    """The laws to fit."""
    share_below_threshold: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of all losses that are too small to be collected; a severity fit estimates it."""
    size_regression: SizeRegressionRequest | None = None
    """Also regress the counts on assets."""
    replicates: Replicates = 999
    """Bootstrap replicates for the χ² test; 0 for no test."""
    seed: Seed

    @model_validator(mode="after")
    def _options_suit_the_data(self) -> Self:
        stated, regression = self.data.counts is not None, self.size_regression
        if self.compare_periods and (stated or self.replicates == 0):
            raise ValueError("compare_periods needs a dataset to count, and replicates above 0 to rank by.")
        per_year = self.data.periods_per_year
        if self.period and per_year and not math.isclose(per_year, PERIODS_PER_YEAR[self.period], rel_tol=0.01):
            raise ValueError(f"A year does not have {per_year:g} {self.period}s. Give period or periods_per_year.")
        if regression and (regression.assets is not None, regression.assets_by_year is None) != (stated, stated):
            raise ValueError("In size_regression, give assets with counts, or assets_by_year with a dataset.")
        return self
