"""Fit laws to counts, choose one, and correct it for the losses that were never collected (Dionne and Dahen 5)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy import special

from oprisk.diagnostics import ModelError, ModelWarning, format_amount, from_part
from oprisk.fitting.counts.chi_square import CountTest, chi_square_test
from oprisk.fitting.counts.likelihood import CountFamily, fit_size, log_probabilities
from oprisk.fitting.counts.periods import Counts
from oprisk.frequency import Binomial, Frequency, Geometric, NegativeBinomial, Poisson
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.runtime.work import stage

DEFAULT_FAMILIES: tuple[CountFamily, ...] = ("poisson", "negative_binomial")
SIGNIFICANCE = 0.05
_PARAMETERS: dict[CountFamily, int] = {"poisson": 1, "geometric": 1, "negative_binomial": 2, "binomial": 2}


@dataclass(frozen=True)
class LikelihoodRatio:
    """The negative binomial against the Poisson, which lies on the edge of its parameter space."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class CountTests:
    chi_square: CountTest | None


@dataclass(frozen=True)
class FrequencyFit:
    """One family's maximum-likelihood fit to counts of losses.

    Attributes:
        family: The family's name.
        frequency: The distribution of the number of collected losses.
        corrected: The distribution of the number of all losses, with those below the threshold.
        log_likelihood: At the fit.
        aic: Akaike's information criterion. Lower is better.
        bic: The Bayesian information criterion. Lower is better.
        sound: False if the likelihood has no maximum in the family. `frequency` is then its Poisson limit.
        standard_errors: By the name of the parameter.
        tests: The χ² test, or None with no replicates.
        warnings: Reasons to be careful with the fit.
    """

    family: CountFamily
    frequency: Frequency
    corrected: Frequency
    log_likelihood: float
    aic: float
    bic: float
    sound: bool
    standard_errors: dict[str, float]
    tests: CountTests | None
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class FrequencyFits:
    selected: CountFamily
    fits: tuple[FrequencyFit, ...]
    likelihood_ratio: LikelihoodRatio
    warnings: tuple[ModelWarning, ...]

    @property
    def best(self) -> FrequencyFit:
        return next(fit for fit in self.fits if fit.family == self.selected)


def likelihood_ratio(poisson: float, wider: float) -> LikelihoodRatio:
    """From the two log-likelihoods. The null law is half a point at zero and half a χ² with one degree of freedom."""
    statistic = max(2 * (wider - poisson), 0.0)
    return LikelihoodRatio(statistic, float(special.chdtrc(1, statistic)) / 2 if statistic > 0 else 1.0)


def fit_frequencies(
    counts: Counts,
    families: Sequence[CountFamily] | None = None,
    share_below_threshold: float = 0.0,
    replicates: int = 0,
    seed: int = DEFAULT_SEED,
) -> FrequencyFits:
    """Fit frequency families by maximum likelihood, and select one.

    Args:
        counts: The number of losses in each period.
        families: The families to fit. Default: the Poisson and the negative binomial.
        share_below_threshold: The share of all losses that were too small to be collected.
        replicates: The number of bootstrap samples for the χ² test. 0 skips it.
        seed: Their random seed.

    Returns:
        Every fit, and the `best`. A family with two parameters is selected only if it is better at the 5% level.

    Raises:
        ModelError: If a family is unknown, the share is not from 0 to under 1, or every count is zero.
    """
    names = list(dict.fromkeys(families or DEFAULT_FAMILIES))
    if unknown := [name for name in names if name not in _PARAMETERS]:
        raise ModelError(f"There is no frequency family {unknown[0]!r}. Use one of {', '.join(get_args(CountFamily))}.")
    if not 0 <= share_below_threshold < 1:
        raise ModelError("share_below_threshold must be at least 0 and less than 1.")
    if not counts.values.any():
        raise ModelError(
            "Every count is zero, so there is no frequency to fit. Use a longer history or a wider selection.",
            code="too_few_losses",
        )
    maxima = {name: _maximise(name, counts) for name in dict.fromkeys([*names, *DEFAULT_FAMILIES])}
    if all(_is_poisson_limit(name, maxima[name][0]) for name in names):
        names.insert(0, "poisson")
    fits = []
    for name in names:
        with stage(1 / len(names)):
            tests = CountTests(chi_square_test(name, counts.whole, replicates, seed)) if replicates else None
        fits.append(_describe(name, counts, *maxima[name], share_below_threshold, tests))
    warnings = counts.warnings + tuple(_history_warnings(counts))
    for fit in fits:
        warnings += from_part(fit.family, fit.warnings)
    ratio = likelihood_ratio(maxima["poisson"][1], maxima["negative_binomial"][1])
    return FrequencyFits(_select(fits), tuple(fits), ratio, warnings)


def _is_poisson_limit(family: CountFamily, size: float) -> bool:
    return family != "poisson" and math.isinf(size)


