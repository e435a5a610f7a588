"""The calculations as a notebook calls them: on plain lists and arrays, with arguments that will be kept for ever."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from numpy.typing import ArrayLike

from oprisk import aggregation, capital, fitting, tails
from oprisk.aggregation import Aggregation, Insurance, MethodName
from oprisk.capital import CapitalRun, CellModel, Dependence
from oprisk.capital.settings import DEFAULT_REPLICATES, Grouping
from oprisk.diagnostics.errors import ModelError
from oprisk.diagnostics.warnings import ModelWarning
from oprisk.fitting import FitTests
from oprisk.fitting.counts import CountFamily, Counts, FrequencyFit, fit_frequencies
from oprisk.fitting.counts.periods import whole_counts
from oprisk.fitting.selection import sample_size_warnings
from oprisk.frequency import Frequency
from oprisk.library.columns import Column, collected_losses, events_from_columns, numbers
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.severity import Severity
from oprisk.tails import TailAnalysis

Doubt = ModelWarning
"""Its name in the first release."""


@dataclass(frozen=True)
class FittedSeverity:
    family: str
    severity: Severity
    """The law of a collected loss. It pairs with the observed frequency."""
    unconditional: Severity
    """The law of any loss, collected or not. It pairs with the corrected frequency."""
    share_below_threshold: float
    standard_errors: dict[str, float] | None
    log_likelihood: float
    aic: float
    bic: float
    tests: FitTests | None
    warnings: tuple[ModelWarning, ...]


def aggregate(
    frequency: Frequency,
    severity: Severity,
    *,
    levels: Sequence[float] = (0.999,),
    method: MethodName | None = None,
    insurance: Insurance | None = None,
    tolerance: float = 1e-5,
    simulated_years: int = 1_000_000,
    seed: int = DEFAULT_SEED,
) -> Aggregation:
    """The mean, value at risk and shortfall of a year's loss. By default the method is the best that applies."""
    if not (isinstance(frequency, Frequency) and isinstance(severity, Severity)):
        raise ModelError("Give a frequency and then a severity, as in aggregate(Poisson(10), Lognormal(9, 2)).")
    return aggregation.aggregate(
        frequency,
        severity,
        levels=tuple(levels),
        method=method,
        insurance=insurance,
        tolerance=tolerance,
        simulated_years=simulated_years,
        seed=seed,
    )


def fit_severity(
    amounts: ArrayLike,
    family: str | None = None,
    *,
    threshold: ArrayLike = 0.0,
    upper: float | None = None,
    replicates: int = 999,
    seed: int = DEFAULT_SEED,
) -> FittedSeverity:
    """Fit a family by maximum likelihood, and test it on `replicates` bootstrap samples.

    With no family, it is the one with the lowest BIC among the sound fits. The losses were collected from `threshold`
    up: one amount, or one for each loss.
    """
    kept, thresholds, warnings = collected_losses(amounts, threshold)
    sample = fitting.Sample(kept, thresholds, upper)
    family = family or fitting.fit_severities(sample, replicates=0).selected
    if family is None:
        raise ModelError("No family has a maximum on these losses. Name one, to see how near it comes.", "fit_failed")
    (candidate,) = fitting.fit_severities(sample, [family], replicates, seed).fits
    shared = FittedSeverity.__dataclass_fields__.keys() - {"tests", "warnings"}
    return FittedSeverity(
        **{name: getattr(candidate.fit, name) for name in shared},
        tests=candidate.tests,
        warnings=(*warnings, *sample_size_warnings(sample), *candidate.warnings),
    )


def fit_frequency(
    counts: ArrayLike,
    family: CountFamily | None = None,
    *,
    periods_per_year: float = 1,
    share_below_threshold: float = 0.0,
    replicates: int = 999,
    seed: int = DEFAULT_SEED,
) -> FrequencyFit:
    """Fit the number of losses in each period, empty ones included.

    With no family, it is the negative binomial where that beats the Poisson at 5%.
    """
    given = Counts(whole_counts(numbers("counts", counts)), periods_per_year=periods_per_year)
    fits = fit_frequencies(given, [family] if family else None, share_below_threshold, replicates, seed)
    return replace(fits.best, warnings=fits.warnings)


def analyse_tail(
    amounts: ArrayLike,
    *,
    threshold: float | None = None,
    collection_threshold: ArrayLike = 0.0,
    levels: Sequence[float] = (0.999,),
    seed: int = DEFAULT_SEED,
) -> TailAnalysis:
    """How heavy the tail above `threshold` is, and the quantiles of one loss. By default the threshold is chosen."""
    kept, thresholds, warnings = collected_losses(amounts, collection_threshold)
    found = tails.analyse_tail(kept, threshold, levels=tuple(levels), collection_thresholds=thresholds, seed=seed)
    return replace(found, warnings=warnings + found.warnings)


def run_capital(
    amounts: ArrayLike,
    dates: Column,
    *,
    observed_from: date | str,
    observed_to: date | str,
    threshold: ArrayLike = 0.0,
    business_lines: Column | None = None,
    event_types: Column | None = None,
    units: Column | None = None,
    levels: Sequence[float] = (0.999,),
    model: CellModel | None = None,
    dependence: Dependence | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
) -> CapitalRun:
    """A bank's capital, from each loss's amount and date (or year), and the period in which they were collected.

    There is a cell for each combination of the labels given. `replicates` draws give the 90% intervals; 0 gives none.
    """
    given: dict[Grouping, Column | None] = {"business_line": business_lines, "event_type": event_types, "unit": units}
    labels = {name: column for name, column in given.items() if column is not None}
    events = events_from_columns(amounts, dates, threshold, observed_from, observed_to, labels)
    settings = capital.CapitalSettings(
        levels=tuple(levels),
        group_by=tuple(labels),
        model=model or CellModel(),
        dependence=dependence or Dependence(),
        replicates=replicates,
        seed=seed,
    )
    return capital.run_capital(events, settings)
