"""Spliced fits (Dionne and Dahen, 4.3): a body and a tail, or a left wing, a centre and a tail.

A piece holds the losses above one break and up to the next, and is fitted between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from oprisk.doubts import Doubt, from_part, in_full
from oprisk.errors import ModelError
from oprisk.fitting.bootstrap import DEFAULT_REPLICATES
from oprisk.fitting.breaks import EMPIRICAL, best_of, choose_breaks, losses_between, piece_fitter, stopping_share
from oprisk.fitting.comparison import Candidate, doubt_sample_size, fit_candidates
from oprisk.fitting.fit import check_fittable
from oprisk.fitting.heaping import detect_rounding
from oprisk.fitting.rounding import Rounding
from oprisk.fitting.sample import Sample
from oprisk.severity import Empirical, Piece, Severity, Spliced
from oprisk.streams import DEFAULT_SEED, derive_seed
from oprisk.work import stage

BODY_FAMILIES = ("exponential", "lognormal", "weibull", "gamma", "gb2")
TAIL_FAMILIES = ("pareto", "gpd")
_PIECE_NAMES = {2: ("body", "tail"), 3: ("left_wing", "centre", "tail")}


@dataclass(frozen=True)
class PieceFit:
    name: str
    lower: float
    upper: float | None
    count: int
    weight: float
    """The share of the losses above the lowest threshold that fall in this piece."""
    selected: str
    severity: Severity
    fits: tuple[Candidate, ...]
    """Empty for an empirical piece."""
    warnings: tuple[Doubt, ...]


@dataclass(frozen=True)
class SpliceFit:
    severity: Spliced
    breaks: tuple[float, ...]
    pieces: tuple[PieceFit, ...]
    sound: bool
    """Whether the fit taken for every piece is."""
    log_likelihood: float | None
    """None, like the two criteria, if a piece is empirical."""
    aic: float | None
    bic: float | None
    warnings: tuple[Doubt, ...]


def fit_splice(
    sample: Sample,
    families: Sequence[str | Sequence[str]] = (BODY_FAMILIES, TAIL_FAMILIES),
    breaks: Sequence[float | None] | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    rounding: Rounding | None = None,
) -> SpliceFit:
    """`families` gives each of two or three pieces a family, several to choose from, or "empirical".

    A break that is None, or every break if there is no list, is chosen by the lowest BIC.
    """
    choices = [(each,) if isinstance(each, str) else tuple(each) for each in families]
    stated = [None] * (len(choices) - 1) if breaks is None else list(breaks)
    check_fittable(sample)
    _check(sample, choices, stated)
    with stage(0.5 if None in stated else 0.0):
        cuts = choose_breaks(sample, choices, stated)
    rounding = detect_rounding(sample) if rounding is None else rounding
    pieces, reaching, height, parameters = [], 1.0, 0.0, stated.count(None) + len(cuts)
    for index, (name, choice) in enumerate(zip(_PIECE_NAMES[len(choices)], choices, strict=True)):
        lower, upper = [None, *cuts, None][index : index + 2]
        end = f" to {in_full(upper)}" if upper else ""
        label = f"{name.replace('_', ' ')} from {in_full(lower or sample.lower)}{end}"
        try:
            part = losses_between(sample, lower, upper)
            fits: tuple[Candidate, ...]
            if choice == (EMPIRICAL,):
                fits, best, severity = (), None, _empirical(part)
            else:
                with stage((0.5 if None in stated else 1.0) / len(choices)):
                    fits = fit_candidates(
                        part, choice, replicates, derive_seed(seed, name), rounding, piece_fitter(lower)
                    )
                best = best_of([each.fit for each in fits if each.fit])
                severity, parameters = best.severity, parameters + best.parameter_count
            share, stopping = stopping_share(sample, severity, lower, upper) if upper else (1.0, 0.0)
        except ModelError as error:
            raise ModelError(f"The {label}: {error} Moving the break may help.", code=error.code) from error
        # What a piece would put below its own range is no part of the splice.
        doubts = [
            doubt for each in fits if each.fit is best for doubt in each.warnings if doubt.code != "truncation_unstable"
        ]
        doubts += doubt_sample_size(part) if best else []
        weight, reaching = reaching * share, reaching * (1 - share)
        height += stopping + (best.log_likelihood if best else 0.0)
        family = best.family if best else EMPIRICAL
        pieces.append(PieceFit(name, part.lower, part.upper, len(part), weight, family, severity, fits, tuple(doubts)))
    spliced = Spliced(tuple(Piece(piece.weight, piece.severity) for piece in pieces))
    warnings = tuple(doubt for piece in pieces for doubt in from_part(piece.name.replace("_", " "), piece.warnings))
    sound = all(doubt.code != "boundary_fit" for doubt in warnings)
    if not all(piece.fits for piece in pieces):
        return SpliceFit(spliced, tuple(cuts), tuple(pieces), sound, None, None, None, warnings)
    aic, bic = (-2 * height + parameters * charge for charge in (2, math.log(len(sample))))
    return SpliceFit(spliced, tuple(cuts), tuple(pieces), sound, height, aic, bic, warnings)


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
            f"The breaks must rise, and lie above the threshold ({in_full(sample.lower)}) and below the largest loss "
            f"({in_full(sample.largest)})."
        )


def _empirical(part: Sample) -> Severity:
    if len(part.groups[0]) > 1:
        raise ModelError("Losses with different thresholds have no empirical severity. Give this piece a family.")
    return Empirical(part.amounts)
