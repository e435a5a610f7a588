"""Spliced fits (Dionne and Dahen, 4.3): a body and a tail, or a left wing, a centre and a tail.

A piece holds the losses above one break and up to the next, and is fitted between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning, format_amount, from_part, naming
from oprisk.fitting.breaks import EMPIRICAL, choose_breaks, losses_between, piece_fitter, piece_probability
from oprisk.fitting.fit import SeverityFit, check_fittable
from oprisk.fitting.goodness_of_fit.bootstrap import DEFAULT_REPLICATES
from oprisk.fitting.rounded_sample import with_rounding
from oprisk.fitting.rounding.detection import detect_rounding
from oprisk.fitting.rounding.rules import Rounding
from oprisk.fitting.sample import Sample
from oprisk.fitting.selection import FamilyFit, best_fit, fit_families, sample_size_warnings
from oprisk.runtime.streams import DEFAULT_SEED, derive_seed
from oprisk.runtime.work import stage
from oprisk.severity import Empirical, Piece, Severity, Spliced

BODY_FAMILIES = ("exponential", "lognormal", "weibull", "gamma", "gb2")
TAIL_FAMILIES = ("pareto", "gpd")
_PIECE_NAMES = {2: ("body", "tail"), 3: ("left_wing", "centre", "tail")}


@dataclass(frozen=True)
class PieceFit:
    """The families tried on the losses between two breaks."""

    losses: Sample
    fits: tuple[FamilyFit, ...]
    """Empty for an empirical piece."""
    best: SeverityFit | None

    @property
    def severity(self) -> Severity:
        if self.best:
            return self.best.severity
        losses = self.losses
        figures = losses.rounded.figures if losses.rounded else losses.amounts
        # A figure just across a break stands for some losses on this side of it.
        is_inside = (figures >= losses.lower) & (figures <= (losses.upper or math.inf))
        return Empirical(np.where(is_inside, figures, losses.amounts))

    @property
    def warnings(self) -> tuple[ModelWarning, ...]:
        # What a piece would put below its own range is no part of the splice.
        own = [warning for each in self.fits if each.fit is self.best for warning in each.warnings]
        kept = [warning for warning in own if warning.code != "truncation_unstable"]
        return (*kept, *sample_size_warnings(self.losses)) if self.best else ()


@dataclass(frozen=True)
class SpliceFit:
    severity: Spliced
    breaks: tuple[float, ...]
    pieces: dict[str, PieceFit]
    """By name, from the smallest losses up."""
    weights: tuple[float, ...]
    """The share of the losses above the lowest threshold that fall in each piece."""
    sound: bool
    """Whether the fit chosen for every piece is at a maximum of its likelihood."""
    log_likelihood: float | None
    """None, like the two criteria, if a piece is empirical."""
    aic: float | None
    bic: float | None
    warnings: tuple[ModelWarning, ...]
    family: str = "spliced"


def fit_splice(
    sample: Sample,
    families: Sequence[str | Sequence[str]] = (BODY_FAMILIES, TAIL_FAMILIES),
    breaks: Sequence[float | None] | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    rounding: Rounding | None = None,
) -> SpliceFit:
    """Fit a splice of two or three pieces.

    Args:
        sample: The losses.
        families: For each piece, a family, several to choose from, or "empirical".
        breaks: The amounts between the pieces. Any that is None or left out is chosen by the lowest BIC.
        replicates: The number of bootstrap samples for each piece's tests. 0 skips the tests.
        seed: The bootstrap's random seed.
        rounding: How the amounts were rounded. Default: detected.

    Raises:
        ModelError: If the breaks are out of order or range, or a piece cannot be fitted.
    """
    choices = [(each,) if isinstance(each, str) else tuple(each) for each in families]
    stated = [None] * (len(choices) - 1) if breaks is None else list(breaks)
    check_fittable(sample)
    rounding = detect_rounding(sample) if rounding is None else rounding
    sample = with_rounding(sample, rounding)
    _check(sample, choices, stated)
    with stage(0.5 if None in stated else 0.0):
        cuts = choose_breaks(sample, choices, stated)
    pieces, spans = {}, pairwise([None, *cuts, None])
    for name, choice, span in zip(_PIECE_NAMES[len(choices)], choices, spans, strict=True):
        with stage((0.5 if None in stated else 1.0) / len(choices)), naming(name.replace("_", " ")):
            pieces[name] = fit_piece(sample, *span, choice, replicates, derive_seed(seed, name), rounding)
    severities = [piece.severity for piece in pieces.values()]
    weights, log_likelihood = piece_weights(sample, severities, cuts)
    warnings = tuple(each for name in pieces for each in from_part(name.replace("_", " "), pieces[name].warnings))
    sound = all(warning.code != "boundary_fit" for warning in warnings)
    splice = Spliced(tuple(map(Piece, weights, severities))), tuple(cuts), pieces, tuple(weights), sound
    fits = [piece.best for piece in pieces.values() if piece.best]
    if len(fits) < len(pieces):
        return SpliceFit(*splice, None, None, None, warnings)
    log_likelihood += sum(fit.log_likelihood for fit in fits)
    parameters = stated.count(None) + len(cuts) + sum(fit.parameter_count for fit in fits)
    aic, bic = (-2 * log_likelihood + parameters * charge for charge in (2, math.log(len(sample))))
    return SpliceFit(*splice, log_likelihood, aic, bic, warnings)


def fit_piece(
    sample: Sample,
    lower: float | None,
    upper: float | None,
    families: Sequence[str],
    replicates: int = 0,
    seed: int = DEFAULT_SEED,
    rounding: Rounding | None = None,
) -> PieceFit:
    """Fit the families, or "empirical", to the losses between two breaks. None is the sample's own bound."""
    try:
        losses = losses_between(sample, lower, upper)
        if tuple(families) != (EMPIRICAL,):
            fitter = piece_fitter(lower)
            fits = fit_families(losses, families, fitter, replicates=replicates, seed=seed, rounding=rounding)
            return PieceFit(losses, fits, best_fit(fits))
        if losses.censored is not None:
            raise ModelError("Censored losses have no empirical severity. Give this piece a family.")
        if np.ptp(losses.rounded.stated_thresholds) if losses.rounded else len(losses.groups[0]) > 1:
            raise ModelError("Losses with different thresholds have no empirical severity. Give this piece a family.")
        return PieceFit(losses, (), None)
    except ModelError as error:
        span = f"from {format_amount(lower or sample.lower)}" + (f" to {format_amount(upper)}" if upper else "")
        raise ModelError(f"The losses {span}: {error} Moving the break may help.", error.code) from None


