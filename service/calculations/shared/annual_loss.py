"""Insurance, simulated years and the exceedance curve: what aggregations and capital runs share."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.aggregation import Insurance
from service.schemas.base import NonNegative, Result, Schema, example
from service.settings import within_limit

Share = Annotated[float, Field(ge=0, le=1)]
SimulatedYears = Annotated[int, Field(ge=1), within_limit("max_simulated_years")]


class InsuranceModel(Schema):
    """A policy. Terms on each loss apply first, then those on the year, then the haircuts."""

    model_config = example({"deductible": 1e6, "limit": 5e6, "days_remaining": 292, "payment_rate": 0.9})

    deductible: NonNegative = 0
    """The part of each loss that the bank bears first."""
    limit: NonNegative | None = None
    """The most that is paid for one loss. Default: no limit."""
    annual_deductible: NonNegative = 0
    """The part of the year's claims that the bank bears first."""
    annual_limit: NonNegative | None = None
    """The most that is paid in a year. Default: no limit."""
    days_remaining: NonNegative | None = None
    """Days left to run. Under 365, recoveries count in proportion; at 90 or fewer, not at all. Default: a full year."""
    payment_rate: Share = 1
    """The share of a valid claim that is expected to be paid."""
    default_probability: Share = 0
    """The chance that the insurer defaults in the year."""
    default_recovery: Share = 0
    """The share of its payments that an insurer in default still makes."""
    rating: Annotated[str, Field(max_length=10)] | None = None
    """The insurer's claims-paying rating, such as AA- or Baa1. Below the A category, the policy gives no relief."""
    initial_term_days: NonNegative | None = None
    """The policy's first term. Under 365 days, it gives no relief."""

    def build(self) -> Insurance:
        return Insurance(**{name: getattr(self, name) for name in InsuranceModel.model_fields})

    @model_validator(mode="after")
    def _is_a_policy(self) -> Self:
        self.build()
        return self


class CurvePoint(Result):
    """A point of the exceedance curve, gross of insurance."""

    probability: float
    """The chance that the year's loss is above `amount`."""
    amount: float
    """The value at risk at level 1 − probability."""
