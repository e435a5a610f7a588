"""Dionne and Dahen's severity (section 4): one of four families, or else a Pareto tail over one or two of them."""

from dataclasses import dataclass, replace

from oprisk.capital.cells.fitted import SeverityModel, from_fit
from oprisk.capital.cells.presets.pipeline import Pipeline
from oprisk.capital.cells.splices import ENOUGH_EXCEEDANCES, fitted_tail, join_pieces
from oprisk.capital.results import Candidate, Step, Trial
from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting import Sample, assess_fit, fit_tail
from oprisk.fitting.breaks import choose_breaks, losses_between
from oprisk.fitting.splice import fit_piece
from oprisk.runtime.work import checkpoint
from oprisk.tails.losses import descending
from oprisk.tails.threshold import SCAN_REPLICATES, candidate_thresholds

FAMILIES = ("exponential", "lognormal", "weibull", "gb2")
# The GB2 can bend to a break almost anywhere, so the simple families place it.
_PLACING = FAMILIES[:-1]
_FEWEST_IN_BODY = 10
_SCAN_SIZE = 400


@dataclass(frozen=True, eq=False)
class _Tested:
    """The four families on one range of the losses."""

    best: SeverityModel
    tried: tuple[SeverityModel, ...]
    step: Step

    @property
    def fits(self) -> bool:
        return any(trial.selected and trial.rejected is False and not trial.dropped for trial in self.step.trials)


def dionne_dahen(sample: Sample, seed: int) -> Pipeline:
    whole = _test_families("families", sample, None, None, seed)
    names = {each.name for each in whole.tried}
    failed = tuple(
        Candidate(name=trial.name, family=trial.name, dropped=trial.dropped)
        for trial in whole.step.trials
        if trial.name not in names
    )

    def one_family(reason: str, *steps: Step) -> Pipeline:
        others = tuple(each for each in whole.tried if each is not whole.best)
        return Pipeline(whole.best, others, failed, f"Dionne and Dahen's pipeline. {reason}", (whole.step, *steps))

    if whole.fits:
        return one_family(f"The {whole.best.name} is the simplest of the four families that the tests accept.")
    cut, scan = _scan_thresholds(sample, seed)
    if cut is None:
        return one_family(f"No family is accepted and no tail can be fitted, so the {whole.best.name} stands.", scan)

    tail, body = fitted_tail(sample, "pareto", cut, seed), _test_families("body", sample, None, cut, seed)
    splices, steps = [join_pieces(sample, [body.best, tail], [cut])], [_unselected(whole.step), scan, body.step]
    if not body.fits:
        try:
            split = choose_breaks(sample, [_PLACING, _PLACING, ("pareto",)], [None, cut])[0]
            wing = _test_families("left_wing", sample, None, split, seed)
            centre = _test_families("centre", sample, split, cut, seed)
        except ModelError as refusal:
            steps.append(Step("split", f"The body cannot be split, so it stays whole. {refusal}"))
        else:
            splices.insert(0, join_pieces(sample, [wing.best, centre.best, tail], [split, cut]))
            words = f"The body is split into a left wing and a centre at {format_amount(split)}, by the lowest BIC."
            steps[-1] = _unselected(body.step)
            steps += [Step("split", words, (Trial(name="split", selected=True, amount=split),)), wing.step, centre.step]
    reason = f"Dionne and Dahen's pipeline. No one family fits, so a splice is used: {splices[0].description}."
    return Pipeline(splices[0], (*splices[1:], *whole.tried), failed, reason, tuple(steps))


