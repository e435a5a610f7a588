"""The three tails over one threshold, as `/v1/tail-analyses` answers them."""

from typing import Any, Literal

from pydantic import model_validator

from oprisk.tails.peaks import TailFit
from service.calculations.shared.goodness_of_fit import SeverityTests
from service.calculations.shared.intervals import IntervalLevel, IntervalResult
from service.schemas.base import Figure, Result, Warnings
from service.schemas.distributions import SeverityModel


class QuantileResult(IntervalResult):
    """The quantile of one collected loss, with its interval from the profile likelihood."""

    level: float
    """As asked."""
    amount: Figure
    """One loss exceeds it with probability 1 − level."""
    expected_shortfall: Figure
    """The mean of the losses beyond it; null where that is infinite."""
    expected_shortfall_interval: IntervalResult
    """Its upper end is null where a tail with no mean cannot be ruled out."""
    interval_level: IntervalLevel
    source: Literal["tail", "losses"]
    """`losses` where the level falls below the threshold: the amount and its interval are then order statistics."""


class TailResult(Result):
    """What every fitted tail gives."""

    severity: SeverityModel
    """The law of a loss above the threshold, in the form in which a severity is sent."""
    weight: float
    """The share of the losses above the threshold: this tail's weight in a splice."""
    standard_errors: dict[str, Figure] | None
    """Of the parameters; null where the fit is not sound, or `xi` is below −0.5."""
    intervals: dict[str, IntervalResult]
    """For each parameter, from the profile likelihood."""
    interval_level: IntervalLevel
    log_likelihood: Figure
    """Of the exceedances."""
    aic: Figure
    """Akaike's criterion; lower is better, among tails over the same threshold."""
    sound: bool
    """Whether the maximum lies inside the family."""
    tests: SeverityTests | None
    """By parametric bootstrap; null with no replicates."""
    replicates: int
    """Those that could be refitted, and so count in the p-values."""
    quantiles: list[QuantileResult]
    """One for each level."""
    largest_loss_probability: float
    """The fitted chance that one loss exceeds the largest seen. It should be of the order of 1 / `count`."""
    warnings: Warnings

    @model_validator(mode="before")
    @classmethod
    def _with_parameters(cls, given: Any) -> Any:
        return vars(given) | given.parameters if isinstance(given, TailFit) else given


class GpdTailResult(TailResult):
    """The generalised Pareto law of the excesses."""

    xi: float
    """The tail index. From 1 up there is no mean; below 0 the tail ends."""
    scale: float
    """In the unit of the losses."""
    modified_scale: float
    """scale − xi · threshold, which like `xi` stays level over the thresholds at which the GPD holds."""


class ParetoTailResult(TailResult):
    """The Pareto law whose minimum is the threshold."""

    alpha: float
    """For amounts that are not rounded, the inverse of Hill's estimate."""


class LognormalTailResult(TailResult):
    """The lognormal law truncated at the threshold."""

    mu: float
    """The mean of the logs before truncation."""
    sigma: float
    """Their standard deviation."""


class PeaksResult(Result):
    """The tails over one threshold."""

    threshold: float
    """Where the tail starts."""
    centile: float
    """The share of the losses at or below it."""
    exceedances: int
    """The losses strictly above it."""
    gpd: GpdTailResult
    """The generalised Pareto tail."""
    pareto: ParetoTailResult
    """The Pareto tail."""
    lognormal: LognormalTailResult | None
    """The truncated lognormal tail; null, with a warning, if it could not be fitted."""
    warnings: Warnings
