"""Whether losses come at a steady rate, as every frequency law assumes (Embrechts, Furrer and Kaufmann 3.3.1).

Both tests are quasi-Poisson: the drop in deviance is set against the spread that remains, so that counts which are
merely overdispersed do not pass for a trend.
"""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy import optimize, special

from oprisk.diagnostics import ModelWarning
from oprisk.fitting.counts.periods import Counts
from oprisk.runtime.arrays import Floats

_FEWEST_COUNTS = 4
# Short periods are pooled into this many runs, so that weekly patterns and busy spells do not look like a trend.
_MOST_RUNS = 40
# 5%, with a Bonferroni correction for two tests.
_SIGNIFICANCE = 0.025
# The log of the largest change in the rate, from first to last, that a trend may have.
_STEEPEST = 40.0


@dataclass(frozen=True)
class Trend:
    annual_growth: float
    """0.05 is 5% more losses each year."""
    latest_annual_mean: float
    """Losses a year on the trend line, in the last period."""
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Break:
    """The likeliest single step in the rate."""

    position: int
    """The number of counts before the step."""
    starts_on: date | None
    annual_mean_before: float
    annual_mean_after: float
    statistic: float
    p_value: float
    """Allows for the search over all positions."""


@dataclass(frozen=True)
class Stationarity:
    trend: Trend | None
    structural_break: Break | None
    warnings: tuple[ModelWarning, ...]


def assess_stationarity(counts: Counts) -> Stationarity:
    """Test whether the rate of losses has a log-linear trend, or one step.

    Args:
        counts: The number of losses in each period.

    Returns:
        Both tests, and a warning if either is significant. They are None with under four counts, or no losses.
    """
    if len(counts.values) < _FEWEST_COUNTS or not counts.values.any():
        return Stationarity(None, None, ())
    firsts = np.unique(np.linspace(0, len(counts.values), _MOST_RUNS, endpoint=False).astype(np.int64))
    values = np.add.reduceat(counts.values, firsts).astype(np.float64)
    years = np.add.reduceat(counts.exposures, firsts) / counts.periods_per_year
    trend = _trend(values, years, np.add.reduceat(counts.durations, firsts) / counts.periods_per_year)
    split, statistic, p_value = _likeliest_break(values, years)
    step = Break(
        position=int(firsts[split]),
        starts_on=None if counts.starts is None else counts.starts[firsts[split]].item(),
        annual_mean_before=float(values[:split].sum() / years[:split].sum()),
        annual_mean_after=float(values[split:].sum() / years[split:].sum()),
        statistic=statistic,
        p_value=p_value,
    )
    return Stationarity(trend, step, _warnings(trend, step, counts.mean * counts.periods_per_year))


def _evidence(values: Floats, years: Floats, fitted: Floats) -> float:
    """The t statistic of `fitted` against a steady rate. The spread is never taken as less than the Poisson's."""
    steady = values.sum() / years.sum() * years
    drop = 2 * float(np.sum(special.xlogy(values, fitted / steady)))
    pearson = float(np.sum((values - fitted) ** 2 / np.maximum(fitted, 1e-300)))
    return math.sqrt(max(drop, 0.0) / max(pearson / (len(values) - 2), 1.0))


def _trend(values: Floats, years: Floats, durations: Floats) -> Trend:
    """`years` are the exposures, which fall short of the `durations` where the threshold was higher."""
    span = float(durations.sum())
    times = (np.cumsum(durations) - durations / 2) / span

    def fitted(slope: float) -> Floats:
        line: Floats = values.sum() * special.softmax(slope * times + np.log(years))
        return line

    def score(slope: float) -> float:
        return float((values - fitted(slope)) @ times)

    if score(_STEEPEST) >= 0 or score(-_STEEPEST) <= 0:
        slope = math.copysign(_STEEPEST, score(0.0))
    else:
        slope = optimize.brentq(score, -_STEEPEST, _STEEPEST)
    statistic = _evidence(values, years, fitted(slope))
    return Trend(
        annual_growth=float(special.expm1(slope / span)),
        latest_annual_mean=float(fitted(slope)[-1] / years[-1]),
        statistic=math.copysign(statistic, slope),
        p_value=2 * float(special.stdtr(len(values) - 2, -statistic)),
    )


def _likeliest_break(values: Floats, years: Floats) -> tuple[int, float, float]:
    """The split, its statistic, and a bound on the p-value of the largest of them (Hotelling's tube formula)."""
    margin = 2 if len(values) >= 8 else 1
    splits = np.arange(margin, len(values) - margin + 1)
    losses, time = np.cumsum(values)[splits - 1], np.cumsum(years)[splits - 1]
    before, after = losses / time, (values.sum() - losses) / (years.sum() - time)
    best = int(np.argmax(special.xlogy(losses, before) + special.xlogy(values.sum() - losses, after)))
    rates = np.where(np.arange(len(values)) < splits[best], before[best], after[best])
    statistic, freedom = _evidence(values, years, rates * years), len(values) - 2
    odds = time / (years.sum() - time)
    length = float(np.arccos(np.sqrt(odds[:-1] / odds[1:])).sum())
    single = 2 * float(special.stdtr(freedom, -statistic))
    tube = single + length / math.pi * (1 + statistic**2 / freedom) ** ((1 - freedom) / 2)
    return int(splits[best]), statistic, min(tube, single * len(splits), 1.0)


def _warnings(trend: Trend, step: Break, annual_mean: float) -> tuple[ModelWarning, ...]:
    if min(trend.p_value, step.p_value) > _SIGNIFICANCE:
        return ()
    if abs(trend.statistic) >= step.statistic or step.p_value > _SIGNIFICANCE:
        change = (
            f"The number of losses {'grows' if trend.annual_growth > 0 else 'falls'} by {abs(trend.annual_growth):.1%} "
            f"a year (p = {trend.p_value:.2g}), and now runs at about {trend.latest_annual_mean:,.1f} a year."
        )
    else:
        when = f"from {step.starts_on}" if step.starts_on else f"after count {step.position}"
        change = (
            f"The number of losses steps from {step.annual_mean_before:,.1f} to {step.annual_mean_after:,.1f} a year "
            f"{when} (p = {step.p_value:.2g})."
        )
    advice = (
        f"The fitted frequency is the average of the whole history, {annual_mean:,.1f} a year. If collection or the "
        "business changed, fit the recent years alone, or give a capital run the frequency `recent`."
    )
    return (ModelWarning("frequency_trend", f"{change} {advice}"),)
