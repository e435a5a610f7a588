"""POST /v1/aggregations: a stated frequency and severity to value at risk."""

from contextlib import nullcontext
from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.aggregation import Compound, Discretisation, MethodName, aggregate_parts, choose_method, compare_methods
from oprisk.aggregation.methods import COARSEST_TOLERANCE, DEFAULT_TOLERANCE, DEFAULT_YEARS, FINEST_TOLERANCE
from oprisk.diagnostics.errors import ModelError
from oprisk.diagnostics.warnings import from_part
from oprisk.runtime.work import stage
from service.calculations.aggregation_schemas import CurvePoint, InsuranceModel, MeasureResult, SimulatedYears
from service.calculations.models import FrequencyModel, SeverityModel
from service.calculations.registry import Calculation
from service.database import Database
from service.schema import Figure, JobRequest, Levels, Result, Seed, Warnings, example
from service.settings import check_limit

__all__ = ["CALCULATION", "CurvePoint", "InsuranceModel", "MeasureResult", "MethodName", "SimulatedYears"]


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
    def _can_be_done(self) -> Self:
        if self.chosen_method() == "monte_carlo":
            self.check_simulation()
        return self


class ComparedMeasureResult(Result):
    """One method's gross figures at one level."""

    level: float
    """The confidence level."""
    var: float
    """Value at risk by this method."""
    var_low: Figure
    """A lower bound for numerical error; null for an approximation."""
    var_high: Figure
    """The upper bound."""
    expected_shortfall: Figure
    """Expected shortfall by this method."""
    difference: float
    """`var` less the exact figure, which is FFT's."""
    relative_difference: Figure
    """`difference` as a share of the exact figure. Null if only that figure is 0."""


class ComparedMethodResult(Result):
    """One method in a comparison."""

    method: MethodName
    """Which one."""
    measures: list[ComparedMeasureResult]
    """Its figures at each level. Empty if it does not apply."""
    reason: str | None
    """Why it does not apply; null if it does."""
    warnings: Warnings


class AggregationResult(Result):
    """The annual loss of one cell."""

    model_config = example(
        {
            "method": "fft",
            "mean": 7307.02,
            "measures": [
                {
                    "level": 0.999,
                    "var": 115791.2,
                    "var_low": 115790.1,
                    "var_high": 115792.4,
                    "expected_shortfall": 220523.8,
                    "unexpected_loss": 108484.2,
                    "capital": 115791.2,
                }
            ],
            "curve": [{"probability": 0.001, "amount": 115791.2}],
            "warnings": [],
        }
    )

    method: MethodName
    """The method that gave these figures."""
    mean: Figure
    """The exact expected annual loss, gross of insurance. Null if it is infinite."""
    measures: list[MeasureResult]
    """The figures at each level, in the order asked for."""
    curve: list[CurvePoint]
    """The exceedance curve, from a probability of 0.99 down to 0.0001."""
    comparison: list[ComparedMethodResult] | None = None
    """Every method side by side, if `compare_methods` was set."""
    warnings: Warnings


def run_aggregation(request: AggregationRequest, database: Database) -> AggregationResult:
    """Turns a stated frequency and severity into the annual loss: its mean, value at risk, expected shortfall and
    exceedance curve, gross and net of any insurance. The default method needs no tuning, and bounds its own error."""
    parts = [Compound(request.frequency.build(), request.severity.build())]
    only_compared = request.compare_methods and request.method != "panjer"
    with stage(0.3) if request.compare_methods else nullcontext():
        result = aggregate_parts(
            parts,
            levels=request.levels,
            method=request.method,
            insurance=request.insurance.build() if request.insurance else None,
            tolerance=request.tolerance,
            simulated_years=request.simulated_years,
            seed=request.seed,
            discretisation="mean" if only_compared else request.discretisation,
        )
    if not request.compare_methods:
        return AggregationResult.model_validate(result)
    with stage(0.7):
        comparison = compare_methods(
            parts,
            levels=request.levels,
            tolerance=request.tolerance,
            simulated_years=request.simulated_years,
            seed=request.seed,
            discretisation=request.discretisation,
            barred=_barred_methods(request),
        )
    repeated = [warning for each in comparison for warning in from_part(each.method, each.warnings)]
    return AggregationResult.model_validate(
        {**vars(result), "comparison": comparison, "warnings": [*result.warnings, *repeated]}
    )


def _barred_methods(request: AggregationRequest) -> dict[MethodName, str]:
    try:
        request.check_simulation()
    except ModelError as refusal:
        return {"monte_carlo": str(refusal)}
    return {}


CALCULATION = Calculation(
    kind="aggregation",
    path="/v1/aggregations",
    summary="Aggregate a frequency and a severity into the annual loss",
    request=AggregationRequest,
    result=AggregationResult,
    run=run_aggregation,
)
