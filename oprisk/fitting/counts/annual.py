"""The law of a year's count: over the whole history, and as it runs now."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.data.heaps import ramp
from oprisk.data.periods import Period
from oprisk.diagnostics import ModelWarning
from oprisk.fitting.counts.fit import fit_frequencies
from oprisk.fitting.counts.periods import Counts, Coverage, count_events, usable_periods
from oprisk.frequency import Frequency, NegativeBinomial, Poisson

# The likelihood-ratio statistics at p-values of 10% and 5%. Between them, overdispersion counts by degrees.
_DOUBTFUL, _SIGNIFICANT = 1.642374, 2.705543
# Each counts in a history of fewer years than this, in which the next longer period gives under ten counts.
_SHORTER_PERIODS: dict[Period, float] = {"quarter": 10, "month": 2.5}
# The weight of a year's count relative to the next year's, as in exponential smoothing.
_DISCOUNT = 0.6
# A quiet spell says little of a rare kind of loss, so the long-run rate counts as this many recent losses.
_LONG_RUN_LOSSES = 5.0
# Before any history, a rate is taken to move by this share a year. The belief is worth two observed changes.
_USUAL_DRIFT, _USUAL_DRIFT_WEIGHT = 0.1, 2.0


@dataclass(frozen=True)
class RateForecast:
    """Next year's rate of losses."""

    mean: float
    drift: float
    """Its relative variance from the changes between years."""
    noise: float
    """Its relative variance from having been estimated on few losses."""

    @property
    def frequency(self) -> Frequency:
        return NegativeBinomial(self.mean, 1 / self.drift)


def annual_frequency(
    events: LossEvents, period: Period | None = None, coverage: Coverage | None = None, if_significant: bool = True
) -> Frequency:
    """A Poisson or negative binomial whose years vary as much as the observed ones, whatever period is counted.

    Counts by month or day cannot show that whole years are busy or quiet, and a few years cannot show much at all. So
    the overdispersion is the larger of that of the years and that of the shorter period. With no period stated,
    quarters and months count in short histories, and fade out as the history grows.

    Args:
        events: The losses.
        period: The period of the law that is returned. Default: the year.
        coverage: Where thresholds changed, the share of losses that could be seen on each day.
        if_significant: Whether to ignore overdispersion that chance explains.
    """
    years = count_events(events, "year", coverage)
    counts = years if period in (None, "year") else count_events(events, period, coverage)
    found = [_overdispersion(years, if_significant)]
    if counts is not years:
        found.append(_overdispersion(counts, if_significant))
    elif period is None:
        for shorter, needed in _SHORTER_PERIODS.items():
            if years.years < needed and shorter in usable_periods(events):
                weight = min(10 * (1 - years.years / needed), 1.0)
                found.append(weight * _overdispersion(count_events(events, shorter, coverage), if_significant))
    if max(found) < 1e-9:
        return Poisson(counts.mean, counts.periods_per_year)
    return NegativeBinomial(mean=counts.mean, size=counts.mean / max(found), periods_per_year=counts.periods_per_year)


def annual_warnings(counts: Counts, fitted: Frequency, annual: Frequency | None) -> Iterator[ModelWarning]:
    """What a reader of a fit to these counts should know of thresholds, and of the years' spread."""
    if counts.coverage is not None:
        message = (
            f"The threshold was not the same throughout, and at its highest hid about {1 - counts.coverage.min():.0%} "
            "of the losses. Each period is counted against what it could show, and the mean is that above the lowest."
        )
        yield ModelWarning("threshold_changed", message)
    if annual is not None and counts.period != "year" and annual.annual_variance > 1.5 * fitted.annual_variance:
        message = (
            f"The years' counts have {annual.annual_variance / fitted.annual_variance:.2g} times the variance that "
            f"this law by {counts.period} gives them, so it would understate capital. Use `annual_frequency`."
        )
        yield ModelWarning("years_vary", message)


def forecast_rate(years: Counts) -> RateForecast:
    """From counts by year: their mean with older years discounted, and the variance of their changes."""
    values, exposures, durations = years.values, years.exposures, years.durations
    weights = _DISCOUNT ** (np.cumsum(durations[::-1])[::-1] - durations / 2 - 0.5)
    seen = float(weights @ values) + _LONG_RUN_LOSSES
    mean = seen / (float(weights @ exposures) + _LONG_RUN_LOSSES / years.mean)

    level = np.maximum((values[1:] + values[:-1]) / (exposures[1:] + exposures[:-1]), years.mean / 2)
    chance = (1 / exposures[1:] + 1 / exposures[:-1]) / level
    # A change between few losses is mostly chance, and counts for little.
    trust = np.minimum(durations[1:], durations[:-1]) / (1 + chance / 0.1) ** 2
    excess = max(float(trust @ ((np.diff(values / exposures) / level) ** 2 - chance)), 0.0)
    drift = (excess + _USUAL_DRIFT_WEIGHT * _USUAL_DRIFT**2) / (float(trust.sum()) + _USUAL_DRIFT_WEIGHT)
    return RateForecast(mean, drift, 1 / min(seen * (1 + _DISCOUNT), float(values.sum())))


def _overdispersion(counts: Counts, if_significant: bool) -> float:
    """Variance over mean, less 1."""
    fits = fit_frequencies(counts, ["negative_binomial"])
    belief = float(ramp(fits.likelihood_ratio.statistic, _DOUBTFUL, _SIGNIFICANT)) if if_significant else 1.0
    return belief * fits.fits[-1].frequency.overdispersion
