"""The result of `POST /v1/frequency-fits`."""

from datetime import date

from oprisk.data.periods import Period
from oprisk.fitting.counts import CountFamily
from service.schemas.base import Figure, Result, Warnings, example
from service.schemas.distributions import FrequencyModel


class CountTestResult(Result):
    """Pearson's χ² over groups of counts, on the whole periods."""

    statistic: float
    """The sum of (observed − expected)² / expected."""
    p_value: float
    """By parametric bootstrap. A small one rejects the law."""
    groups: int
    """How many groups the counts were put in."""


class CountTestsResult(Result):
    """The tests of one law of counts."""

    chi_square: CountTestResult | None
    """Null with fewer than five whole periods, or counts too alike to group."""


class LikelihoodRatioResult(Result):
    """The negative binomial against the Poisson."""

    statistic: float
    """Twice the gain in log-likelihood."""
    p_value: float
    """Half that of a χ² with one degree of freedom, since the Poisson lies on the boundary."""


class FrequencyFitResult(Result):
    """One family fitted to the counts."""

    family: CountFamily
    """The family that was fitted."""
    frequency: FrequencyModel
    """Of the collected losses, for one period. Where the fit is not sound, its Poisson limit."""
    corrected: FrequencyModel
    """Of all losses, given `share_below_threshold`."""
    standard_errors: dict[str, Figure]
    """Of the parameters of `frequency`."""
    log_likelihood: float
    """At the fitted parameters."""
    aic: float
    """Akaike's criterion; lower is better."""
    bic: float
    """The Bayesian criterion; lower is better."""
    sound: bool
    """Whether the maximum lies inside the family."""
    tests: CountTestsResult | None
    """Null with `replicates` 0."""
    warnings: Warnings


class PeriodResult(Result):
    """The fits for one length of period."""

    period: Period | None
    """Null for stated counts."""
    periods_per_year: float
    """How many such periods make a year."""
    period_count: int
    """The number of counts, empty and part periods included."""
    mean: float
    """Losses in a whole period."""
    variance: float | None
    """Of the whole periods' counts, dividing by n − 1; null with fewer than two."""
    selected: CountFamily
    """The likeliest one-parameter family, unless a second parameter is significant at 5%."""
    p_value: float | None
    """Of the selected law's χ² test."""
    likelihood_ratio: LikelihoodRatioResult
    """The test for overdispersion."""
    fits: list[FrequencyFitResult]
    """One for each family."""
    warnings: Warnings


class TrendResult(Result):
    """A steady growth or decline in the number of losses."""

    annual_growth: Figure
    """0.05 is 5% more losses each year."""
    latest_annual_mean: float
    """Losses a year on the trend line, at the end of the history."""
    statistic: float
    """A t statistic that allows for overdispersion."""
    p_value: float
    """Two-sided."""


class BreakResult(Result):
    """The likeliest single step in the number of losses."""

    position: int
    """The number of counts before the step."""
    starts_on: date | None
    """The first day after the step; null for stated counts."""
    annual_mean_before: float
    """Losses a year before the step."""
    annual_mean_after: float
    """Losses a year after it."""
    statistic: float
    """A t statistic that allows for overdispersion."""
    p_value: float
    """Allows for the search over all positions."""


class DayGroupResult(Result):
    """The losses dated on one kind of day."""

    name: str
    """Such as `monday` or `last_3_days`."""
    count: int
    """The losses dated so."""
    expected: float
    """The number if losses fell evenly over the observed days."""


class CalendarPatternResult(Result):
    """A test that losses fall evenly over kinds of day."""

    name: str
    """`weekday`, `month_end` or `year_end`."""
    groups: list[DayGroupResult]
    """The kinds of day."""
    statistic: float
    """Pearson's χ², divided by the overdispersion of the daily counts."""
    p_value: float
    """A small one shows uneven dates."""


class SizeFitResult(Result):
    """Counts whose mean is in proportion to assets."""

    family: CountFamily
    """`poisson` or `negative_binomial`."""
    rate: float
    """Losses in a period for each unit of assets."""
    rate_standard_error: float
    """Of `rate`."""
    dispersion: float
    """1 / `size`; zero for the Poisson."""
    frequency: FrequencyModel
    """For a bank with `bank_assets`."""
    corrected: FrequencyModel
    """The same, given `share_below_threshold`."""
    log_likelihood: float
    """At the fitted parameters."""
    warnings: Warnings


class SizeRegressionResult(Result):
    """Counts regressed on the size of the bank."""

    bank_assets: float
    """The size for which the frequencies are given."""
    selected: CountFamily
    """The negative binomial if its dispersion is significant at 5%."""
    fits: list[SizeFitResult]
    """The Poisson and the negative binomial."""
    likelihood_ratio: LikelihoodRatioResult
    """The test for overdispersion."""


class FrequencyFitsResult(PeriodResult):
    """Laws fitted to the number of losses."""

    model_config = example(
        {
            "period": "year",
            "periods_per_year": 1,
            "period_count": 1,
            "mean": 12,
            "variance": None,
            "selected": "poisson",
            "p_value": None,
            "likelihood_ratio": {"statistic": 0, "p_value": 1},
            "fits": [
                {
                    "family": "poisson",
                    "frequency": {"family": "poisson", "mean": 12, "periods_per_year": 1},
                    "corrected": {"family": "poisson", "mean": 15, "periods_per_year": 1},
                    "standard_errors": {"mean": 3.464},
                    "log_likelihood": -2.168,
                    "aic": 6.337,
                    "bic": 4.337,
                    "sound": True,
                    "tests": None,
                    "warnings": [],
                }
            ],
            "warnings": [{"code": "short_history", "message": "The history is short (counts: 1; years: 1)…"}],
            "revision": 1,
            "count": 12,
            "annual_mean": 12,
            "counts": [12],
            "starts_on": "2024-01-01",
            "trend": None,
            "structural_break": None,
            "calendar": [],
            "periods": [],
            "size_regression": None,
        }
    )

    revision: int | None
    """The dataset's revision that was read; null for stated counts."""
    count: int
    """The number of losses."""
    annual_mean: float
    """Collected losses a year."""
    annual_frequency: FrequencyModel | None = None
    """For a dataset: the law of a year's count that a capital run would use. It allows for busy and quiet years,
    which counts by a shorter period cannot show."""
    counts: list[int]
    """The losses in each period, in order."""
    starts_on: date | None
    """The day on which the first period starts; null for stated counts."""
    trend: TrendResult | None
    """Null with fewer than four counts, or counts that are of different banks."""
    structural_break: BreakResult | None
    """Null where `trend` is."""
    calendar: list[CalendarPatternResult]
    """For a dataset with enough fully dated losses."""
    periods: list[PeriodResult]
    """With `compare_periods`: every period, highest `p_value` first."""
    size_regression: SizeRegressionResult | None
    """With `size_regression` in the request."""
