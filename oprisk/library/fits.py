"""Fitting severities, frequencies and tails to plain lists and arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from oprisk import fitting, tails
from oprisk.data.heaps import HeapTreatment
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.fitting.counts import CountFamily, Counts, FrequencyFit, fit_frequencies, stationarity
from oprisk.fitting.counts.periods import whole_counts
from oprisk.fitting.rounded_sample import rounding_warnings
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
    threshold: ArrayLike | None = None,
    upper: float | None = None,
    censored: ArrayLike | None = None,
    heaps: HeapTreatment = "set_apart",
    rounding: float | None = None,
    replicates: int = 999,
    seed: int = DEFAULT_SEED,
) -> FittedSeverity:
    """Fit a severity by maximum likelihood, and test it by the parametric bootstrap.

    Args:
        amounts: The losses. Zeros and amounts below their threshold are left out, and counted in a warning.
        family: By default the one with the lowest BIC among the fits that have a maximum.
        threshold: The amount from which losses were collected: one for all, or one for each. If neither this nor
            `family` is given and the losses plainly start at a threshold, that is taken, with a warning.
        upper: An amount that no loss can exceed.
        censored: For each loss, whether it is known only to be at least its amount.
        heaps: "set_apart" leaves out heaps of equal amounts and tokens, with a warning; "keep" fits them too.
        rounding: The step to which the amounts were rounded, or 0 if they are exact. Default: detected.
        replicates: The number of bootstrap samples; 0 for no tests.
        seed: Of the bootstrap's random numbers.

    Returns:
        The fitted law, its standard errors, its tests and any warnings.

    Raises:
        ModelError: If the family is unknown, or the losses are too few or too alike to fit.
    """
    losses = collected_losses(amounts, threshold, censored, heaps)
    losses = losses.with_apparent_threshold("threshold", up_to=0.0 if family else math.inf)
    stated = None if rounding is None else fitting.Rounding.stated(rounding)
    sample = fitting.with_rounding(
        fitting.Sample(losses.amounts, losses.thresholds, upper, censored=losses.censored), stated
    )
    warnings = losses.warnings + (rounding_warnings(sample, "rounding") if stated is None else ())
    family = family or fitting.fit_severities(sample, replicates=0, rounding=stated).selected
    if family is None:
        raise ModelError("No family has a maximum on these losses. Name one, to see how near it comes.", "fit_failed")
    (candidate,) = fitting.fit_severities(sample, [family], replicates, seed, stated).fits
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
    collection_threshold: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    heaps: HeapTreatment = "set_apart",
    rounding: float | None = None,
    levels: Sequence[float] = (0.999,),
    seed: int = DEFAULT_SEED,
) -> TailAnalysis:
    """Estimate how heavy the tail is, by peaks over a threshold and by the Hill, HKKP and DEdH estimators.

    Args:
        amounts: The losses.
        threshold: Where the tail starts. By default it is chosen.
        collection_threshold: The amount from which losses were collected: one for all, or one for each. If it is not
            given and the losses plainly start at a threshold, that is taken, with a warning.
        censored: For each loss, whether it is known only to be at least its amount.
        heaps: "set_apart" leaves out heaps of equal amounts and tokens, with a warning; "keep" fits them too.
        rounding: The step to which the amounts were rounded, or 0 if they are exact. Default: detected.
        levels: Those at which to give the quantile of one loss.
        seed: Of the bootstrap's random numbers.

    Returns:
        The fitted tails with their quantiles and intervals, the tail indices, and any warnings.

    Raises:
        ModelError: If too few losses exceed the threshold.
    """
    losses = collected_losses(amounts, collection_threshold, censored, heaps)
    losses = losses.with_apparent_threshold("collection_threshold", up_to=threshold or math.inf)
    found = tails.analyse_tail(
        losses.amounts,
        threshold,
        levels=tuple(levels),
        collection_thresholds=losses.thresholds,
        censored=losses.censored,
        rounding=rounding,
        seed=seed,
    )
    return replace(found, warnings=losses.warnings + found.warnings)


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
