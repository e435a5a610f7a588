"""The cells of the bank's own losses: a severity for each, its own frequency, and the doubts about both."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from oprisk.aggregation import Compound, value_at_risk
from oprisk.capital.cells.choice import Choice, choose_severity
from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.cells.grouping import (
    CellRows,
    SeverityTask,
    check_against_losses,
    from_threshold,
    observed_years,
    severity_task,
    split_cells,
)
from oprisk.capital.cells.modelled import ModelledCell, ModelledPart
from oprisk.capital.cells.truncation import treat
from oprisk.capital.results import Candidate, Part
from oprisk.capital.settings import CapitalSettings, CellKey, CellModel, Credibility
from oprisk.capital.sources.credibility import blended_choice
from oprisk.capital.uncertainty.parameter_uncertainty import BORROWED_SEVERITY, UNSEEN_MODELS, fitted_errors
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, naming
from oprisk.fitting.counts import assess_stationarity, count_events, fit_frequencies
from oprisk.frequency import Frequency
from oprisk.runtime.work import map_chunks, stage

ENOUGH_LOSSES = 100
# The run words these itself, once, rather than for each cell's counts.
_TOLD_ELSEWHERE = ("few_losses", "short_history", "part_period")


@dataclass(frozen=True, eq=False)
class _Plan:
    key: CellKey
    events: LossEvents
    """At or above the threshold modelled from."""
    left_out: int
    model: CellModel
    task: SeverityTask | None
    credibility: Credibility | None


def model_internal_cells(events: LossEvents, settings: CapitalSettings) -> list[ModelledCell]:
    plans = _plan_cells(events, settings)
    # The cells of one pool share one fit.
    tasks = {_identity(plan.task): plan.task for plan in plans if plan.task and not plan.credibility}
    with stage(0.8):
        choices = dict(zip(tasks, choose_severities(list(tasks.values()), settings.seed), strict=True))
    jobs = [(plan, choices.get(_identity(plan.task)) if plan.task else None) for plan in plans]
    return map_chunks(lambda job: _model_cell(*job, settings), jobs)


def choose_severities(tasks: Sequence[SeverityTask], seed: int) -> list[Choice]:
    def choose(task: SeverityTask) -> Choice:
        with naming(task.name):
            return choose_severity(task, seed)

    # The largest first, so that no thread is left with one at the end.
    order = sorted(range(len(tasks)), key=lambda place: -len(tasks[place].amounts))
    found = dict(zip(order, map_chunks(choose, [tasks[place] for place in order]), strict=True))
    return [found[place] for place in range(len(tasks))]


def _identity(task: SeverityTask) -> tuple[object, ...]:
    return task.name, task.pool, task.model


def _plan_cells(events: LossEvents, settings: CapitalSettings) -> list[_Plan]:
    cells = split_cells(events, settings.group_by)
    keys = [cell.key for cell in cells]
    models = [settings.model] * len(cells)
    for override in settings.overrides:
        for place in override.where.pick(keys, "An override"):
            with naming(keys[place].name):
                models[place] = override.model.over(models[place])
    blends = {place: blend for blend in settings.credibility for place in blend.where.pick(keys, "credibility")}

    def plan(cell: CellRows, model: CellModel, blend: Credibility | None) -> _Plan:
        own = events.take(cell.rows)
        check_against_losses(model, own, cell.key.name)
        if model.body == "empirical" and events.thresholds.min() < events.thresholds.max():
            # Observed amounts stand for the law only where every year would have recorded them.
            model = replace(model, threshold=max(model.threshold or 0.0, float(events.thresholds.max())))
        kept = from_threshold(own, model.threshold)
        task = severity_task(cell, cells, events, model) if len(kept) else None
        return _Plan(cell.key, kept, len(own) - len(kept), model, task, blend)

    return [plan(cell, models[place].with_defaults(), blends.get(place)) for place, cell in enumerate(cells)]


def _model_cell(plan: _Plan, choice: Choice | None, settings: CapitalSettings) -> ModelledCell:
    count, model = len(plan.events), plan.model
    if plan.task is None:
        return ModelledCell(plan.key, "internal", (), threshold=model.threshold, warnings=_left_out_warnings(plan))
    with naming(plan.key.name):
        blend = None
        if plan.credibility or choice is None:
            choice, blend = blended_choice(plan.key.name, plan.events, plan.task, plan.credibility or Credibility())
        observed, count_warnings = _fit_frequency(plan.events, model)
        treated = treat(choice.chosen, observed, choice.threshold, model)
    threshold, pool = choice.threshold, None if blend else plan.task.pool
    allowance = math.hypot(UNSEEN_MODELS * (model.is_automatic and not blend), BORROWED_SEVERITY * bool(pool))
    years = observed_years(plan.events)
    errors = fitted_errors(choice, observed, years, settings.levels, settings.replicates, allowance)
    part = Part("internal", treated.compound.frequency, treated.compound.severity, loss_count=count)
    return ModelledCell(
        key=plan.key,
        source="internal",
        parts=(ModelledPart(part, choice.chosen.description, errors),),
        loss_count=count,
        largest_loss=float(plan.events.amounts.max()),
        years=years,
        threshold=threshold,
        truncation=treated.truncation,
        share_below_threshold=treated.share_below_threshold,
        pool=pool,
        reason=choice.reason,
        candidates=list_candidates(
            choice, lambda fitted: treat(fitted, observed, threshold, model).compound, max(settings.levels)
        ),
        credibility=blend,
        warnings=(
            *_size_warnings(plan),
            *_left_out_warnings(plan),
            *choice.warnings,
            *treated.warnings,
            *count_warnings,
        ),
    )


def _fit_frequency(events: LossEvents, model: CellModel) -> tuple[Frequency, tuple[ModelWarning, ...]]:
    counts = count_events(events, model.period)
    families = None if model.frequency is None or model.frequency == "auto" else [model.frequency]
    fits = fit_frequencies(counts, families)
    warnings = [warning for fit in fits.fits if families or fit is fits.best for warning in fit.warnings]
    warnings += assess_stationarity(counts).warnings
    return fits.best.frequency, tuple(warning for warning in warnings if warning.code not in _TOLD_ELSEWHERE)


def list_candidates(choice: Choice, pair: Callable[[SeverityModel], Compound], level: float) -> tuple[Candidate, ...]:
    """Each severity tried, with the VaR that it would give."""

    def describe(fitted: SeverityModel, weight: float) -> Candidate:
        selected, capital = fitted is choice.chosen, None
        dropped = None if selected or weight else fitted.unsound
        if dropped is None:
            try:
                capital = value_at_risk([pair(fitted)], level)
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

    listed = sorted(
        map(describe, choice.tried, choice.weights), key=lambda each: math.inf if each.bic is None else each.bic
    )
    return (*listed, *choice.failed)


def _size_warnings(plan: _Plan) -> list[ModelWarning]:
    count, pool, warnings = len(plan.events), plan.task and plan.task.pool, []
    losses = "1 loss" if count == 1 else f"{count} losses"
    if pool and not (plan.credibility and plan.credibility.sigma):
        borrowed = "the lognormal's sigma" if plan.credibility else "its severity"
        message = (
            f"With {losses}, the cell is too thin for its model, so {borrowed} is fitted to the {pool.loss_count:,} "
            f"losses of the {len(pool.cells)} cells in pool {pool.name!r}. It keeps its own frequency."
        )
        warnings.append(ModelWarning("pooled_cell", message))
    if count < ENOUGH_LOSSES:
        message = (
            f"The cell has only {losses}; under {ENOUGH_LOSSES}, a figure far in the tail is mostly extrapolation. "
            "Read the interval, and consider external losses or scenarios."
        )
        warnings.append(ModelWarning("few_losses", message))
    return warnings


def _left_out_warnings(plan: _Plan) -> tuple[ModelWarning, ...]:
    if not plan.left_out:
        return ()
    message = (
        f"{plan.left_out:,} of the cell's losses lie below {format_amount(plan.model.threshold or 0)}, the threshold "
        "modelled from, and are left out."
    )
    if not len(plan.events):
        message += " None remains, so the cell adds no capital. Give it a lower threshold with an override."
    return (ModelWarning("below_threshold", message),)
