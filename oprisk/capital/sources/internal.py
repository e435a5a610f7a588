"""The cells of the bank's own losses: a severity for each, its own frequency, and the warnings about both."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from oprisk.aggregation import Compound
from oprisk.capital.cells.approximate_var import approximate_log_var
from oprisk.capital.cells.choice import Candidates, Choice, Pairing, choose, fit_all_candidates, list_candidates
from oprisk.capital.cells.counts import CellCounts, fit_counts
from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.cells.grouping import SeverityTask, kinship, observed_years
from oprisk.capital.cells.mixing import heap_compounds, mixed
from oprisk.capital.cells.modelled import PREDICTIVE_LEVELS, ErrorQuantiles, ModelledCell, ModelledPart
from oprisk.capital.cells.presets.counts import truncation_steps
from oprisk.capital.cells.smooth import smooth_model, spacings_of
from oprisk.capital.cells.strata import Stratum
from oprisk.capital.cells.truncation import Treated, treat
from oprisk.capital.results import Part, Pool
from oprisk.capital.settings import THIN_CELL, CapitalSettings, CellModel
from oprisk.capital.sources.credibility import blended_candidates
from oprisk.capital.sources.plans import CellPlan, plan_cells
from oprisk.capital.uncertainty.parameter_uncertainty import (
    BORROWED_SEVERITY,
    UNSEEN_MODELS,
    Estimated,
    fitted_errors,
    weighted_errors,
)
from oprisk.data.events import LossEvents
from oprisk.data.ties import censoring_warnings
from oprisk.diagnostics import ModelWarning, format_amount, naming
from oprisk.fitting.smooth.fit import fit_smooth
from oprisk.fitting.smooth.kin import Loan, lend
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import map_chunks, part, stage

ENOUGH_LOSSES = 100


@dataclass(frozen=True, eq=False)
class _Fitted:
    """One stratum of a cell, with its model."""

    stratum: Stratum
    threshold: float
    pool: Pool | None
    choice: Choice
    frequency: Frequency
    """Of the collected losses."""
    treated: Treated


def model_internal_cells(
    events: LossEvents, settings: CapitalSettings
) -> tuple[list[ModelledCell], tuple[ModelWarning, ...]]:
    """The cells by name, and the warnings about them all."""
    plans, warnings = plan_cells(events, settings)
    tasks = [task for plan in plans if not plan.credibility for task in plan.tasks]
    with stage(0.5):
        candidates = iter(fit_all_candidates(tasks, settings.seed))
    keys = [plan.key for plan in plans for _ in plan.strata]
    loans = iter(lend([stratum.spacings for plan in plans for stratum in plan.strata], kinship(keys)))
    jobs = [
        (plan, [] if plan.credibility else [next(candidates) for _ in plan.tasks], [next(loans) for _ in plan.strata])
        for plan in plans
    ]
    return map_chunks(partial(_model_job, settings), jobs), warnings


@part
def _model_job(settings: CapitalSettings, job: tuple[CellPlan, list[Candidates], list[Loan]]) -> ModelledCell:
    return model_cell(*job, settings)


def model_cell(
    plan: CellPlan, candidates: Sequence[Candidates], loans: Sequence[Loan], settings: CapitalSettings
) -> ModelledCell:
    """`candidates` and `loans` are by stratum."""
    if not plan.strata:
        return ModelledCell(plan.key, "internal", (), threshold=plan.model.threshold, warnings=tuple(_left_out(plan)))
    events, model, blend = plan.events, plan.model, None
    with naming(plan.key.name):
        if plan.credibility:
            widest = max(plan.tasks, key=lambda task: len(task.amounts))
            blended, blend = blended_candidates(plan.key.name, plan.fitted, widest, plan.credibility)
            candidates = [blended] * len(plan.strata)
        strata, counts = _fit_strata(plan, candidates, loans, settings.seed)
        heaps = heap_compounds(plan.strata, counts.years, by_degrees=model.is_smooth)
        terms = [*(each.treated.compound for each in strata), *heaps]
        compound = mixed(terms, counts.frequency)
    # The stratum that adds most to capital speaks for the cell.
    place = int(np.argmax(_log_vars(terms[: len(strata)], (0.999,))))
    lead, pair = strata[place], _pairing(strata[place].frequency, strata[place].threshold, model)

    def whole_cell(fitted: SeverityModel) -> list[Compound]:
        return [mixed([*terms[:place], *pair(fitted), *terms[place + 1 :]], counts.frequency)]

    own = Part("internal", compound.frequency, compound.severity, loss_count=len(events))
    corrections = truncation_steps(lead.frequency, lead.treated, lead.threshold) if counts.steps else ()
    errors = _errors(plan, strata, terms, counts, settings)
    years, places = np.unique(events.dates.astype("datetime64[Y]").astype(np.int64) + 1970, return_inverse=True)
    order = np.argsort(events.amounts)  # So that the sums do not depend on the order of the losses.
    return ModelledCell(
        key=plan.key,
        source="internal",
        parts=(ModelledPart(own, lead.choice.chosen.description, errors),),
        loss_count=len(events),
        largest_loss=float(events.amounts.max()),
        years=observed_years(events),
        annual_losses=dict(
            zip(years.tolist(), np.bincount(places[order], events.amounts[order]).tolist(), strict=True)
        ),
        threshold=min(each.threshold for each in strata),
        truncation=lead.treated.truncation,
        share_below_threshold=lead.treated.share_below_threshold,
        pool=None if blend else lead.pool,
        reason=lead.choice.reason,
        tail=lead.choice.tail,
        steps=(*lead.choice.steps, *counts.steps, *corrections),
        candidates=list_candidates(lead.choice, whole_cell, max(settings.levels)),
        credibility=blend,
        warnings=tuple(dict.fromkeys((*_warnings(plan, strata), *counts.warnings))),
    )


def _fit_strata(
    plan: CellPlan, candidates: Sequence[Candidates], loans: Sequence[Loan], seed: int
) -> tuple[list[_Fitted], CellCounts]:
    model, thresholds = plan.model, [plan.threshold_of(stratum) for stratum in plan.strata]
    named = [each.collected_from(threshold) for each, threshold in zip(candidates, thresholds, strict=True)]
    smooth = [
        each.tried[0] if each.reason else _smooth(stratum, threshold, task, loan, model)
        for each, stratum, threshold, task, loan in zip(named, plan.strata, thresholds, plan.tasks, loans, strict=True)
    ]

    def counts_with(severities: Sequence[SeverityModel]) -> tuple[CellCounts, list[Frequency]]:
        counts = fit_counts(plan.fitted, plan.strata, [each.collected for each in severities], model, seed)
        return counts, [counts.frequency.scaled(share) for share in counts.shares.tolist()]

    counts, frequencies = counts_with(smooth)
    choices = [
        choose(each, curve, model.selection, _pairing(frequency, threshold, model))
        for each, curve, frequency, threshold in zip(named, smooth, frequencies, thresholds, strict=True)
    ]
    if (chosen := [choice.chosen for choice in choices]) != smooth:
        counts, frequencies = counts_with(chosen)
    rows = zip(plan.strata, thresholds, plan.tasks, choices, frequencies, strict=True)
    return [
        _Fitted(stratum, threshold, task.pool, choice, frequency, treat(choice.chosen, frequency, threshold, model))
        for stratum, threshold, task, choice, frequency in rows
    ], counts


def _smooth(stratum: Stratum, threshold: float, task: SeverityTask, loan: Loan, model: CellModel) -> SeverityModel:
    if model.minimum_losses and len(task.members) > 1:
        pooled = smooth_model(fit_smooth(spacings_of(task), None, model.upper), model)
        return pooled.collected_from(threshold, float(task.thresholds.min()))
    return smooth_model(fit_smooth(stratum.spacings, loan, model.upper), model).collected_from(threshold, threshold)


def _pairing(frequency: Frequency, threshold: float, model: CellModel) -> Pairing:
    return lambda fitted: [treat(fitted, frequency, threshold, model).compound]


def _log_vars(terms: Sequence[Compound], levels: Sequence[float]) -> Floats:
    counts = [(term.frequency.annual_mean, term.frequency.annual_variance) for term in terms]
    return np.array(
        [approximate_log_var(*count, term.severity, levels) for count, term in zip(counts, terms, strict=True)]
    )


def _errors(
    plan: CellPlan, strata: Sequence[_Fitted], terms: Sequence[Compound], counts: CellCounts, settings: CapitalSettings
) -> ErrorQuantiles:
    found = []
    for each, share in zip(strata, counts.shares.tolist(), strict=True):
        is_smooth, is_blend = each.choice.chosen.smooth is not None, plan.credibility is not None
        is_pooled = bool(each.pool and plan.model.minimum_losses and not is_blend)
        is_chosen = plan.model.is_automatic and not (is_smooth or is_blend)
        allowance = math.hypot(UNSEEN_MODELS * is_chosen, BORROWED_SEVERITY * is_pooled)
        forecast = replace(counts.forecast, mean=counts.forecast.mean * share)
        estimated = Estimated(plan.key.name, each.choice, each.frequency, counts.years, allowance, forecast)
        found.append(fitted_errors(estimated, settings))
    if len(terms) == 1:
        return found[0]
    exact = [None] * (len(terms) - len(strata))
    return replace(
        found[0],
        quantiles=weighted_errors([*(each.quantiles for each in found), *exact], _log_vars(terms, settings.levels)),
        predictive=weighted_errors([*(each.predictive for each in found), *exact], _log_vars(terms, PREDICTIVE_LEVELS)),
    )


def _warnings(plan: CellPlan, strata: Sequence[_Fitted]) -> Iterator[ModelWarning]:
    if pooled := [each for each in strata if each.pool and not (plan.credibility and plan.credibility.sigma)]:
        yield _pooled(plan, pooled[0])
    if (count := len(plan.fitted)) < ENOUGH_LOSSES:
        message = (
            f"The cell has only {_losses(count)}; under {ENOUGH_LOSSES}, a figure far in the tail is mostly "
            "extrapolation. Read the interval, and consider external losses or scenarios."
        )
        yield ModelWarning("few_losses", message)
    yield from _left_out(plan)
    if len(strata) > 1:
        sources = "; ".join(f"{len(each.stratum.events):,} from {format_amount(each.threshold)}" for each in strata)
        message = (
            f"The losses were collected from different thresholds ({sources}). Each group has its own severity and "
            "count. To model them as one, set model.threshold to the highest."
        )
        yield ModelWarning("mixed_thresholds", message)
    for each in strata:
        events = each.stratum.events
        yield from each.stratum.heaps.warnings("model.heaps")
        yield from censoring_warnings(
            events.amounts / (1.0 if events.restated_by is None else events.restated_by), events.censored
        )
        yield from (*each.choice.chosen.warnings, *each.treated.warnings)


def _pooled(plan: CellPlan, fitted: _Fitted) -> ModelWarning:
    pool, losses = fitted.pool or Pool("", (), 0), _losses(int(fitted.stratum.is_fitted.sum()))
    kin = f"the {pool.loss_count:,} losses of the {len(pool.cells)} cells in pool {pool.name!r}"
    if fitted.choice.tail and not plan.model.minimum_losses:
        course = f"under {THIN_CELL}, its severity leans on the bank's other losses, first of all on {kin}"
    else:
        borrowed = "the lognormal's sigma" if plan.credibility else "its severity"
        course = f"the cell is too thin for its model, so {borrowed} is fitted to {kin}"
    return ModelWarning("pooled_cell", f"With {losses}, {course}. It keeps its own frequency.")


def _left_out(plan: CellPlan) -> Iterator[ModelWarning]:
    if plan.left_out:
        message = (
            f"{plan.left_out:,} of the cell's losses lie below {format_amount(plan.model.threshold or 0)}, the "
            "threshold modelled from, and are left out."
        )
        if not len(plan.events):
            message += " None remains, so the cell adds no capital. Give it a lower threshold with an override."
        yield ModelWarning("below_threshold", message)


def _losses(count: int) -> str:
    return "1 loss" if count == 1 else f"{count} losses"
