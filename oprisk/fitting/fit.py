"""Maximum likelihood for one family: Σ ln f(x) − ln P(threshold ≤ X ≤ upper), as in Dionne and Dahen's (4) and (5).

A censored or rounded loss has the probability of its interval in place of f(x).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.fitting.likelihoods import fitter_of
from oprisk.fitting.likelihoods.fitter import Fitter, Limit, Optimum
from oprisk.fitting.likelihoods.intervals import exact_stand_in, maximise_intervals
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import GPD, Family, Severity

FEWEST_LOSSES = 3
LEAST_REGULAR_XI = -0.5
_NARROWEST_RANGE = 1e-9
_WIDEST_ERROR = 1e3  # In working parameters. Beyond it the likelihood is flat, and its curvature only rounding error.

_LIMITS = {
    "pareto": "a Pareto",
    "double_pareto": "a double Pareto (two power laws joined at a peak)",
    "weibull": "a Weibull",
    "gamma": "a gamma",
    "lognormal": "a lognormal",
    "normal": "a normal",
    "uniform": "a uniform",
    "log_uniform": "a uniform in the log amount",
    "power": "a power law with an upper end",
    "generalised_gamma": "a generalised gamma",
    "inverse_generalised_gamma": "an inverse generalised gamma",
    "zero_shape": "a law that exists only within the bounds of the fit",
    "log_power": "a power law in the log amount",
    "spike": "a law with an infinite density at that loss",
}


@dataclass(frozen=True, eq=False)
class SeverityFit:
    """One family's maximum-likelihood fit to a sample."""

    family: str
    base: Family
    """The family's member, with neither bound."""
    log_likelihood: float
    aic: float
    bic: float
    sound: bool
    """Whether this is a maximum inside the parameter space. If not, it is the best that the search reached."""
    limit_family: str | None
    """What the family tends to where the likelihood has no maximum, if that can be told."""
    parameters: Floats
    """The working parameters, in which the estimate is nearly normal. `severity_at` takes them."""
    covariance: Floats | None
    """Of the working parameters, from the observed information; None unless the fit is sound."""
    scaler: Scaler
    warnings: tuple[ModelWarning, ...]

    @cached_property
    def severity(self) -> Severity:
        """The law of a collected loss: from the lowest threshold to the upper bound."""
        return self.base.between(self.scaler.lower or None, self.scaler.upper)

    @cached_property
    def unconditional(self) -> Severity:
        """The law of any loss, collected or not."""
        return self.base.between(None, self.scaler.upper)

    @cached_property
    def share_below_threshold(self) -> float:
        return float(self.unconditional.cdf(self.scaler.lower))

    @property
    def parameter_count(self) -> int:
        return len(fitter_of(self.family).estimated_in(self.scaler))

    @cached_property
    def standard_errors(self) -> dict[str, float] | None:
        """By the delta method. A Pareto's minimum, being the smallest loss, has none."""
        if self.covariance is None or _is_irregular(self.base, self.scaler):
            return None
        names = fitter_of(self.family).estimated[: len(self.parameters)]

        def natural(parameters: Floats) -> Floats:
            member = self.base_at(parameters)
            return np.array([getattr(member, name) for name in names])

        # A short step along each principal axis keeps inside the parameter space, and needs no squares of amounts.
        variances, axes = np.linalg.eigh(self.covariance)
        shifts = 1e-7 * (axes * np.sqrt(variances.clip(0))).T
        try:
            slopes = np.array([natural(self.parameters + u) - natural(self.parameters - u) for u in shifts]) / 2e-7
        except ModelError:
            return None
        return {name: math.hypot(*column) for name, column in zip(names, slopes.T.tolist(), strict=True)}

    def base_at(self, parameters: ArrayLike) -> Family:
        """Like `base`, at other working parameters. Raises `ModelError` if they lie outside the family."""
        try:
            return fitter_of(self.family).severity(np.asarray(parameters, dtype=np.float64).tolist(), self.scaler)
        except ModelError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise ModelError(f"These working parameters lie outside the {self.family} family.") from error

    def severity_at(self, parameters: ArrayLike) -> Severity:
        """Like `severity`, at other working parameters."""
        return self.base_at(parameters).between(self.scaler.lower or None, self.scaler.upper)


def fit_severity(family: str, sample: Sample, start: SeverityFit | None = None) -> SeverityFit:
    """Fit one family by maximum likelihood, allowing for the sample's thresholds, upper bound, censoring and rounding.

    Args:
        family: A name from `oprisk.severity.FAMILIES`.
        sample: The losses.
        start: A fit of this family to a similar sample. If given, the search starts only from there, which is faster.

    Returns:
        The fit. If the likelihood has no maximum, it is the best point reached, with `sound` false and a warning.

    Raises:
        ModelError: If the family is unknown, the losses are too few or all equal, or the parameters overflow.
    """
    fitter = fitter_of(family)
    if start is None:
        if (fit := sample.memo.get(family)) is None:
            _check(fitter, sample)
            fit = sample.memo[family] = _search(fitter, sample, fitter.scaler(sample))
        return fit
    if start.family != family:
        raise ModelError(f"A {start.family} fit cannot be the start of a {family} fit.")
    _check(fitter, sample)
    scaler = start.scaler.around(sample)
    maximise = fitter.maximise_from if sample.is_exact else partial(maximise_intervals, fitter)
    optimum = maximise(sample, scaler, start.parameters.tolist())
    return _search(fitter, sample, scaler) if optimum is None else _build_fit(fitter, sample, scaler, optimum)