def _test_families(name: str, sample: Sample, lower: float | None, upper: float | None, seed: int) -> _Tested:
    """Of those accepted, the one with the fewest parameters (section 4.4), then the highest KS p-value."""
    piece = fit_piece(sample, lower, upper, FAMILIES)
    # Inside its own range a piece of the body fits as well at a boundary as anywhere.
    usable = [each.fit for each in piece.fits if each.fit and (each.fit.sound or upper or each.fit is piece.best)]
    tried = {
        each.family: from_fit(each.fit, piece.losses, seed, tested=each.fit in usable, stop_early=False)
        for each in piece.fits
        if each.fit
    }
    contenders = [tried[fit.family] for fit in usable]
    accepted = [each for each in contenders if each.tests and not each.is_rejected and (each.sound or upper)]
    losses = f"the {len(piece.losses):,} losses"
    losses += f" above {format_amount(lower)}" if lower else ""
    losses += f" up to {format_amount(upper)}" if upper else ""
    if accepted:
        best = min(accepted, key=lambda each: (each.parameters, -(_ks_p_value(each) or 0.0)))
        outcome = (
            f"Accepted: {', '.join(each.name for each in accepted)}. The simplest that fits best is the {best.name}."
        )
    else:
        best = max(contenders, key=lambda each: (_ks_p_value(each) or 0.0, -(each.bic or 0.0)))
        outcome = f"No family is accepted; the {best.name} comes nearest."

    def trial(family: str, failure: str | None) -> Trial:
        if (fitted := tried.get(family)) is None:
            return Trial(name=family, dropped=failure)
        return Trial(
            name=family,
            selected=fitted is best,
            loss_count=len(piece.losses),
            p_value=_ks_p_value(fitted),
            tests=fitted.tests,
            rejected=fitted.is_rejected if fitted.tests else None,
            dropped=None if upper else fitted.unsound,
        )

    trials = tuple(trial(each.family, each.failure.message if each.failure else None) for each in piece.fits)
    step = Step(name, f"The four families are fitted to {losses}, and tested by bootstrap. {outcome}", trials)
    return _Tested(best, tuple(tried.values()), step)


def _scan_thresholds(sample: Sample, seed: int) -> tuple[float | None, Step]:
    """Section 4.3.1. Of equal p-values, the lowest threshold wins."""
    inexact = None if sample.is_exact else sample
    thresholds, counts = candidate_thresholds(descending(sample.amounts), sample.lower, inexact)
    trials = [
        _pareto_above(sample, cut, seed)
        for cut, count in zip(thresholds.tolist(), counts.tolist(), strict=True)
        if ENOUGH_EXCEEDANCES <= count <= len(sample) - _FEWEST_IN_BODY and cut > sample.lower
    ]
    best = max((each for each in trials if each.p_value), key=lambda each: each.p_value or 0.0, default=None)
    if best is None:
        words = (
            f"No Pareto tail can be fitted: it needs {ENOUGH_EXCEEDANCES} losses above its threshold and "
            f"{_FEWEST_IN_BODY} below, and there are {len(sample):,} in all."
        )
        return None, Step("tail_threshold", words, tuple(trials))
    words = (
        f"A Pareto is fitted above each threshold that leaves {ENOUGH_EXCEEDANCES} losses or more. That of "
        f"{format_amount(best.amount or 0.0)} has the highest Kolmogorov-Smirnov p-value, {best.p_value:.3g}."
    )
    return best.amount, Step("tail_threshold", words, tuple(replace(each, selected=each is best) for each in trials))


def _pareto_above(sample: Sample, cut: float, seed: int) -> Trial:
    checkpoint()
    try:
        losses = losses_between(sample, cut, None)
        fit = fit_tail("pareto", losses)
        tests = assess_fit(fit, losses, SCAN_REPLICATES, seed, max_size=_SCAN_SIZE)
    except ModelError as refusal:
        return Trial(name="pareto", amount=cut, dropped=str(refusal))
    return Trial(
        name="pareto",
        amount=cut,
        loss_count=len(losses),
        xi=1 / fit.base.highest_moment,
        p_value=tests.ks.p_value,
        tests=tests,
        rejected=tests.rejected,
    )


def _ks_p_value(fitted: SeverityModel) -> float | None:
    return fitted.tests.ks.p_value if fitted.tests else None


def _unselected(step: Step) -> Step:
    return replace(step, trials=tuple(replace(trial, selected=False) for trial in step.trials))
