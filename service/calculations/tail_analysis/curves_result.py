"""The plots of a tail analysis, as `/v1/tail-analyses` answers them."""

from service.calculations.shared.intervals import IntervalLevel, IntervalResult
from service.schemas.base import Figure, Result


class TailIndexResult(IntervalResult):
    """An estimate of the tail index."""

    xi: float
    """From 0.5 up the variance is infinite, and from 1 up the mean."""
    standard_error: float
    """Of `xi`."""
    interval_level: IntervalLevel
    exceedances: int
    """The losses that it rests on."""
    threshold: float
    """The amount above which they lie."""


class ComparedPointResult(Result):
    """One loss beside the fitted tails: their survival probabilities in `tail`, their quantiles in `qq`."""

    amount: float
    """The loss."""
    survival: float
    """In `tail`, the share of all losses at least as large; in `qq`, its plotting position among the exceedances."""
    gpd: Figure
    """Null at or below the threshold."""
    pareto: Figure
    """Null at or below the threshold."""
    lognormal: Figure
    """Null at or below the threshold, or where there is no such fit."""


class MeanExcessPointResult(IntervalResult):
    """The mean excess over one threshold, with a 95% band."""

    threshold: float
    """The horizontal axis."""
    exceedances: int
    """The losses above it."""
    mean_excess: float
    """Their mean, less the threshold."""


class StabilityPointResult(Result):
    """Parameters that stay level from the threshold at which their tail starts to hold."""

    threshold: float
    """The horizontal axis."""
    exceedances: int
    """The losses above it."""
    xi: float
    """The GPD's index."""
    modified_scale: float
    """The GPD's scale − xi · threshold."""
    alpha: float
    """The Pareto's."""
    mu: float | None
    """The lognormal's; null where it has no sound fit."""
    sigma: float | None
    """The lognormal's; null where it has no sound fit."""
    intervals: dict[str, IntervalResult]
    """For each of these, from the profile likelihood."""


class CurvesResult(Result):
    """Each has at most 200 points, closest together among the largest losses."""

    tail: list[ComparedPointResult]
    """Survival against amount, for log-log axes."""
    qq: list[ComparedPointResult]
    """The exceedances against each tail's quantiles."""
    mean_excess: list[MeanExcessPointResult]
    """A rising straight line marks a Pareto tail. Empty with censored losses, as are `hkkp` and `dedh`."""
    stability: list[StabilityPointResult]
    """Over the scanned thresholds."""
    hill: list[TailIndexResult]
    """Over the number of exceedances."""
    hkkp: list[TailIndexResult]
    """Over K."""
    dedh: list[TailIndexResult]
    """Over the number of exceedances."""