def piece_weights(sample: Sample, severities: Sequence[Severity], breaks: Sequence[float]) -> tuple[list[float], float]:
    """Each piece's maximum-likelihood weight, and the log-likelihood of which piece each loss fell in."""
    weights, reaching, log_likelihood = [], 1.0, 0.0
    for severity, lower, upper in zip(severities, [None, *breaks], breaks, strict=False):
        share, membership = piece_probability(sample, severity, lower, upper)
        weights.append(reaching * share)
        reaching, log_likelihood = reaching * (1 - share), log_likelihood + membership
    return [*weights, reaching], log_likelihood


def _check(sample: Sample, choices: Sequence[tuple[str, ...]], stated: Sequence[float | None]) -> None:
    if len(choices) not in _PIECE_NAMES or len(stated) != len(choices) - 1 or not all(choices):
        raise ModelError("A splice has two or three pieces, each with a family, and one break fewer than pieces.")
    if EMPIRICAL in choices[-1] or any(EMPIRICAL in choice and len(choice) > 1 for choice in choices):
        raise ModelError(
            "An empirical piece cannot be the tail, or compete with families. Give it alone, to a lower piece."
        )
    given = [cut for cut in stated if cut is not None]
    if not all(low < high for low, high in pairwise([sample.lower, *given, sample.largest])):
        raise ModelError(
            f"The breaks must rise, and lie above the threshold ({format_amount(sample.lower)}) and below the largest "
            f"loss ({format_amount(sample.largest)})."
        )
