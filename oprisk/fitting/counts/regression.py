"""Counts regressed on the size of the bank (Fontnouvelle, Rosengren and Jordan 10.8).

The mean count is rate × assets. The negative binomial adds a dispersion, 1 / size, that all the banks share.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from oprisk.diagnostics import ModelError, ModelWarning, format_amount, from_part
from oprisk.fitting.counts.fit import SIGNIFICANCE, LikelihoodRatio, count_distribution, likelihood_ratio
from oprisk.fitting.counts.likelihood import CountFamily, fit_size, log_probabilities
from oprisk.fitting.counts.periods import whole_counts
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.work import checkpoint

_WIDEST_RATIO = 1e9
_SIZES_ALLOWED = (1e-100, 1e100)


@dataclass(frozen=True)
class SizeFit:
    family: CountFamily
    rate: float
    """Losses in a period for each unit of assets."""
    rate_standard_error: float
    dispersion: float
    frequency: Frequency
    """For a bank of the size asked."""
    corrected: Frequency
    log_likelihood: float
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class SizeRegression:
    bank_assets: float
    selected: CountFamily
    fits: tuple[SizeFit, ...]
    likelihood_ratio: LikelihoodRatio
    warnings: tuple[ModelWarning, ...]

    @property
    def best(self) -> SizeFit:
        return next(fit for fit in self.fits if fit.family == self.selected)


def regress_on_size(
    counts: Integers | Sequence[int],
    assets: Floats | Sequence[float],
    bank_assets: float,
    *,
    periods_per_year: float = 1,
    share_below_threshold: float = 0.0,
    exposures: Floats | None = None,
) -> SizeRegression:
    """One count and one size for each bank, or each period of one bank; `exposures` are the periods observed."""
    values, sizes = whole_counts(counts).astype(np.float64), np.asarray(assets, dtype=np.float64)
    _check(values, sizes, bank_assets)
    relative = sizes / bank_assets * (1.0 if exposures is None else exposures)

    def describe(family: CountFamily, mean: float, size: float) -> SizeFit:
        law = count_distribution(family, mean, size, periods_per_year)
        warnings: tuple[ModelWarning, ...] = ()
        if math.isinf(size) and family != "poisson":
            message = "Given their sizes, the counts vary no more than a Poisson law would, so the Poisson stands in."
            warnings = (ModelWarning("underdispersed", message),)
        means = mean * relative
        return SizeFit(
            family=family,
            rate=mean / bank_assets,
            rate_standard_error=mean / bank_assets / math.sqrt(np.sum(means / (1 + means / size))),
            dispersion=1 / size,
            frequency=law,
            corrected=law.scaled(1 / (1 - share_below_threshold)),
            log_likelihood=float(log_probabilities(values, means, size).sum()),
            warnings=warnings,
        )

    poisson = describe("poisson", float(values.sum() / relative.sum()), math.inf)
    wider = describe("negative_binomial", *_negative_binomial(values, relative))
    ratio = likelihood_ratio(poisson.log_likelihood, wider.log_likelihood)
    selected: CountFamily = "negative_binomial" if ratio.p_value <= SIGNIFICANCE else "poisson"
    warnings = from_part(wider.family, wider.warnings) + _extrapolation_warnings(sizes, bank_assets)
    return SizeRegression(bank_assets, selected, (poisson, wider), ratio, warnings)


def _check(values: Floats, sizes: Floats, bank_assets: float) -> None:
    if sizes.shape != values.shape:
        raise ModelError(f"There are {len(values):,} counts but {sizes.size:,} figures for assets. Give one for each.")
    every = np.append(sizes, bank_assets)
    if not _SIZES_ALLOWED[0] < every.min() <= every.max() < min(_SIZES_ALLOWED[1], every.min() * _WIDEST_RATIO):
        raise ModelError("Assets must be above zero, and within a factor of a billion of each other. Use one unit.")
    if len(values) < 2 or not values.any():
        raise ModelError("A regression on size needs two counts or more, not all zero.", code="too_few_losses")


def _negative_binomial(values: Floats, relative: Floats) -> tuple[float, float]:
    """The mean at unit size, and the `size`: the best over a grid of sizes, then each in turn given the other.

    With unequal banks the likelihood can peak both at the Poisson and inside, so no one start is safe.
    """
    ones, lowest, highest = np.ones(len(values)), float(values.sum() / relative.sum()), float((values / relative).max())

    def best_mean(size: float) -> float:
        checkpoint()

        def score(log_mean: float) -> float:
            means = math.exp(log_mean) * relative
            return float(np.sum((values - means) / (1 + means / size)))

        return math.exp(optimize.brentq(score, math.log(lowest) - 60, math.log(highest) + 1, xtol=1e-13))

    def negated(log_size: float) -> float:
        size = math.exp(log_size)
        return -float(log_probabilities(values, best_mean(size) * relative, size).sum())

    size = math.exp(min(np.arange(-8, math.log(values.max()) + 8), key=negated))
    for _ in range(200):
        previous, size = size, fit_size("negative_binomial", values, best_mean(size) * relative, ones)
        if math.isinf(size) or math.isclose(size, previous, rel_tol=1e-9):
            break
    if math.isinf(size) or -negated(math.log(size)) <= log_probabilities(values, lowest * relative, math.inf).sum():
        return lowest, math.inf
    return best_mean(size), size


def _extrapolation_warnings(sizes: Floats, bank_assets: float) -> tuple[ModelWarning, ...]:
    if sizes.min() / 2 <= bank_assets <= sizes.max() * 2:
        return ()
    message = (
        f"Assets of {format_amount(bank_assets)} lie far outside those observed ({format_amount(sizes.min())} to "
        f"{format_amount(sizes.max())}). The frequency assumes that losses stay in proportion to size; check that the "
        "unit is the same."
    )
    return (ModelWarning("extrapolated_size", message),)
