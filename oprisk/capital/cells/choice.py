"""The severities that are tried for a cell, and the choice of one."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import softmax

from oprisk.aggregation import Compound, value_at_risk
from oprisk.capital.cells.fitted import SeverityModel, from_fit, from_losses, without_errors
from oprisk.capital.cells.grouping import SeverityTask, has_no_spread
from oprisk.capital.cells.presets.dionne_dahen import dionne_dahen
from oprisk.capital.cells.presets.fontnouvelle import fontnouvelle
from oprisk.capital.cells.smooth import rounding_warning, smooth_reason
from oprisk.capital.cells.splices import stated_splice
from oprisk.capital.results import Candidate, Step
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, format_estimate, naming
from oprisk.fitting import FamilyFit, Sample, SeverityFit, with_rounding
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.fitting.selection import best_fit, fit_families, lowest_bic
from oprisk.fitting.smooth.evidence import SmoothTail, describe_tail
from oprisk.runtime.work import map_chunks, part, stage

DEFAULT_FAMILIES = ("lognormal", "weibull", "gpd", "loglogistic", "burr", "loggamma")
# A plain Pareto is the limit of most of those, and is listed only where it comes this near the best BIC.
_PARETO_MARGIN = 10.0
_FEWEST_FOR_THREE_PARAMETERS = 20
# The choice is always made at this level, so that a cell's model does not depend on the levels asked for.
_LEVEL = 0.999
_PRESETS = {"dionne_dahen": dionne_dahen, "fontnouvelle": fontnouvelle}

Pairing = Callable[[SeverityModel], Sequence[Compound]]
"""The cell's annual loss, were it to have this severity."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """The named severities that were fitted to a cell or a pool."""

    name: str
    fitted_from: float
    tried: tuple[SeverityModel, ...]
    failed: tuple[Candidate, ...] = ()
    reason: str | None = None
    """Set where there is nothing to choose: the first is then the one used."""
    steps: tuple[Step, ...] = ()

    @classmethod
    def only(cls, task: SeverityTask, fitted: SeverityModel, reason: str, *warnings: ModelWarning) -> Self:
        fitted = replace(fitted, warnings=(*fitted.warnings, *warnings))
        return cls(task.name, float(task.thresholds.min()), (fitted,), reason=reason)

    def collected_from(self, threshold: float) -> Self:
        """For a cell whose threshold may lie above its pool's. A severity with no losses up there is dropped."""
        tried = tuple(each for each in self.tried if each.collected.support[1] >= threshold)
        return replace(self, tried=tuple(each.collected_from(threshold, self.fitted_from) for each in tried))


@dataclass(frozen=True, eq=False)
class Choice:
    name: str
    """Of the cell or pool."""
    tried: tuple[SeverityModel, ...]
    weights: tuple[float, ...]
    chosen: SeverityModel
    reason: str
    failed: tuple[Candidate, ...] = ()
    tail: SmoothTail | None = None
    steps: tuple[Step, ...] = ()


def sample_of(task: SeverityTask) -> Sample:
    model = task.model
    thresholds = 0.0 if model.truncation in ("ignore", "adjust_frequency") else task.thresholds
    sample = Sample(task.amounts, thresholds, model.upper, restated_by=task.restated_by, censored=task.censored)
    # An empirical body repeats the amounts as they were recorded.
    return sample if model.has_empirical_body else with_rounding(sample)


def fit_all_candidates(tasks: Sequence[SeverityTask], seed: int) -> list[Candidates]:
    """The candidates of each task. The cells of one pool share one fit."""
    # The largest first, so that no thread is left with one at the end.
    distinct = {(task.members, task.model): task for task in sorted(tasks, key=lambda task: -len(task.amounts))}
    found = dict(zip(distinct, map_chunks(partial(_fit_task, seed), list(distinct.values())), strict=True))
    return [found[task.members, task.model] for task in tasks]


@part
def _fit_task(seed: int, task: SeverityTask) -> Candidates:
    with naming(task.name):
        return fit_candidates(task, seed)


def fit_candidates(task: SeverityTask, seed: int) -> Candidates:
    model = task.model
    if model.tail or model.breaks:
        sample = sample_of(task)
        splice = stated_splice(sample, model, seed)
        return Candidates.only(task, splice, "The request fixed this splice.", *_recording_warnings(task, sample))
    if model.body == "empirical":
        warnings = _no_tail(task), *_recording_warnings(task, sample_of(task))
        return Candidates.only(task, from_losses(task.amounts), "The request fixed it.", *warnings)
    if model.is_smooth and not task.is_constant and has_no_spread(task.amounts):
        return Candidates(task.name, float(task.thresholds.min()), ())
    if len(task.amounts) < FEWEST_LOSSES:
        raise ModelError(
            f"A severity needs at least {FEWEST_LOSSES} losses, and the whole bank has {len(task.amounts)} to fit. "
            "Add losses, or give stated cells or scenarios without the dataset.",
            code="too_few_losses",
        )
    if has_no_spread(task.amounts):
        reason = "The amounts are too alike for any family to be fitted."
        return Candidates.only(task, from_losses(task.amounts), reason, _no_tail(task))

    sample, lowest = sample_of(task), float(task.thresholds.min())
    if model.preset:
        found = _PRESETS[model.preset](sample, seed)
        chosen = replace(found.chosen, warnings=(*found.chosen.warnings, *_recording_warnings(task, sample)))
        return Candidates(task.name, lowest, (chosen, *found.others), found.failed, found.reason, found.steps)
    try:
        fits, last_resort, failed = _usable_fits(sample, model.families or (model.body and (model.body,)) or None)
    except ModelError as refusal:
        if not model.is_smooth:
            raise
        return Candidates(task.name, lowest, (), (Candidate(name="named families", family="", dropped=str(refusal)),))
    recording = tuple(_recording_warnings(task, sample))
    if len(fits) + len(failed) == 1:
        return Candidates.only(task, from_fit(fits[0], sample, seed), "The request fixed this family.", *recording)
    tried = []
    for fit in fits:
        with stage(0.6 / len(fits)):
            tested = fit.sound or fit is last_resort
            fitted = without_errors(fit, sample) if model.is_smooth else from_fit(fit, sample, seed, tested)
        unsound = None if fit is last_resort else fitted.unsound
        tried.append(replace(fitted, unsound=unsound, warnings=(*fitted.warnings, *recording)))
    return Candidates(task.name, lowest, tuple(tried), failed)


