"""Several families fitted and tested on one sample, and the choice among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from oprisk.doubts import Doubt, from_part
from oprisk.errors import ModelError
from oprisk.fitting.bootstrap import DEFAULT_REPLICATES, assess_fit
from oprisk.fitting.fit import SeverityFit, check_fittable, fit_severity
from oprisk.fitting.heaping import detect_rounding
from oprisk.fitting.rounding import Rounding
from oprisk.fitting.sample import Sample
from oprisk.fitting.verdict import FitTests
from oprisk.severity import FAMILIES
from oprisk.streams import DEFAULT_SEED
from oprisk.work import stage

_FEW_LOSSES = 30
_IMPLAUSIBLE_SHARE = 0.95
_FITTING_SHARE = 0.2  # Of a family's progress, when it is also tested.


@dataclass(frozen=True)
class Candidate:
    """One family: its fit and tests, or the reason that it has none."""

    family: str
    fit: SeverityFit | None
    tests: FitTests | None
    failure: Doubt | None
    warnings: tuple[Doubt, ...]


@dataclass(frozen=True)
class SeverityFits:
    count: int
    selected: str | None
    """The family with the lowest BIC among the sound fits; None if no fit is sound."""
    fits: tuple[Candidate, ...]
    """In the order asked for."""
    warnings: tuple[Doubt, ...]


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
    candidates = fit_candidates(sample, families or tuple(FAMILIES), replicates, seed, rounding)
    best = min((each.fit for each in candidates if each.fit and each.fit.sound), key=lambda fit: fit.bic, default=None)
    warnings = doubt_sample_size(sample)
    for candidate in candidates:
        warnings += from_part(candidate.family, candidate.warnings)
    return SeverityFits(len(sample), best.family if best else None, candidates, tuple(warnings))


def doubt_sample_size(sample: Sample) -> list[Doubt]:
    message = (
        f"There are only {len(sample)} losses. The parameters are very uncertain, and the tests will seldom reject a "
        "wrong family."
    )
    return [Doubt("few_losses", message)] if len(sample) < _FEW_LOSSES else []


def fit_candidates(
    sample: Sample,
    families: Sequence[str],
    replicates: int,
    seed: int,
    rounding: Rounding,
    fit_one: Callable[[str, Sample], SeverityFit] = fit_severity,
) -> tuple[Candidate, ...]:
    names, candidates = dict.fromkeys(families), []
    for family in names:
        with stage(1 / len(names)):
            try:
                with stage(_FITTING_SHARE if replicates else 1.0):
                    fit = fit_one(family, sample)
                doubts = [*fit.warnings, *_doubt_fit(fit)]
            except ModelError as error:
                failure = Doubt(error.code, str(error))
                candidates.append(Candidate(family, None, None, failure, (Doubt("fit_failed", failure.message),)))
                continue
            try:
                tests = assess_fit(fit, sample, replicates, seed, rounding) if replicates else None
            except ModelError as error:
                tests = None
                doubts.append(Doubt("tests_failed", str(error)))
            candidates.append(Candidate(family, fit, tests, None, (*doubts, *(tests.warnings if tests else ()))))
    failures = [candidate.failure for candidate in candidates if candidate.failure]
    if len(failures) == len(candidates):
        raise ModelError(" ".join(dict.fromkeys(failure.message for failure in failures)), code=failures[0].code)
    return tuple(candidates)


def _doubt_fit(fit: SeverityFit) -> list[Doubt]:
    doubts = []
    if (highest := fit.severity.highest_moment) <= 1:
        message = (
            f"The tail is so heavy that the mean loss is infinite (moments exist only below order {highest:.3g}). "
            "Capital from it will rest on losses far larger than any seen."
        )
        doubts.append(Doubt("infinite_mean", message))
    if (share := fit.share_below_threshold) > _IMPLAUSIBLE_SHARE and fit.sound:
        message = (
            f"The fit puts {math.floor(share * 1000) / 10:g}% or more of all losses below the threshold, where there "
            "are no data. Use `severity` with the observed frequency, not `unconditional` with a corrected one."
        )
        doubts.append(Doubt("truncation_unstable", message))
    return doubts