def _maximise(family: CountFamily, counts: Counts) -> tuple[float, float]:
    """The size and the log-likelihood. A part period is a whole one thinned to its observed share."""
    distinct, repeats = np.unique(counts.whole, return_counts=True)
    part = counts.exposures < 1
    values = np.concatenate((distinct, counts.values[part])).astype(np.float64)
    means = counts.mean * np.concatenate((np.ones(len(distinct)), counts.exposures[part]))
    weights = np.concatenate((repeats, np.ones(np.count_nonzero(part)))).astype(np.float64)
    # A single count says nothing about spread.
    alone = len(counts.values) == 1 and _PARAMETERS[family] == 2
    size = math.inf if alone else fit_size(family, values, means, weights)
    if size < 0:
        size = min(size, -float(math.ceil(counts.mean)))
    return size, float(weights @ log_probabilities(values, means, size))


def count_distribution(family: CountFamily, mean: float, size: float, periods_per_year: float) -> Frequency:
    if math.isinf(size):
        return Poisson(mean=mean, periods_per_year=periods_per_year)
    if family == "geometric":
        return Geometric(mean=mean, periods_per_year=periods_per_year)
    if family == "negative_binomial":
        return NegativeBinomial(mean=mean, size=size, periods_per_year=periods_per_year)
    return Binomial(trials=round(-size), probability=mean / -size, periods_per_year=periods_per_year)


def _describe(
    family: CountFamily, counts: Counts, size: float, log_likelihood: float, share: float, tests: CountTests | None
) -> FrequencyFit:
    warnings = []
    if _is_poisson_limit(family, size):
        warnings.append(_limit_warning(family, counts))
    elif tests and tests.chi_square and tests.chi_square.p_value <= SIGNIFICANCE:
        message = f"The χ² test rejects this law (p = {tests.chi_square.p_value:.3g}). Try another family or period."
        warnings.append(ModelWarning("poor_fit", message))
    # Dionne (7): leaving out a share of the losses changes the mean, and neither the size nor the trials.
    full_mean, full_size = counts.mean / (1 - share), size
    if 0 < -size < full_mean:
        full_size = -float(math.ceil(full_mean))
        message = (
            f"{-size:,.0f} trials cannot give the corrected mean of {format_amount(full_mean)}, so the corrected law "
            f"has {-full_size:,.0f}. A binomial law does not suit this share below the threshold."
        )
        warnings.append(ModelWarning("boundary_fit", message))
    return FrequencyFit(
        family=family,
        frequency=count_distribution(family, counts.mean, size, counts.periods_per_year),
        corrected=count_distribution(family, full_mean, full_size, counts.periods_per_year),
        log_likelihood=log_likelihood,
        aic=2 * _PARAMETERS[family] - 2 * log_likelihood,
        bic=_PARAMETERS[family] * math.log(len(counts.values)) - 2 * log_likelihood,
        sound=not _is_poisson_limit(family, size),
        standard_errors=_standard_errors(family, counts, size),
        tests=tests,
        warnings=tuple(warnings),
    )


def _standard_errors(family: CountFamily, counts: Counts, size: float) -> dict[str, float]:
    means = counts.mean * counts.exposures
    mean_error = math.sqrt(max(float(np.sum(means + means**2 / size)), 0.0)) / float(counts.exposures.sum())
    if size < 0:
        return {"probability": mean_error / -size}
    if family != "negative_binomial" or math.isinf(size):
        return {"mean": mean_error}
    # The mean and the size are orthogonal, so the size's error follows from its own curvature.
    step, values = 0.05, counts.values.astype(np.float64)
    low, top, high = (log_probabilities(values, means, size * math.exp(move)).sum() for move in (-step, 0, step))
    curvature = (2 * top - low - high) / step**2
    return {"mean": mean_error, "size": size / math.sqrt(curvature) if curvature > 0 else math.inf}


def _limit_warning(family: CountFamily, counts: Counts) -> ModelWarning:
    if len(counts.values) == 1:
        return ModelWarning("boundary_fit", "One count shows nothing of their spread, so the Poisson law stands in.")
    if family == "binomial":
        return ModelWarning(
            "boundary_fit", "The counts vary too much for a binomial law, so its Poisson limit stands in."
        )
    return ModelWarning(
        "underdispersed",
        f"The counts vary no more than a Poisson law with their mean of {format_amount(counts.mean)} would, so no "
        "negative binomial fits better and the Poisson stands in.",
    )


def _history_warnings(counts: Counts) -> Iterator[ModelWarning]:
    if len(counts.values) < 5 or counts.years < 1 - 1e-2:
        message = (
            f"The history is short (counts: {len(counts.values):,}; years: {counts.years:.3g}), and shows little of "
            "how the number of losses varies from year to year."
        )
        yield ModelWarning("short_history", message)
    if (total := int(counts.values.sum())) < 10:
        message = f"The counts add up to only {total}, so their mean is uncertain by {total**-0.5:.0%} or more."
        yield ModelWarning("few_losses", message)


def _select(fits: Sequence[FrequencyFit]) -> CountFamily:
    ranked = sorted((fit for fit in fits if fit.sound), key=lambda fit: -fit.log_likelihood)
    simple = next((fit for fit in ranked if _PARAMETERS[fit.family] == 1), ranked[0])
    significant = likelihood_ratio(simple.log_likelihood, ranked[0].log_likelihood).p_value <= SIGNIFICANCE
    return ranked[0].family if significant else simple.family
