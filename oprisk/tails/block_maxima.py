"""Block maxima and their return levels (Karam and Planchet 3.4)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.data.periods import PERIODS_PER_YEAR, calendar_of
from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.fitting.fit import LEAST_REGULAR_XI, irregular_warning
from oprisk.runtime.arrays import Floats
from oprisk.tails.gev import GevFit, fit_gev
from oprisk.tails.losses import CURVE_POINTS, INTERVAL_LEVEL, Amounts, check_span, descending, spread_counts
from oprisk.tails.profile import Interval, range_of

Block = Literal["month", "quarter", "year"]

DEFAULT_RETURN_PERIODS = (10.0, 100.0, 1000.0)
_FEWEST_MAXIMA = 5
_ENOUGH_MAXIMA = 25


@dataclass(frozen=True)
class BlockSummary:
    starts_on: date
    loss_count: int
    maximum: float | None
    status: Literal["used", "empty", "part"]


@dataclass(frozen=True, eq=False)
class Maxima:
    """The largest loss of each block of time.

    Args:
        amounts: One maximum for each whole block that has a loss.
        block: "month", "quarter" or "year", if known. Return periods are then also given in years.
        blocks: A summary of every block, if the maxima came from dated losses.
        censored: How many of the maxima are only lower bounds. The fit takes them as exact, and warns.
    """

    amounts: Amounts
    block: Block | None = None
    blocks: tuple[BlockSummary, ...] = ()
    censored: int = 0

    def count_of(self, status: str) -> int:
        return sum(block.status == status for block in self.blocks)


@dataclass(frozen=True)
class Gev:
    location: float
    scale: float
    xi: float
    standard_errors: dict[str, float]
    intervals: dict[str, Interval]
    log_likelihood: float
    sound: bool
    interval_level: float = INTERVAL_LEVEL


@dataclass(frozen=True)
class ReturnLevel:
    """The amount that one block in `return_period` exceeds."""

    return_period: float
    years: float | None
    amount: float
    interval_low: float
    interval_high: float
    interval_level: float = INTERVAL_LEVEL


@dataclass(frozen=True)
class MaximumPoint:
    return_period: float
    observed: float
    fitted: float
    interval_low: float
    interval_high: float


@dataclass(frozen=True)
class BlockMaxima:
    block: Block | None
    count: int
    empty_blocks: int
    part_blocks: int
    gev: Gev
    return_levels: tuple[ReturnLevel, ...]
    blocks: tuple[BlockSummary, ...]
    curve: tuple[MaximumPoint, ...]
    warnings: tuple[ModelWarning, ...]


def maxima_of(events: LossEvents, block: Block = "year") -> Maxima:
    """The largest loss of each whole block that has one. A part block's would be too small, so it is not used."""
    calendar = calendar_of(events, block)
    places = np.maximum(calendar.locate(events.dates), 0)
    counts, largest = np.bincount(places, minlength=len(calendar.starts)), np.zeros(len(calendar.starts))
    np.maximum.at(largest, places, events.amounts)
    blocks = tuple(
        BlockSummary(start, count, maximum or None, "part" if share < 1 else "used" if count else "empty")
        for start, count, maximum, share in zip(
            calendar.starts.tolist(), counts.tolist(), largest.tolist(), calendar.exposures, strict=True
        )
    )
    used = (calendar.exposures == 1) & (counts > 0)
    censored = 0 if events.censored is None else int(used[np.unique(places[events.censored])].sum())
    return Maxima(largest[used], block, blocks, censored)


def analyse_maxima(maxima: Maxima, return_periods: Sequence[float] = DEFAULT_RETURN_PERIODS) -> BlockMaxima:
    """Fit the generalised extreme value (GEV) distribution to block maxima.

    Args:
        maxima: The largest loss of each block.
        return_periods: Numbers of blocks, each above 1. Empty blocks count.

    Returns:
        The fit, and for each return period the amount exceeded once in it, with a profile-likelihood interval.

    Raises:
        ModelError: If a return period is 1 or less, or there are under five maxima or under three distinct ones.
    """
    ordered = descending(maxima.amounts)
    _check(ordered, return_periods)
    fit = fit_gev(ordered)
    estimates = {name: float(values[0]) for name, values in fit.best.parameters().items()}
    intervals = {name: range_of(values, estimates[name]) for name, values in fit.boundary.parameters().items()}
    location, scale, xi = estimates.values()
    errors = dict.fromkeys(estimates, math.inf) if xi < LEAST_REGULAR_XI else fit.standard_errors
    gev = Gev(location, scale, xi, errors, intervals, fit.log_likelihood, fit.sound)
    filled = len(ordered) / (len(ordered) + maxima.count_of("empty"))
    levels = tuple(
        ReturnLevel(
            period, period / PERIODS_PER_YEAR[maxima.block] if maxima.block else None, *_level(fit, period * filled)
        )
        for period in return_periods
    )
    curve = tuple(
        MaximumPoint(
            (len(ordered) + 1) / rank / filled, float(ordered[rank - 1]), *_level(fit, (len(ordered) + 1) / rank)
        )
        for rank in spread_counts(1, len(ordered), CURVE_POINTS)[::-1].tolist()
    )
    warnings = (*_block_warnings(maxima, float(ordered[0])), *_fit_warnings(gev, len(ordered), levels))
    empty, part = maxima.count_of("empty"), maxima.count_of("part")
    return BlockMaxima(maxima.block, len(ordered), empty, part, gev, levels, maxima.blocks, curve, warnings)


