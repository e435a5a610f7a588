"""The job behind `POST /v1/tail-analyses`."""

import math

from oprisk.fitting import Sample
from oprisk.runtime.work import stage
from oprisk.tails import analyse_tail, compare_tails, describe_scaling
from oprisk.tails.threshold import DEFAULT_RULE, SCAN_REPLICATES
from service.calculations.tail_analysis.request import TailAnalysisRequest
from service.calculations.tail_analysis.result import TailAnalysisResult
from service.database import Database
from service.jobs.kinds import Calculation


def run_tail_analysis(request: TailAnalysisRequest, database: Database) -> TailAnalysisResult:
    """Fit GPD, Pareto and lognormal tails over a threshold, and estimate the tail index by Hill, HKKP and DEdH.

    Quantiles and shortfalls are those of one collected loss. A tail's `weight` and `severity` make a piece of a
    spliced severity for `/v1/aggregations`.
    """
    loaded = request.data.load(database).for_severity(thresholds_up_to=request.threshold or math.inf)
    scan_replicates = request.scan_replicates
    if scan_replicates is None:
        scan_replicates = SCAN_REPLICATES if request.replicates is None else min(request.replicates, SCAN_REPLICATES)
    events, index = loaded.events, request.data.index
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
            restated_by=loaded.restated_by,
            censored=loaded.censored,
            rounding=request.rounding.build(Sample(loaded.amounts, restated_by=loaded.restated_by))
            if request.rounding
            else None,
            rounding_setting="rounding.step",
            seed=request.seed,
        )
    labels = {"business_line": events.business_lines, "event_type": events.event_types} if events else {}
    compared = (
        compare_tails(by, loaded.amounts, each, analysis.peaks.threshold, loaded.censored)
        for by, each in labels.items()
    )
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


CALCULATION = Calculation("tail_analysis", "/v1/tail-analyses", "Analyse the tail", run_tail_analysis)
