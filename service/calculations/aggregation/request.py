"""The request of `POST /v1/aggregations`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.aggregation import Discretisation, MethodName, choose_method
from oprisk.aggregation.methods import COARSEST_TOLERANCE, DEFAULT_TOLERANCE, DEFAULT_YEARS, FINEST_TOLERANCE
from oprisk.diagnostics import ModelError
from service.calculations.shared.annual_loss import InsuranceModel, SimulatedYears
from service.schemas.base import JobRequest, Levels, Seed, example
from service.schemas.distributions import FrequencyModel, SeverityModel
from service.settings import check_limit


class AggregationRequest(JobRequest):
    """One cell's model, and the figures that are wanted from it."""

    model_config = example(
        {
            "frequency": {"family": "poisson", "mean": 2, "periods_per_year": 52},
            "severity": {"family": "lognormal", "mu": 1.42, "sigma": 2.38},
            "levels": [0.999],
        }
    )

    frequency: FrequencyModel
    """How many losses there are."""
    severity: SeverityModel
    """How large each one is."""
    levels: Levels
    insurance: InsuranceModel | None = None
    """A policy on these losses."""
    method: MethodName | None = None
    """Default: `fft`, or `monte_carlo` if the insurance has terms both on each loss and on the year."""
    tolerance: Annotated[float, Field(ge=FINEST_TOLERANCE, le=COARSEST_TOLERANCE)] = DEFAULT_TOLERANCE
    """The relative error allowed in the value at risk, for `fft` and `panjer`. The shortfall's is ten times this."""
    discretisation: Discretisation = "mean"
    """How `panjer` puts losses on its grid: keeping their mean, or rounding each to the nearest point."""
    simulated_years: SimulatedYears = DEFAULT_YEARS
    """Years to draw, for `monte_carlo`."""
    seed: Seed
    compare_methods: bool = False
    """Also give every method's gross figures side by side, in `comparison`."""

    def chosen_method(self) -> MethodName:
        return choose_method(self.method, self.insurance.build() if self.insurance else None)

    def check_simulation(self) -> None:
        try:
            check_limit("max_simulated_years", self.simulated_years)
            check_limit("max_simulated_losses", self.frequency.build().annual_mean * self.simulated_years)
        except ModelError as refusal:
            raise ModelError(
                f"The simulation is too large, in years or in losses. {refusal} "
                'Lower simulated_years, or use method "fft" if any insurance allows it.',
                code=refusal.code,
            ) from None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.chosen_method() == "monte_carlo":
            self.check_simulation()
        return self
