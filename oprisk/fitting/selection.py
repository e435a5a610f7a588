"""Several families fitted and tested on one sample, and the choice among them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from oprisk.diagnostics import ModelError, ModelWarning, from_part
from oprisk.fitting.fit import SeverityFit, check_fittable, fit_severity
from oprisk.fitting.goodness_of_fit.bootstrap import DEFAULT_REPLICATES, assess_fit
from oprisk.fitting.goodness_of_fit.p_values import FitTests
from oprisk.fitting.rounded_sample import with_rounding
from oprisk.fitting.rounding.detection import detect_rounding
from oprisk.fitting.rounding.rules import Rounding
from oprisk.fitting.sample import Sample
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.runtime.work import stage
from oprisk.severity import FAMILIES

_FEW_LOSSES = 30
_IMPLAUSIBLE_SHARE = 0.95
_FITTING_SHARE = 0.2  # Of a family's progress, when it is also tested.


class _Scored(Protocol):
    @property
    def sound(self) -> bool: ...

    @property
    def bic(self) -> float | None: ...


Model = TypeVar("Model", bound=_Scored)


@dataclass(frozen=True)
class FamilyFit:
    """One family: its fit and tests, or the reason that it has none."""

    family: str
    fit: SeverityFit | None
    tests: FitTests | None
    failure: ModelWarning | None
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class SeverityFits:
    count: int
    selected: str | None
    """The family with the lowest BIC among the sound fits; None if no fit is sound."""
    fits: tuple[FamilyFit, ...]
    """In the order asked for."""
    warnings: tuple[ModelWarning, ...]


def fit_severities(
    sample: Sample,
    families: Sequence[str] | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    rounding: Rounding | None = None,
) -> SeverityFits:
    """Fit and test each family, by default all. One that fails is listed with its reason; only all failing raises."""
    check_fittable(sample)
    rounding = detect_rounding(sample) if rounding is None else rounding
    sample = with_rounding(sample, rounding)
    fits = fit_families(sample, families or tuple(FAMILIES), replicates=replicates, seed=seed, rounding=rounding)
    best = lowest_bic(each.fit for each in fits if each.fit)
    warnings = sample_size_warnings(sample)
    for each in fits:
        warnings += from_part(each.family, each.warnings)
    return SeverityFits(len(sample), best.family if best else None, fits, tuple(warnings))


def lowest_bic(models: Iterable[Model]) -> Model | None:
    """The sound model with the lowest BIC, or None if none is sound. One with no BIC comes last."""
    sound = (model for model in models if model.sound)
    return min(sound, key=lambda model: math.inf if model.bic is None else model.bic, default=None)


def best_fit(fits: Iterable[FamilyFit]) -> SeverityFit:
    """The sound fit with the lowest BIC. If none is sound, the best of the rest, a spike on one amount last."""
    fitted = [each.fit for each in fits if each.fit]
    return lowest_bic(fitted) or min(fitted, key=lambda fit: (fit.limit_family == "spike", fit.bic))


def sample_size_warnings(sample: Sample) -> list[ModelWarning]:
    message = (
        f"There are only {len(sample)} losses. The parameters are very uncertain, and the tests will seldom reject a "
        "wrong family."
    )
    return [ModelWarning("few_losses", message)] if len(sample) < _FEW_LOSSES else []


def fit_families(
    sample: Sample,
    families: Sequence[str],
    fit_one: Callable[[str, Sample], SeverityFit] = fit_severity,
    *,
    replicates: int = 0,
    seed: int = DEFAULT_SEED,
    rounding: Rounding | None = None,
) -> tuple[FamilyFit, ...]:
    """Fit each family with `fit_one`, and test it on `replicates` bootstrap samples.

    Raises:
        ModelError: If no family can be fitted. One that fails beside others is listed with its reason.
    """
    names, candidates = dict.fromkeys(families), []
    for family in names:
        with stage(1 / len(names)):
            try:
                with stage(_FITTING_SHARE if replicates else 1.0):
                    fit = fit_one(family, sample)
                warnings = [*fit.warnings, *_fit_warnings(fit)]
            except ModelError as error:
                failure = ModelWarning(error.code, str(error))
                warning = ModelWarning("fit_failed", failure.message)
                candidates.append(FamilyFit(family, None, None, failure, (warning,)))
                continue
            try:
                tests = assess_fit(fit, sample, replicates, seed, rounding) if replicates else None
            except ModelError as error:
                tests = None
                warnings.append(ModelWarning("tests_failed", str(error)))
            candidates.append(FamilyFit(family, fit, tests, None, (*warnings, *(tests.warnings if tests else ()))))
    failures = [candidate.failure for candidate in candidates if candidate.failure]
    if len(failures) == len(candidates):
        raise ModelError(" ".join(dict.fromkeys(failure.message for failure in failures)), code=failures[0].code)
    return tuple(candidates)


def _fit_warnings(fit: SeverityFit) -> Iterator[ModelWarning]:
    if (highest := fit.severity.highest_moment) <= 1:
        message = (
            f"The tail is so heavy that the mean loss is infinite (moments exist only below order {highest:.3g}). "
            "Capital from it will rest on losses far larger than any seen."
        )
        yield ModelWarning("infinite_mean", message)
    if (share := fit.share_below_threshold) > _IMPLAUSIBLE_SHARE and fit.sound:
        message = (
            f"The fit puts {math.floor(share * 1000) / 10:g}% or more of all losses below the threshold, where there "
            "are no data. Use `severity` with the observed frequency, not `unconditional` with a corrected one."
        )
        yield ModelWarning("truncation_unstable", message)
