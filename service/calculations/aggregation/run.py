"""The job behind `POST /v1/aggregations`."""

from contextlib import nullcontext

from oprisk.aggregation import Compound, MethodName, aggregate_parts, compare_methods
from oprisk.diagnostics import ModelError, from_part
from oprisk.runtime.work import stage
from service.calculations.aggregation.request import AggregationRequest
from service.calculations.aggregation.result import AggregationResult
from service.database import Database
from service.jobs.kinds import Calculation


def run_aggregation(request: AggregationRequest, database: Database) -> AggregationResult:
    """Turns a stated frequency and severity into the annual loss: its mean, value at risk, expected shortfall and
    exceedance curve, gross and net of any insurance. The default method needs no tuning, and bounds its own error."""
    parts = [Compound(request.frequency.build(), request.severity.build())]
    only_compared = request.compare_methods and request.method != "panjer"
    shared = request.model_dump(include={"levels", "tolerance", "simulated_years", "seed"})
    with stage(0.3) if request.compare_methods else nullcontext():
        result = aggregate_parts(
            parts,
            method=request.method,
            insurance=request.insurance.build() if request.insurance else None,
            discretisation="mean" if only_compared else request.discretisation,
            **shared,
        )
    if not request.compare_methods:
        return AggregationResult.model_validate(result)
    with stage(0.7):
        barred = _unavailable_methods(request)
        comparison = compare_methods(parts, discretisation=request.discretisation, barred=barred, **shared)
    repeated = [warning for each in comparison for warning in from_part(each.method, each.warnings)]
    return AggregationResult.model_validate(
        {**vars(result), "comparison": comparison, "warnings": [*result.warnings, *repeated]}
    )


def _unavailable_methods(request: AggregationRequest) -> dict[MethodName, str]:
    try:
        request.check_simulation()
    except ModelError as refusal:
        return {"monte_carlo": str(refusal)}
    return {}


CALCULATION = Calculation(
    "aggregation", "/v1/aggregations", "Aggregate a frequency and a severity into the annual loss", run_aggregation
)
