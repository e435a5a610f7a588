"""A cell's frequency, from the counts of its strata."""

from collections.abc import Sequence
from dataclasses import dataclass

from oprisk.capital.cells.presets.counts import fit_by_best_period
from oprisk.capital.cells.strata import Stratum, joint_coverage
from oprisk.capital.results import Step
from oprisk.capital.settings import CellModel
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelWarning
from oprisk.fitting.counts import assess_stationarity, count_events, fit_frequencies
from oprisk.fitting.counts.annual import RateForecast, annual_frequency, forecast_rate
from oprisk.fitting.counts.periods import Coverage
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats
from oprisk.severity import Severity

# The run words these itself, once, rather than for each cell's counts.
_TOLD_ELSEWHERE = ("few_losses", "short_history", "part_period")


@dataclass(frozen=True, eq=False)
class CellCounts:
    frequency: Frequency
    """Of the losses that the severities were fitted to, each above its stratum's lowest threshold."""
    shares: Floats
    """What it is scaled by for each stratum."""
    forecast: RateForecast
    years: float
    warnings: tuple[ModelWarning, ...]
    steps: tuple[Step, ...]


def fit_counts(
    events: LossEvents, strata: Sequence[Stratum], severities: Sequence[Severity], model: CellModel, seed: int
) -> CellCounts:
    """`events` are the cell's that are not set apart, and `severities` say what a higher threshold hid of them."""
    is_corrected = model.truncation not in ("ignore", "adjust_severity")
    coverages = [each.coverage(law) if is_corrected else None for each, law in zip(strata, severities, strict=True)]
    shares, coverage = joint_coverage(strata, coverages)
    years = count_events(events, "year", coverage)
    forecast = forecast_rate(years)
    steps: list[Step] = []
    if model.frequency == "recent":
        frequency, warnings = forecast.frequency, list[ModelWarning]()
    elif model.preset == "dionne_dahen":
        frequency, warnings, *steps = fit_by_best_period(events, model, coverage, seed)
    else:
        frequency, warnings = _fit(events, model, coverage)
    if model.is_smooth:
        shares = shares * [stratum.spacings.size / stratum.is_fitted.sum() for stratum in strata]
    told = tuple(warning for warning in warnings if warning.code not in _TOLD_ELSEWHERE)
    return CellCounts(frequency, shares, forecast, years.years, told, tuple(steps))


def _fit(events: LossEvents, model: CellModel, coverage: Coverage | None) -> tuple[Frequency, list[ModelWarning]]:
    counts = count_events(events, model.period, coverage)
    warnings = list(assess_stationarity(counts).warnings)
    if model.frequency is None or model.frequency == "auto" or model.frequency == "recent":
        return annual_frequency(events, model.period, coverage), warnings
    if model.frequency == "negative_binomial" and model.period is None:
        frequency = annual_frequency(events, None, coverage, if_significant=False)
        if frequency.overdispersion:
            return frequency, warnings
        counts = count_events(events, "year", coverage)
    fits = fit_frequencies(counts, [model.frequency])
    return fits.best.frequency, [*(warning for fit in fits.fits for warning in fit.warnings), *warnings]
