"""`POST /v1/tail-analyses`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.data.indexing import restating_factors
from oprisk.fitting import Sample
from oprisk.runtime.work import stage
from oprisk.tails import analyse_tail, compare_tails, describe_scaling
from oprisk.tails.losses import FEWEST_EXCEEDANCES
from oprisk.tails.threshold import DEFAULT_RULE, SCAN_REPLICATES, ThresholdRule
from service.calculations.data import LossData
from service.calculations.registry import Calculation
from service.calculations.severity_fit_request import StatedRounding
from service.calculations.tail_analysis_results import TailAnalysisResult
from service.database import Database
from service.schema import JobRequest, Levels, Positive, Replicates, Seed, example

# Made up: the centiles of a Pareto law with α = 1.5.
_EXAMPLE_AMOUNTS = [round(10_000 * (rank / 61) ** (-1 / 1.5)) for rank in range(1, 61)]


class TailAnalysisRequest(JobRequest):
    """Find where the tail of the losses starts, how heavy it is, and whether there are enough losses to say."""

    model_config = example({"data": {"amounts": _EXAMPLE_AMOUNTS, "threshold": 10_000}, "levels": [0.99, 0.999]})

    data: LossData
    """The losses."""
    threshold: Positive | None = None
    """Exceedances lie strictly above it. Default: chosen by `threshold_rule`."""
    threshold_rule: ThresholdRule | None = None
    """`stable_index` (the default), `highest_p_value` (Dionne's rule) or `top_tenth`."""
    levels: Levels
    hkkp_exceedances: Annotated[int, Field(ge=FEWEST_EXCEEDANCES, lt=2**31)] | None = None
    """K, the number of Hill estimates that HKKP regresses. Default: chosen."""
    replicates: Replicates | None = None
    """For the tests at the threshold; 0 for none. Default: 999; 199 past 10,000 exceedances, 99 past 100,000."""
    scan_replicates: Replicates | None = None
    """For the tests at each scanned threshold. Default: 199, or `replicates` if that is fewer."""
    rounding: StatedRounding | None = None
    """Replicates are rounded likewise. Default: detected from the amounts."""
    seed: Seed

    @model_validator(mode="after")
    def _one_way_to_a_threshold(self) -> Self:
        if self.threshold is not None and self.threshold_rule is not None:
            raise ValueError("Give either threshold or threshold_rule.")
        return self


def run_tail_analysis(request: TailAnalysisRequest, database: Database) -> TailAnalysisResult:
    """Fit GPD, Pareto and lognormal tails over a threshold, and estimate the tail index by Hill, HKKP and DEdH.

    Quantiles and shortfalls are those of one collected loss. A tail's `weight` and `severity` make a piece of a
    spliced severity for `/v1/aggregations`.
    """
    loaded, scan_replicates = request.data.load(database), request.scan_replicates
    if scan_replicates is None:
        scan_replicates = SCAN_REPLICATES if request.replicates is None else min(request.replicates, SCAN_REPLICATES)
    events, index = loaded.events, request.data.index
    factors = restating_factors(events, index) if events and index else None
    with stage(0.95):
        analysis = analyse_tail(
            loaded.amounts,
            request.threshold,
            levels=request.levels,
            threshold_rule=request.threshold_rule or DEFAULT_RULE,
            hkkp_exceedances=request.hkkp_exceedances,
            collection_thresholds=loaded.thresholds,
            replicates=request.replicates,
            scan_replicates=scan_replicates,
            restated_by=factors,
            rounding=request.rounding.build(Sample(loaded.amounts)) if request.rounding else None,
            seed=request.seed,
        )
    labels = {"business_line": events.business_lines, "event_type": events.event_types} if events else {}
    compared = (compare_tails(by, loaded.amounts, each, analysis.peaks.threshold) for by, each in labels.items())
    equal_tails = [each for each in compared if each]
    scaling = describe_scaling(events, index) if events and index else None
    warnings = loaded.warnings + analysis.warnings + (scaling.warnings if scaling else ())
    return TailAnalysisResult.model_validate(
        vars(analysis.peaks)
        | vars(analysis)
        | {
            "currency": loaded.currency,
            "revision": loaded.revision,
            "equal_tails": equal_tails,
            "scaling": scaling,
            "warnings": [*warnings, *(warning for each in equal_tails for warning in each.warnings)],
        }
    )


CALCULATION = Calculation(
    kind="tail_analysis",
    path="/v1/tail-analyses",
    summary="Analyse the tail",
    request=TailAnalysisRequest,
    result=TailAnalysisResult,
    run=run_tail_analysis,
)
