"""The request of `POST /v1/backtests`."""

from typing import Self

from pydantic import Field, model_validator

from oprisk.backtesting import MINIMUM_YEARS, WINDOW_YEARS, Windows
from service.calculations.capital_run.request import CapitalOptions
from service.schemas.base import JobRequest, Name, example


class BacktestRequest(CapitalOptions, JobRequest):
    """A capital run's fields, and the years to fit to. `date_from` and `date_to` bound the whole back-test."""

    model_config = example({"dataset": "bank", "group_by": [], "levels": [0.9, 0.99, 0.999], "minimum_years": 7})

    dataset: Name
    """The name of a dataset in the register."""
    window_years: int = Field(default=WINDOW_YEARS, ge=1, le=1000)
    """The most years that a year's model is fitted to."""
    minimum_years: int = Field(default=MINIMUM_YEARS, ge=1, le=1000)
    """A year is tested if so many whole years precede it. At most `window_years`."""

    @model_validator(mode="after")
    def _check_windows(self) -> Self:
        self.windows()
        return self

    def windows(self) -> Windows:
        return Windows(self.window_years, self.minimum_years)
