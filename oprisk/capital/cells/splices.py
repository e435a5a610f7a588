"""Severities made of a body, perhaps in pieces, and a tail (Dionne and Dahen 4.3; Fontnouvelle et al. 10.9)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from oprisk.capital.cells.fitted import DIFFERENCE_STEP, SeverityModel, from_fit, from_losses, worst_tests
from oprisk.capital.cells.grouping import FEWEST_TAIL_LOSSES
from oprisk.capital.settings import CellModel, Tail
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, from_part, naming
from oprisk.fitting import Sample, fit_tail
from oprisk.fitting.breaks import losses_between
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.fitting.splice import fit_piece, piece_weights
from oprisk.runtime.arrays import Floats
from oprisk.severity import Empirical, Pareto, Piece, Severity, Spliced
from oprisk.tails import choose_threshold, hkkp

BODY_FAMILIES = ("lognormal", "weibull", "loglogistic", "gpd", "burr", "pareto")
ENOUGH_EXCEEDANCES = 50
BODY_AT_LIMIT = ModelWarning(
    "boundary_fit",
    "The fit of the smaller losses lies at a limit of its family. It serves within its own range, but its parameters "
    "say nothing of the tail.",
)
_VANISHING_ALPHA = 1e-3


def stated_splice(sample: Sample, model: CellModel, seed: int) -> SeverityModel:
    """The splice that `model` describes, with the best of the allowed families in each piece of the body."""
    cuts, tail = list(model.breaks or ()), None
    if model.tail:
        cut, tail = _stated_tail(sample, model.tail, seed)
        cuts.append(cut)
        body = sample.amounts[sample.amounts <= cut]
        if not model.breaks and cut >= sample.groups[0].max() and (len(body) < FEWEST_LOSSES or np.ptp(body) == 0):
            return _without_body(body, tail, cut)
    if not all(low < high for low, high in pairwise([sample.lower, *cuts])):
        raise ModelError(
            f"The breaks and the tail's threshold ({', '.join(map(format_amount, cuts))}) must rise, and lie above the "
            f"collection threshold of {format_amount(sample.lower)}. For one family over all the losses, use "
            "model.families."
        )
    default = ("empirical",) if model.has_empirical_body else BODY_FAMILIES
    families = model.families or (model.body and (model.body,)) or default
    spans = list(pairwise([None, *cuts] if tail else [None, *cuts, None]))
    pieces = [_piece(sample, lower, upper, families, seed) for lower, upper in spans]
    return join_pieces(sample, [*pieces, tail] if tail else pieces, cuts)


def _without_body(below: Floats, tail: SeverityModel, cut: float) -> SeverityModel:
    """A tail that takes nearly all the losses. Any `below` it are too few or alike to fit, and stand for themselves."""

    def whole(top: Severity) -> Severity:
        return Spliced((Piece(len(below), Empirical(below)), Piece(tail.size, top))) if len(below) else top

    return replace(
        tail,
        description=f"{'empirical, ' if len(below) else ''}{tail.name} above {format_amount(cut)}",
        collected=whole(tail.collected),
        complete=None,
        perturbed=tuple(map(whole, tail.perturbed)),
        heaviest=None,
        log_likelihood=None if len(below) else tail.log_likelihood,
    )


def _stated_tail(sample: Sample, tail: Tail, seed: int) -> tuple[float, SeverityModel]:
    if tail.family == "hkkp":
        return math.nextafter(sample.largest, 0), _hkkp_tail(sample, tail.threshold)
    cut = tail.threshold or choose_threshold(sample.amounts).threshold
    return cut, fitted_tail(sample, tail.family, cut, seed)


def _exceedances(sample: Sample, cut: float) -> int:
    count = int(np.count_nonzero(sample.amounts > cut))
    if count < FEWEST_TAIL_LOSSES:
        raise ModelError(
            f"Only {count} losses exceed the tail's threshold of {format_amount(cut)}, and a tail needs "
            f"{FEWEST_TAIL_LOSSES}. Lower model.tail.threshold.",
            code="too_few_losses",
        )
    return count


def _few(count: int) -> tuple[ModelWarning, ...]:
    message = f"It rests on {count} losses; under {ENOUGH_EXCEEDANCES}, its index is very uncertain."
    return (ModelWarning("few_exceedances", message),) if count < ENOUGH_EXCEEDANCES else ()


def fitted_tail(sample: Sample, family: str, cut: float, seed: int) -> SeverityModel:
    count = _exceedances(sample, cut)
    with naming(f"the tail above {format_amount(cut)}"):
        losses = losses_between(sample, cut, None)
        fitted = from_fit(fit_tail(family, losses), losses, seed)
    return replace(fitted, warnings=(*fitted.warnings, *_few(count)))


def _hkkp_tail(sample: Sample, threshold: float | None) -> SeverityModel:
    """A Pareto from the largest loss on (Fontnouvelle et al., note 12). A threshold sets the exceedances regressed."""
    index = hkkp(sample.amounts, None if threshold is None else min(_exceedances(sample, threshold), len(sample) - 1))
    if index.xi <= 0:
        raise ModelError(f"The HKKP tail index is {index.xi:.3g}, so the tail is no Pareto. Use another tail family.")

    def pareto(xi: float) -> Severity:
        return Pareto(alpha=1 / xi, minimum=sample.largest).between(upper=sample.upper)

    return SeverityModel(
        name="hkkp",
        description="hkkp",
        collected=pareto(index.xi),
        complete=None,
        size=int(np.count_nonzero(sample.amounts == sample.largest)),
        perturbed=(pareto(index.xi + DIFFERENCE_STEP * index.standard_error),),
        degrees_of_freedom=max(index.exceedances - 2, 2),
        warnings=_few(index.exceedances),
    )


def _piece(
    sample: Sample, lower: float | None, upper: float | None, families: Sequence[str], seed: int
) -> SeverityModel:
    piece = fit_piece(sample, lower, upper, families)
    return from_fit(piece.best, piece.losses, seed) if piece.best else from_losses(piece.losses.amounts)


def has_vanishing_alpha(stated: Mapping[str, Any]) -> bool:
    """Whether a severity, as `to_dict` gives it, is a bounded Pareto that has turned log-uniform."""
    return stated.get("family") == "pareto" and bool(stated.get("upper")) and stated.get("alpha", 1) < _VANISHING_ALPHA


def _body_warnings(piece: SeverityModel) -> tuple[ModelWarning, ...]:
    """Inside its own range a piece of the body fits as well at a boundary as anywhere, but its parameters mislead."""
    kept = tuple(warning for warning in piece.warnings if warning.code != "boundary_fit")
    is_flat = piece.name == "pareto" and has_vanishing_alpha(piece.collected.to_dict())
    return (*kept, BODY_AT_LIMIT) if is_flat or len(kept) < len(piece.warnings) else kept


def join_pieces(sample: Sample, pieces: Sequence[SeverityModel], cuts: Sequence[float]) -> SeverityModel:
    """Only the last piece and its weight count towards the error: the others are bounded, and hold many losses."""
    first, last = pieces[0], pieces[-1]
    (*weights, reaching), log_likelihood = piece_weights(sample, [piece.collected for piece in pieces], cuts)
    body = [Piece(weight, piece.collected) for weight, piece in zip(weights, pieces[:-1], strict=True)]
    top = Piece(reaching, last.collected)

    complete = None
    if first.complete is not None:
        kept = max(float(first.complete.survival(sample.lower)), 1e-300)
        complete = Spliced((Piece(weights[0] / kept, first.complete), *body[1:], top))
    likelihoods = [piece.log_likelihood for piece in pieces if piece.log_likelihood is not None]
    heavier = Piece(reaching * (1 + DIFFERENCE_STEP / math.sqrt(last.size)), last.collected)
    labels = ["body" if len(pieces) == 2 else f"piece {number}" for number in range(1, len(pieces))] + ["tail"]
    warnings = [*map(_body_warnings, pieces[:-1]), last.warnings]
    return SeverityModel(
        name=" + ".join(piece.name for piece in pieces),
        description=", ".join(
            [
                first.name,
                *(f"{piece.name} above {format_amount(cut)}" for piece, cut in zip(pieces[1:], cuts, strict=True)),
            ]
        ),
        collected=Spliced((*body, top)),
        complete=complete,
        size=len(sample),
        perturbed=tuple(
            Spliced((*body, end)) for end in (heavier, *(Piece(reaching, each) for each in last.perturbed))
        ),
        degrees_of_freedom=last.degrees_of_freedom,
        log_likelihood=log_likelihood + sum(likelihoods) if len(likelihoods) == len(pieces) else None,
        parameters=len(cuts) + sum(piece.parameters for piece in pieces),
        unsound=last.unsound,
        tests=worst_tests(pieces),
        warnings=tuple(
            warning for label, own in zip(labels, warnings, strict=True) for warning in from_part(label, own)
        ),
    )
