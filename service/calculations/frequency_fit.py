"""`POST /v1/frequency-fits`."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from oprisk.data.events import LossEvents
from oprisk.data.periods import PERIODS_PER_YEAR, Period
from oprisk.diagnostics.errors import ModelError
from oprisk.diagnostics.warnings import ModelWarning, from_part
from oprisk.fitting.counts import (
    CountFamily,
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
from oprisk.fitting.counts.fit import DEFAULT_FAMILIES
from oprisk.fitting.counts.periods import LARGEST_COUNT
from oprisk.runtime.work import stage
from service.calculations.data import IndexByYear, LossData
from service.calculations.frequency_fit_results import FrequencyFitsResult
from service.calculations.registry import Calculation
from service.database import Database
from service.schema import JobRequest, Positive, Replicates, Schema, Seed, example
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
        if self.amounts is not None or self.threshold is not None or self.thresholds is not None:
            raise ValueError("Amounts have no dates to count by. Give a dataset, or counts with no threshold.")
        if (self.dataset is None) == (self.counts is None):
            raise ValueError("Give either a dataset or counts.")
        if self.counts is None and self.periods_per_year is not None:
            raise ValueError("periods_per_year goes with counts. For a dataset, give period.")
        stray = [name for name in ("revision", "business_line", "event_type", "unit", "index") if getattr(self, name)]
        if self.counts is not None and (stray or self.basis != "gross"):
            raise ValueError(f"Counts are used as they are sent. Leave out {', '.join(stray) or 'basis'}.")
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
    """What to count by. Default: the longest period that gives ten whole counts."""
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


def run_frequency_fit(request: FrequencyFitRequest, database: Database) -> FrequencyFitsResult:
    """Fit the Poisson and the negative binomial to counts of losses, test them, and look for a trend or a break.

    A fit's `frequency` describes the collected losses, and `corrected` all of them. Either can be sent to
    `/v1/aggregations` as it is.
    """
    loaded = request.data.load(database) if request.data.counts is None else None
    events = loaded.events if loaded else None
    with stage(0.95):
        leading, ranked = _fit(request, events)
    counts, regression = leading.counts, _regress(request, leading.counts)
    # Counts sent with their banks' sizes are a cross-section, in no order of time.
    stationarity = Stationarity(None, None, ()) if regression and not loaded else assess_stationarity(counts)
    patterns = calendar_patterns(events) if events else ()
    warnings: tuple[ModelWarning, ...] = (
        *(loaded.warnings if loaded else ()),
        *leading.fitted.warnings,
        *stationarity.warnings,
        *(warning for pattern in patterns for warning in pattern.warnings),
        *from_part("size_regression", regression.warnings if regression else ()),
    )
    return FrequencyFitsResult.model_validate(
        {
            **_summary(leading),
            "revision": loaded.revision if loaded else None,
            "count": int(counts.values.sum()),
            "annual_mean": counts.mean * counts.periods_per_year,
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


def _fit(request: FrequencyFitRequest, events: LossEvents | None) -> tuple[PeriodFit, tuple[PeriodFit, ...]]:
    """The fits that lead the result, and those of every period if they were asked for."""
    options = (request.families, request.share_below_threshold, request.replicates, request.seed)
    if events is None:
        per_year = request.data.periods_per_year or PERIODS_PER_YEAR[request.period or "year"]
        counts = Counts(np.array(request.data.counts), request.period, per_year)
    else:
        counts = count_events(events, request.period)
    if events is None or not request.compare_periods:
        return PeriodFit(counts, fit_frequencies(counts, *options)), ()
    ranked = rank_periods(events, *options)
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


CALCULATION = Calculation(
    kind="frequency_fit",
    path="/v1/frequency-fits",
    summary="Fit the number of losses",
    request=FrequencyFitRequest,
    result=FrequencyFitsResult,
    run=run_frequency_fit,
)