def fit_tail(family: str, sample: Sample) -> SeverityFit:
    """Like `fit_severity`, but a GPD's location is the threshold, so that it is fitted to the excesses."""
    fitter = fitter_of(family)
    if family != "gpd":
        return fit_severity(family, sample)
    _check(fitter, sample)
    return _search(fitter, sample, replace(fitter.scaler(sample), location=sample.lower))


def fit_exceedances(family: str, amounts: ArrayLike, threshold: float) -> SeverityFit:
    """Fit the amounts strictly above `threshold`. To test the fit, pass `Sample(those amounts, threshold)`."""
    losses = np.asarray(amounts, dtype=np.float64)
    return fit_tail(family, Sample(losses[losses > threshold], threshold))


def check_fittable(sample: Sample, needed: int = FEWEST_LOSSES, purpose: str = "A fit") -> None:
    if len(sample) < needed:
        raise ModelError(
            f"{purpose} needs at least {needed} losses, and has {len(sample)}. Add losses, or pool cells.",
            code="too_few_losses",
        )
    if (known := len(sample) - int(sample.sorted_censored.sum())) < needed:
        raise ModelError(
            f"{purpose} needs at least {needed} losses that are not censored, and has {known}. Add losses, or pool "
            "cells.",
            code="too_few_losses",
        )
    figures = sample.rounded.figures if sample.rounded else sample.amounts
    if np.ptp(figures) <= _NARROWEST_RANGE * sample.largest:
        raise ModelError(
            f"All {len(sample)} losses are equal ({format_amount(figures[0])}), so no distribution can be fitted "
            "to them. Add losses of other sizes, or state an empirical severity.",
            code="equal_losses",
        )


def _check(fitter: Fitter, sample: Sample) -> None:
    check_fittable(sample, max(FEWEST_LOSSES, len(fitter.estimated) + 1), f"A {fitter.family} fit")


def _search(fitter: Fitter, sample: Sample, scaler: Scaler) -> SeverityFit:
    exact = sample if sample.is_exact else exact_stand_in(sample)

    def fitted(other: str) -> Family | None:
        try:
            return fit_severity(other, exact).base
        except ModelError:
            return None

    optimum = fitter.search(exact, scaler if sample.is_exact else scaler.around(exact), fitted)
    if not sample.is_exact:
        optimum = optimum and maximise_intervals(fitter, sample, scaler, optimum.theta)
        # Far along a ridge the likelihood is too flat to show the way back.
        if optimum is None or not optimum.is_maximum:
            again = maximise_intervals(fitter, sample, scaler, fitter.plain_start(sample, scaler))
            if again and (optimum is None or again.log_likelihood > optimum.log_likelihood):
                optimum = again
    if optimum is None:
        raise _out_of_range(fitter)
    return _build_fit(fitter, sample, scaler, optimum)


def _build_fit(fitter: Fitter, sample: Sample, scaler: Scaler, optimum: Optimum) -> SeverityFit:
    try:
        base = fitter.severity(optimum.theta, scaler)
    except (ModelError, OverflowError) as error:
        raise _out_of_range(fitter) from error
    covariance = _covariance(optimum) if optimum.is_maximum else None
    sound = covariance is not None
    limit = None if sound else fitter.limit(optimum.theta, scaler)
    warnings = [] if sound else [_boundary_warning(fitter.family, limit)]
    if sound and isinstance(base, GPD) and _is_irregular(base, scaler):
        warnings.append(irregular_warning(base.xi))
    count, deviance = len(fitter.estimated_in(scaler)), -2 * optimum.log_likelihood
    return SeverityFit(
        family=fitter.family,
        base=base,
        log_likelihood=optimum.log_likelihood,
        aic=deviance + 2 * count,
        bic=deviance + count * math.log(sample.size),
        sound=sound,
        limit_family=limit.family if limit else None,
        parameters=np.array(optimum.theta),
        covariance=covariance,
        scaler=scaler,
        warnings=tuple(warnings),
    )


def _covariance(optimum: Optimum) -> Floats | None:
    try:
        covariance = np.linalg.inv(optimum.information).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        return None
    variances = zip(covariance.diagonal().tolist(), optimum.theta, strict=True)
    return covariance if all(0 < each < (_WIDEST_ERROR * (1 + abs(at))) ** 2 for each, at in variances) else None


def _is_irregular(base: Family, scaler: Scaler) -> bool:
    """Only the end of a GPD's range makes it so, and an upper bound may cut that off."""
    return isinstance(base, GPD) and base.xi < LEAST_REGULAR_XI and base.support[1] <= scaler.upper


def irregular_warning(xi: float) -> ModelWarning:
    """Below ξ = −0.5 the information is infinite, and the likelihood ratio is no longer χ² (Smith 1985)."""
    message = (
        f"ξ is {xi:.3g}. Below −0.5 the estimates hold, but their errors are not normal, so standard errors are left "
        "out and intervals are only a guide. Check whether the losses are capped."
    )
    return ModelWarning("irregular_tail", message)


def _boundary_warning(family: str, limit: Limit | None) -> ModelWarning:
    course = (
        f"it keeps rising as {limit.route}, and the fit tends to {_LIMITS[limit.family]}"
        if limit
        else "it is flat, or keeps rising, towards an edge of the family"
    )
    return ModelWarning(
        "boundary_fit",
        f"The {family} likelihood has no maximum for these losses: {course}. The parameters are the best that the "
        "search reached, and say nothing about losses outside the fitted range. Prefer a family with a sound fit.",
    )


def _out_of_range(fitter: Fitter) -> ModelError:
    return ModelError(
        f"No {fitter.family} with parameters that can be written as numbers gives these losses. Try another family.",
        code="fit_failed",
    )
