"""A fitted severity in the one form that the rest of the run needs, whether it is a family, a splice or the losses."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.fitting import FitTests, Sample, SeverityFit, assess_fit, fit_severity
from oprisk.fitting.smooth.fit import SmoothFit
from oprisk.runtime.arrays import Floats
from oprisk.severity import Empirical, Severity

DIFFERENCE_STEP = 1e-3
"""The step of the finite differences in the delta method, in standard errors."""
_TEST_REPLICATES = 99
_TEST_SIZE = 400
_LIGHTER_THAN_PARETO = ("lognormal", "weibull", "gpd", "loglogistic", "burr")
_SHARED_TESTS = ("ks", "cvm", "ad", "ad_upper", "chi_square", "combined")


@dataclass(frozen=True, eq=False, kw_only=True)
class SeverityModel:
    name: str
    description: str
    collected: Severity
    """The law of the losses that it was fitted to."""
    complete: Severity | None
    """The same, extended below the threshold; None where that cannot be done."""
    size: int
    perturbed: tuple[Severity, ...] = ()
    """`collected`, moved by `DIFFERENCE_STEP` along each independent direction of its estimation error."""
    degrees_of_freedom: int = 2
    """The degrees of freedom of that error."""
    heaviest: "SeverityModel | None" = None
    """The Pareto fit, if this family has the Pareto as its heaviest limit. It bounds the interval."""
    log_likelihood: float | None = None
    parameters: int = 0
    unsound: str | None = None
    tests: FitTests | None = None
    share_below: float = 0.0
    smooth: SmoothFit | None = None
    """The smooth default's fit, whose errors come from its posterior and not from `perturbed`."""
    warnings: tuple[ModelWarning, ...] = ()

    @property
    def aic(self) -> float | None:
        return None if self.log_likelihood is None else 2 * (self.parameters - self.log_likelihood)

    @property
    def bic(self) -> float | None:
        return None if self.log_likelihood is None else self.parameters * math.log(self.size) - 2 * self.log_likelihood

    @property
    def sound(self) -> bool:
        return not self.unsound

    @property
    def has_mean(self) -> bool:
        return self.collected.highest_moment > 1

    @property
    def is_rejected(self) -> bool:
        return self.tests is not None and self.tests.rejected

    def collected_from(self, threshold: float, fitted_from: float) -> Self:
        """As the law of the losses from `threshold` up, which may lie above the lowest threshold of the fit."""
        model = self
        if fitted_from < threshold:
            model = replace(
                self,
                collected=self.collected.between(threshold),
                perturbed=tuple(each.between(threshold) for each in self.perturbed),
                heaviest=self.heaviest and self.heaviest.collected_from(threshold, fitted_from),
            )
        return (
            model
            if self.complete is None
            else replace(model, share_below=float(self.complete.cdf(model.cut(threshold))))
        )

    def cut(self, threshold: float) -> float:
        """Where the collected losses start: at the threshold, or half a step lower if amounts were rounded up to it."""
        start = self.collected.support[0]
        return start if threshold / 2 <= start < threshold else threshold


def from_fit(
    fit: SeverityFit, sample: Sample, seed: int, tested: bool = True, stop_early: bool = True
) -> SeverityModel:
    tests, warnings = None, list(fit.warnings)
    if tested:
        try:
            tests = assess_fit(fit, sample, _TEST_REPLICATES, seed, max_size=_TEST_SIZE, stop_early=stop_early)
            warnings += [warning for warning in tests.warnings if warning.code == "poor_fit"]
        except ModelError as refusal:
            warnings.append(ModelWarning("tests_failed", str(refusal)))
    is_bounded = fit.family in _LIGHTER_THAN_PARETO and sample.lower > 0 and not (fit.scaler.location or sample.upper)
    return replace(
        without_errors(fit, sample),
        heaviest=from_fit(fit_severity("pareto", sample), sample, seed, tested=False) if is_bounded else None,
        perturbed=_perturbations(fit) or (_fallback_perturbation(fit.severity, len(sample)),),
        tests=tests,
        warnings=tuple(warnings),
    )


def without_errors(fit: SeverityFit, sample: Sample) -> SeverityModel:
    """For a family that is only shown for comparison, and so needs no tests and no interval."""
    return SeverityModel(
        name=fit.family,
        description=fit.family,
        collected=fit.severity,
        complete=fit.unconditional,
        size=len(sample),
        degrees_of_freedom=max(len(sample) - fit.parameter_count, 2),
        log_likelihood=fit.log_likelihood,
        parameters=fit.parameter_count,
        unsound=None if fit.sound else fit.warnings[0].message,
    )


def _perturbations(fit: SeverityFit) -> tuple[Severity, ...]:
    if fit.covariance is not None:
        for step in (DIFFERENCE_STEP, -DIFFERENCE_STEP):
            with suppress(ModelError, np.linalg.LinAlgError):
                axes = np.linalg.cholesky(fit.covariance).T
                return tuple(fit.severity_at(fit.parameters + step * axis) for axis in axes)
    return ()


def _fallback_perturbation(severity: Severity, count: int) -> Severity:
    """A stand-in for the error of a fit that has no covariance.

    Hill's estimate of the log of a far quantile has a standard error of about ln(quantile / median) / √n. The severity
    is scaled by twice that, taken at the loss which is exceeded once in a hundred samples of this size.
    """
    median, rare = np.clip(severity.inverse_survival([0.5, 0.01 / count]), 1e-300, 1e300).tolist()
    return severity.scaled(math.exp(DIFFERENCE_STEP * 2 * (math.log(rare) - math.log(median)) / math.sqrt(count)))


def from_losses(amounts: Floats) -> SeverityModel:
    severity = Empirical(amounts)
    error = float((amounts / amounts.mean()).std()) / math.sqrt(len(amounts))
    return SeverityModel(
        name="empirical",
        description="empirical",
        collected=severity,
        complete=None,
        size=len(amounts),
        perturbed=(severity.scaled(1 + DIFFERENCE_STEP * error),),
        degrees_of_freedom=max(len(amounts) - 1, 2),
    )


def worst_tests(pieces: Sequence[SeverityModel]) -> FitTests | None:
    """For each test, the result of the piece with the lowest p-value."""
    tested = [piece.tests for piece in pieces if piece.tests]
    if not tested:
        return None
    worst = {
        name: min((getattr(each, name) for each in tested), key=lambda test: test.p_value) for name in _SHARED_TESTS
    }
    return replace(tested[0], **worst, replicates=min(each.replicates for each in tested))
