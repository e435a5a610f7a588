"""Fitting severities, frequencies and tails to plain lists and arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from oprisk import fitting, tails
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.fitting.counts import CountFamily, Counts, FrequencyFit, fit_frequencies, stationarity
from oprisk.fitting.counts.periods import whole_counts
from oprisk.fitting.selection import sample_size_warnings
from oprisk.library.columns import collected_losses, numbers
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.severity import Severity
from oprisk.tails.analysis import TailAnalysis
from oprisk.tails.block_maxima import DEFAULT_RETURN_PERIODS, BlockMaxima


@dataclass(frozen=True)
class FittedSeverity:
    """A family fitted to losses, with its tests of fit."""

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
    tests: fitting.FitTests | None
    warnings: tuple[ModelWarning, ...]


def fit_severity(
    amounts: ArrayLike,
    family: str | None = None,
    *,
    threshold: ArrayLike = 0.0,
    upper: float | None = None,
    replicates: int = 999,
    seed: int = DEFAULT_SEED,
) -> FittedSeverity:
    """Fit a severity by maximum likelihood, and test it by the parametric bootstrap.

    Args:
        amounts: The losses. Zeros and amounts below their threshold are left out, and counted in a warning.
        family: By default the one with the lowest BIC among the fits that have a maximum.
        threshold: The amount from which losses were collected: one for all, or one for each.
        upper: An amount that no loss can exceed.
        replicates: The number of bootstrap samples; 0 for no tests.
        seed: Of the bootstrap's random numbers.

    Returns:
        The fitted law, its standard errors, its tests and any warnings.

    Raises:
        ModelError: If the family is unknown, or the losses are too few or too alike to fit.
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
    """Fit a law to the number of losses in each period.

    Args:
        counts: One for each period, empty ones included.
        family: By default the negative binomial where it beats the Poisson at 5%, and otherwise the Poisson.
        periods_per_year: 12 for monthly counts, and so on.
        share_below_threshold: The share of all losses that were too small to be collected.
        replicates: The number of bootstrap samples for the χ² test.
        seed: Of the bootstrap's random numbers.

    Returns:
        The fitted `frequency`, that frequency `corrected` for the losses not collected, and any warnings.

    Raises:
        ModelError: If a count is not a whole number, or there are no losses.
    """
    given = Counts(whole_counts(numbers("counts", counts)), periods_per_year=periods_per_year)
    fits = fit_frequencies(given, [family] if family else None, share_below_threshold, replicates, seed)
    return replace(fits.best, warnings=fits.warnings)


def assess_stationarity(counts: ArrayLike, periods_per_year: float = 1) -> stationarity.Stationarity:
    """Test whether losses come at a steady rate.

    Args:
        counts: The number of losses in each period, oldest first.
        periods_per_year: 12 for monthly counts, and so on.

    Returns:
        The `trend` and the likeliest `structural_break`, each with its p-value. Both are None for under four counts.

    Raises:
        ModelError: If a count is not a whole number.
    """
    given = Counts(whole_counts(numbers("counts", counts)), periods_per_year=periods_per_year)
    return stationarity.assess_stationarity(given)


def analyse_tail(
    amounts: ArrayLike,
    *,
    threshold: float | None = None,
    collection_threshold: ArrayLike = 0.0,
    levels: Sequence[float] = (0.999,),
    seed: int = DEFAULT_SEED,
) -> TailAnalysis:
    """Estimate how heavy the tail is, by peaks over a threshold and by the Hill, HKKP and DEdH estimators.

    Args:
        amounts: The losses.
        threshold: Where the tail starts. By default it is chosen.
        collection_threshold: The amount from which losses were collected: one for all, or one for each.
        levels: Those at which to give the quantile of one loss.
        seed: Of the bootstrap's random numbers.

    Returns:
        The fitted tails with their quantiles and intervals, the tail indices, and any warnings.

    Raises:
        ModelError: If too few losses exceed the threshold.
    """
    kept, thresholds, warnings = collected_losses(amounts, collection_threshold)
    found = tails.analyse_tail(kept, threshold, levels=tuple(levels), collection_thresholds=thresholds, seed=seed)
    return replace(found, warnings=warnings + found.warnings)


def analyse_maxima(maxima: ArrayLike, return_periods: Sequence[float] = DEFAULT_RETURN_PERIODS) -> BlockMaxima:
    """Fit the generalised extreme value law to block maxima.

    Args:
        maxima: The largest loss of each block, such as a month or a year.
        return_periods: Counted in blocks.

    Returns:
        The fitted `gev`, and the `return_levels` with their intervals.

    Raises:
        ModelError: If the maxima are too few or all equal.
    """
    return tails.analyse_maxima(tails.Maxima(numbers("maxima", maxima)), tuple(return_periods))