def _check(ordered: Floats, return_periods: Sequence[float]) -> None:
    if not all(1 < period < math.inf for period in return_periods):
        raise ModelError("A return period is a number of blocks, and must be more than 1.")
    if len(ordered) < _FEWEST_MAXIMA:
        raise ModelError(
            f"Too few maxima: there are {len(ordered)}, and a GEV needs at least {_FEWEST_MAXIMA}. Use a shorter block "
            "or a longer history; empty and part blocks give none.",
            code="too_few_losses",
        )
    if np.count_nonzero(ordered[1:] < ordered[:-1] * (1 - 1e-12)) < 2:
        raise ModelError(
            "The maxima are all equal, or take only two values, so no GEV can be fitted.", code="equal_losses"
        )
    check_span(ordered)


def _level(fit: GevFit, filled_blocks: float) -> tuple[float, float, float]:
    """The amount exceeded once in so many blocks that have a loss, and its interval. No maximum is negative."""
    if filled_blocks <= 1:
        return 0.0, 0.0, 0.0
    amount = float(fit.best.quantiles(1 / filled_blocks)[0])
    interval = range_of(fit.boundary.quantiles(1 / filled_blocks), amount)
    return max(amount, 0.0), max(interval.interval_low, 0.0), max(interval.interval_high, 0.0)


def _block_warnings(maxima: Maxima, largest_used: float) -> Iterator[ModelWarning]:
    if maxima.censored:
        message = (
            f"{maxima.censored:,} of the maxima come from blocks with a censored loss, and may have been larger. The "
            "GEV takes them as exact, so the return levels are too low. A tail analysis allows for censoring."
        )
        yield ModelWarning("censored_losses", message)
    if empty := maxima.count_of("empty"):
        message = (
            f"{empty:,} of the {empty + maxima.count_of('used'):,} whole {maxima.block}s have no loss. The GEV "
            "describes the others, and the return levels allow for the empty ones. A longer block would suit it better."
        )
        yield ModelWarning("empty_blocks", message)
    if parts := [block for block in maxima.blocks if block.status == "part"]:
        largest = max(block.maximum or 0.0 for block in parts)
        message = (
            f"The {maxima.block} from {' and that from '.join(str(block.starts_on) for block in parts)} was observed "
            f"only in part, so {sum(block.loss_count for block in parts):,} losses are left out of the fit."
        )
        if largest > largest_used:
            message += (
                f" Among them is the largest of all, {format_amount(largest)}, so the return levels may be too low."
            )
        yield ModelWarning("part_period", message)


def _fit_warnings(gev: Gev, count: int, levels: Sequence[ReturnLevel]) -> Iterator[ModelWarning]:
    if count < _ENOUGH_MAXIMA:
        message = (
            f"There are {count} maxima, and a GEV needs about {_ENOUGH_MAXIMA} before its intervals can be trusted. "
            "Use a shorter block, or a tail analysis, which uses every large loss."
        )
        yield ModelWarning("few_losses", message)
    if not gev.sound:
        message = f"The likelihood has no peak, and ξ stopped at its bound of {gev.xi:.3g}. Do not rely on this fit."
        yield ModelWarning("boundary_fit", message)
    elif gev.xi < LEAST_REGULAR_XI:
        yield irregular_warning(gev.xi)
    if gev.xi >= 1:
        yield ModelWarning("infinite_mean", f"ξ is {gev.xi:.3g}, so the fitted maximum has an infinite mean.")
    if any(level.amount == 0 for level in levels):
        message = "A return period is so short that its level lies below every collected loss. It is given as zero."
        yield ModelWarning("below_threshold", message)
    if any(math.isinf(level.interval_high) for level in levels):
        yield ModelWarning("unbounded_interval", "A return level or its interval is too large to state, and is null.")
