"""The job behind `POST /v1/frequency-fits`."""

import numpy as np

from oprisk.capital.cells.strata import coverage_of
from oprisk.data.events import LossEvents
from oprisk.data.periods import PERIODS_PER_YEAR
from oprisk.diagnostics import ModelError, ModelWarning, from_part
from oprisk.fitting.counts import (
    Counts,
    PeriodFit,
    SizeRegression,
    Stationarity,
    assess_stationarity,
    calendar_patterns,
    count_events,
    fit_frequencies,
    rank_periods,
    regress_on_size,
)
from oprisk.fitting.counts.annual import annual_frequency, annual_warnings
from oprisk.fitting.counts.periods import Coverage
from oprisk.runtime.work import stage
from service.calculations.frequency_fit.request import FrequencyFitRequest
from service.calculations.frequency_fit.result import FrequencyFitsResult
from service.database import Database
from service.jobs.kinds import Calculation


def run_frequency_fit(request: FrequencyFitRequest, database: Database) -> FrequencyFitsResult:
    """Fit the Poisson and the negative binomial to counts of losses, test them, and look for a trend or a break.

    A fit's `frequency` describes the collected losses, and `corrected` all of them. Either can be sent to
    `/v1/aggregations` as it is.
    """
    loaded = request.data.load(database) if request.data.counts is None else None
    events = loaded.events if loaded else None
    coverage = coverage_of(events) if events else None
    with stage(0.95):
        leading, ranked = _fit(request, events, coverage)
    annual = annual_frequency(events, coverage=coverage) if events else None
    counts, regression = leading.counts, _regress(request, leading.counts)
    # Counts sent with their banks' sizes are a cross-section, in no order of time.
    stationarity = Stationarity(None, None, ()) if regression and not loaded else assess_stationarity(counts)
    patterns = calendar_patterns(events) if events else ()
    warnings: tuple[ModelWarning, ...] = (
        *(loaded.warnings if loaded else ()),
        *leading.fitted.warnings,
        *stationarity.warnings,
        *annual_warnings(leading.counts, leading.fitted.best.frequency, annual),
        *(warning for pattern in patterns for warning in pattern.warnings),
        *from_part("size_regression", regression.warnings if regression else ()),
    )
    return FrequencyFitsResult.model_validate(
        {
            **_summary(leading),
            "revision": loaded.revision if loaded else None,
            "count": int(counts.values.sum()),
            "annual_mean": counts.mean * counts.periods_per_year,
            "annual_frequency": annual,
            "counts": counts.values.tolist(),
            "starts_on": None if counts.starts is None else counts.starts[0].item(),
            "trend": stationarity.trend,
            "structural_break": stationarity.structural_break,
            "calendar": patterns,
            "periods": [_summary(each) for each in ranked],
            "size_regression": regression,
            "warnings": warnings,
        }
    )


def _fit(
    request: FrequencyFitRequest, events: LossEvents | None, coverage: Coverage | None
) -> tuple[PeriodFit, tuple[PeriodFit, ...]]:
    """The fit for the result's main period, and with `compare_periods` the fits of every period, best first."""
    options = (request.families, request.share_below_threshold, request.replicates, request.seed)
    if events is None:
        per_year = request.data.periods_per_year or PERIODS_PER_YEAR[request.period or "year"]
        counts = Counts(np.array(request.data.counts), request.period, per_year)
    else:
        counts = count_events(events, request.period, coverage)
    if events is None or not request.compare_periods:
        return PeriodFit(counts, fit_frequencies(counts, *options)), ()
    ranked = rank_periods(events, *options, coverage)
    return next(each for each in ranked if request.period in (None, each.counts.period)), ranked


def _summary(result: PeriodFit) -> dict[str, object]:
    counts = result.counts
    return {
        **vars(result.fitted),
        "period": counts.period,
        "periods_per_year": counts.periods_per_year,
        "period_count": len(counts.values),
        "mean": counts.mean,
        "variance": float(counts.whole.var(ddof=1)) if len(counts.whole) > 1 else None,
        "p_value": result.p_value,
    }


def _regress(request: FrequencyFitRequest, counts: Counts) -> SizeRegression | None:
    if (asked := request.size_regression) is None:
        return None
    assets = asked.assets or []
    if asked.assets_by_year is not None and counts.starts is not None:
        years = [start.year for start in counts.starts.tolist()]
        if len(years) > 1 and counts.period == "week":
            years[0] = years[1]  # The first week may start in a year that was not observed.
        if missing := sorted(set(years) - set(asked.assets_by_year)):
            raise ModelError(
                f"assets_by_year has no figure for {', '.join(map(str, missing))}. Add one for each observed year.",
                code="missing_index_year",
            )
        assets = [asked.assets_by_year[year] for year in years]
    return regress_on_size(
        counts.values,
        assets,
        asked.bank_assets,
        periods_per_year=counts.periods_per_year,
        share_below_threshold=request.share_below_threshold,
        exposures=counts.exposures,
    )


CALCULATION = Calculation("frequency_fit", "/v1/frequency-fits", "Fit the number of losses", run_frequency_fit)