def choose(candidates: Candidates, smooth: SeverityModel, selection: str | None, pair: Pairing) -> Choice:
    """The smooth curve itself, or the named family that `selection` picks."""
    tried, failed = candidates.tried, candidates.failed
    if candidates.reason:
        weights = (1.0, *(0.0 for _ in tried[1:]))
        return Choice(candidates.name, tried, weights, tried[0], candidates.reason, failed, steps=candidates.steps)
    if selection == "smooth" and smooth.smooth:
        tail, weights = describe_tail(smooth.smooth), (1.0, *(0.0 for _ in tried))
        return Choice("", (smooth, *tried), weights, smooth, smooth_reason(tail, smooth.size), failed, tail)
    sound = [each for each in tried if each.sound]
    if selection == "lowest_bic":
        chosen = lowest_bic(sound) or sound[0]
        reason = f"The {chosen.name} has the lowest BIC among the {len(sound)} sound candidates."
    else:
        aim = value_at_risk(pair(smooth), _LEVEL)
        chosen = min(sound, key=lambda each: _distance(pair(each), aim))
        reason = (
            f"Of the {len(sound)} sound candidates, the {chosen.name} has the VaR at {_LEVEL:.1%} that is nearest to "
            f"the smooth curve's, {format_estimate(aim)}."
        )
    odds = softmax([-(each.bic or 0.0) / 2 if each.sound else -math.inf for each in tried])
    return Choice(candidates.name, tried, tuple(odds.tolist()), chosen, reason, failed)


def list_candidates(choice: Choice, pair: Pairing, level: float) -> tuple[Candidate, ...]:
    """Each severity tried, with the VaR that it would give."""

    def describe(fitted: SeverityModel, weight: float) -> Candidate:
        selected, capital = fitted is choice.chosen, None
        dropped = None if selected else fitted.unsound
        if dropped is None:
            try:
                capital = value_at_risk(pair(fitted), level)
            except ModelError as refusal:
                dropped = str(refusal)
        return Candidate(
            name=fitted.name,
            family=fitted.collected.family,
            selected=selected,
            severity=None if fitted.complete is None else fitted.collected,
            log_likelihood=fitted.log_likelihood,
            aic=fitted.aic,
            bic=fitted.bic,
            weight=weight,
            tests=fitted.tests,
            rejected=fitted.is_rejected if fitted.tests else None,
            has_mean=fitted.has_mean,
            share_below_threshold=None if fitted.complete is None else fitted.share_below,
            level=level,
            capital=capital,
            dropped=dropped,
        )

    listed = map(describe, choice.tried, choice.weights)
    return (*sorted(listed, key=lambda each: -math.inf if each.bic is None else each.bic), *choice.failed)


def _distance(parts: Sequence[Compound], aim: float) -> float:
    try:
        return abs(float(np.diff(np.log(np.maximum([value_at_risk(parts, _LEVEL), aim], 1e-300)))[0]))
    except ModelError:
        return math.inf


def _recording_warnings(task: SeverityTask, sample: Sample) -> Iterator[ModelWarning]:
    if sample.rounded is not None:
        yield rounding_warning(int(np.count_nonzero(sample.rounded.highs > sample.rounded.lows)))
    if sample.censored is not None and task.model.has_empirical_body:
        message = (
            f"An empirical severity takes each of the {int(sample.censored.sum()):,} censored losses at its recorded "
            "amount, so capital may be too low. Leave out model.body, or name a family."
        )
        yield ModelWarning("possible_censoring", message)


def _no_tail(task: SeverityTask) -> ModelWarning:
    message = (
        f"The severity only repeats the observed amounts, so no loss can exceed {format_amount(task.amounts.max())} "
        "and capital is likely too low. If larger losses are possible, add a tail or a scenario."
    )
    return ModelWarning("empirical_severity", message)


def _usable_fits(
    sample: Sample, stated: Sequence[str] | None
) -> tuple[list[SeverityFit], SeverityFit, tuple[Candidate, ...]]:
    """The fits to choose among; the best of them, which has to serve if none is sound; and the families dropped."""
    with stage(0.4):
        tried = fit_families(sample, stated or (*DEFAULT_FAMILIES, *(["pareto"] if sample.lower else [])))
    usable: list[FamilyFit] = []
    dropped = []
    for each in tried:
        if each.fit is None:
            dropped.append(Candidate(name=each.family, family=each.family, dropped=each.warnings[0].message))
        elif not stated and each.fit.parameter_count > 2 and len(sample) < _FEWEST_FOR_THREE_PARAMETERS:
            why = f"{len(sample)} losses are too few for three parameters."
            dropped.append(Candidate(name=each.family, family=each.family, dropped=why))
        elif stated or each.family != "pareto" or not usable or each.fit.bic < best_fit(usable).bic + _PARETO_MARGIN:
            usable.append(each)
    return [each.fit for each in usable if each.fit], best_fit(usable), tuple(dropped)
