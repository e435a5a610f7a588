"""From the statistics of the data and of their replicates to p-values.

A p-value is (1 + replicates whose statistic is at least the data's) / (1 + replicates). A row of figures holds the five
statistics and, for rounded losses only, the circumstances on which they depend: see `_adjust_for_rounding`.
"""

from dataclasses import dataclass

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.fitting.goodness_of_fit.statistics import STATISTICS
from oprisk.runtime.arrays import Floats

REJECTION_LEVEL = 0.05
FEWEST_REPLICATES_TO_REJECT = 19

_NAMES = ("Kolmogorov-Smirnov", "Cramér-von Mises", "Anderson-Darling", "upper-tail Anderson-Darling", "χ²")
_MOVED_BY_ROUNDING = slice(0, 3)
_TIE = 1e-6  # Replicates' statistics are good to about this share.
_FEWEST_TO_ADJUST = 40
_INFORMATIVE_COUNT = 20


@dataclass(frozen=True)
class FitTest:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class FitTests:
    ks: FitTest
    cvm: FitTest
    ad: FitTest
    ad_upper: FitTest
    chi_square: FitTest
    combined: FitTest
    """The smallest of the five p-values, and the share of replicates that do as badly: one test at its stated level."""
    replicates: int
    """Those that fitted."""
    failed_replicates: int
    warnings: tuple[ModelWarning, ...]

    @property
    def rejected(self) -> bool:
        return self.combined.p_value <= REJECTION_LEVEL


def is_decided(observed: Floats, simulated: Floats) -> bool:
    """Whether to stop: replicates often exceed every statistic (Besag and Clifford 1991), or one is far beyond all."""
    fitted = _fitted(simulated)[:, : len(STATISTICS)]
    if len(fitted) < FEWEST_REPLICATES_TO_REJECT:
        return False
    statistics = observed[: len(STATISTICS)]
    beyond = statistics > 3 * fitted.max(axis=0)
    beyond[STATISTICS.index("ad_upper")] = False  # Its null law is too heavy-tailed to judge by distance.
    return bool(beyond.any() or (fitted >= statistics).sum(axis=0).min() >= 2 + 0.1 * len(fitted))


def compute_p_values(family: str, observed: Floats, simulated: Floats) -> FitTests:
    fitted = _fitted(simulated)
    failed, count = len(simulated) - len(fitted), len(fitted) + 1
    if not len(fitted) or not np.isfinite(observed).all():
        raise ModelError(
            f"The {family} fit could not be tested: none of its {len(simulated)} replicates could be refitted. "
            "Check the rounding, or try another family.",
            code="tests_failed",
        )
    # The p-values of every sample among all of them, the data's first.
    columns = _adjust_for_rounding(np.vstack((observed, fitted))).T
    p_values = (
        np.array([count - np.searchsorted(np.sort(each), each - _TIE * np.abs(each)) for each in columns]) / count
    )
    # Westfall and Young's smallest p-value, with ties broken by the product of all five.
    least, product = p_values.min(axis=0), p_values.prod(axis=0)
    as_bad = (least < least[0]) | ((least == least[0]) & (product <= product[0]))
    combined = FitTest(float(least[0]), float(as_bad.mean()))
    warnings = []
    if combined.p_value <= REJECTION_LEVEL:
        bound = "at most " if as_bad.sum() == 1 else ""
        message = (
            f"The losses do not look like this {family}: the tests together give a p-value of "
            f"{bound}{combined.p_value:.2g}, and the {_NAMES[int(p_values[:, 0].argmin())]} test objects most. Try "
            "another family, or a splice."
        )
        warnings.append(ModelWarning("poor_fit", message))
    if failed:
        message = f"{failed} of the {len(simulated)} replicates could not be refitted. The p-values rest on the others."
        warnings.append(ModelWarning("failed_replicates", message))
    ks, cvm, ad, ad_upper, chi_square = map(FitTest, observed.tolist(), p_values[:, 0].tolist())
    return FitTests(ks, cvm, ad, ad_upper, chi_square, combined, len(fitted), failed, tuple(warnings))


def _fitted(simulated: Floats) -> Floats:
    return simulated[np.isfinite(simulated).all(axis=1)]


def _adjust_for_rounding(rows: Floats) -> Floats:
    """The statistics of the data (first row) and of the replicates, adjusted by regression to the data's covariates.

    Rounding inflates a statistic by an amount that depends on the fitted law. That law varies among replicates, so
    plain p-values reject too seldom. The covariates are the fitted survival at a few amounts and, if it is small, the
    number of losses at the threshold, which the replicates were then drawn to match.
    """
    statistics = rows[:, : len(STATISTICS)].copy()
    covariates = rows[:, len(STATISTICS) :]
    if covariates.size and covariates[0, 0] >= _INFORMATIVE_COUNT:
        covariates = covariates[:, 1:]
    covariates = covariates[:, covariates[1:].std(axis=0) > 1e-9]
    if not covariates.size or len(rows) < _FEWEST_TO_ADJUST:
        return statistics
    theirs = covariates[1:]
    # Data unlike every replicate are a sign of a wrong model, which the regression must not explain away.
    ours = covariates[0].clip(theirs.min(axis=0), theirs.max(axis=0))
    centre, spread = theirs.mean(axis=0), theirs.std(axis=0)
    axes, lengths, turn = np.linalg.svd((theirs - centre) / spread, full_matrices=False)
    rank = np.count_nonzero(lengths > 0.05 * lengths[0])
    axes, place = axes[:, :rank], (turn[:rank] @ ((ours - centre) / spread)) / lengths[:rank]
    logs = np.log(statistics[1:, _MOVED_BY_ROUNDING].clip(1e-300))
    mean = logs.mean(axis=0)
    slopes = axes.T @ (logs - mean)
    # Residuals are widened to the spread of an error of prediction at the data's place.
    leverage = (axes**2).sum(axis=1, keepdims=True) + 1 / len(theirs)
    widening = np.sqrt((1 + place @ place + 1 / len(theirs)) / (1 - leverage).clip(0.1))
    statistics[1:, _MOVED_BY_ROUNDING] = np.exp(mean + place @ slopes + (logs - mean - axes @ slopes) * widening)
    return statistics
