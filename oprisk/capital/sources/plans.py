"""Before any fit: which of the bank's losses go into each cell, under what model, and what is set apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oprisk.capital.cells.grouping import (
    CellRows,
    SeverityTask,
    check_against_losses,
    from_threshold,
    severity_task,
    split_cells,
)
from oprisk.capital.cells.strata import Stratum, split_strata
from oprisk.capital.settings import CapitalSettings, CellKey, CellModel, Credibility
from oprisk.data.events import LossEvents
from oprisk.data.heaps import find_heaps
from oprisk.data.unstated_threshold import apparent_threshold, unstated_threshold_warning
from oprisk.diagnostics import ModelError, ModelWarning, naming
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.runtime.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class CellPlan:
    key: CellKey
    events: LossEvents
    """At or above the threshold modelled from."""
    rows: Integers
    """Their places among the bank's."""
    left_out: int
    model: CellModel
    credibility: Credibility | None
    strata: tuple[Stratum, ...]
    tasks: tuple[SeverityTask, ...] = ()
    """For each stratum, the losses that named families are fitted to."""
    apparent_threshold: float = 0.0
    """Taken from the losses, for the strata that have none."""

    def threshold_of(self, stratum: Stratum) -> float:
        return stratum.threshold or self.apparent_threshold

    @property
    def fitted(self) -> LossEvents:
        """The events that are not set apart."""
        return self.events.take(np.concatenate([stratum.rows[stratum.is_fitted] for stratum in self.strata]))


def plan_cells(events: LossEvents, settings: CapitalSettings) -> tuple[list[CellPlan], tuple[ModelWarning, ...]]:
    """The cells by name, and any warning about the threshold of the bank as a whole."""
    cells = split_cells(events, settings.group_by)
    keys = [cell.key for cell in cells]
    models = [settings.model] * len(cells)
    for override in settings.overrides:
        for place in override.where.pick(keys, "An override"):
            with naming(keys[place].name):
                models[place] = override.model.over(models[place])
    blends = {place: blend for blend in settings.credibility for place in blend.where.pick(keys, "credibility")}
    if len(events) < FEWEST_LOSSES and any(model.is_smooth for model in models) and not blends:
        raise ModelError(
            f"A severity needs at least {FEWEST_LOSSES} losses, and the whole bank has {len(events)}. "
            "Add losses, or give stated cells or scenarios without the dataset.",
            code="too_few_losses",
        )
    tokens = find_heaps(events.amounts, events.restated_by, events.censored).negligible
    plans = [_plan(cell, events, tokens, models[at].with_defaults(), blends.get(at)) for at, cell in enumerate(cells)]

    members = [list(_members(plan, cell)) for plan, cell in zip(plans, cells, strict=True)]
    everyone = [member for own in members for member in own]
    fitted = events.take(np.concatenate([member.rows for member in everyone]))
    apparent = None if events.threshold_is_stated else apparent_threshold(fitted.amounts[fitted.thresholds == 0])
    raised = replace(events, thresholds=np.where(events.thresholds > 0, events.thresholds, apparent or 0.0))

    def completed(plan: CellPlan, own: Sequence[CellRows]) -> CellPlan:
        losses, model = events, plan.model
        if apparent and model.is_automatic and not plan.credibility and any(not each.threshold for each in plan.strata):
            losses, plan = raised, replace(plan, apparent_threshold=apparent)
            # Nobody said that smaller losses happen, so none are added unless that is asked for.
            if model.max_share_below_threshold != 1 and model.share_below_threshold is None:
                plan = replace(plan, model=replace(model, truncation="above_threshold"))
        tasks = (severity_task(member, everyone, losses, plan.model) for member in own[: len(plan.strata)])
        return replace(plan, tasks=tuple(tasks))

    plans = list(map(completed, plans, members))
    unstated = [plan for plan in plans if any(not stratum.threshold for stratum in plan.strata)]
    uses = sorted({bool(plan.apparent_threshold) for plan in unstated})
    return plans, tuple(unstated_threshold_warning(apparent, is_used) for is_used in uses if apparent)


def _plan(cell: CellRows, events: LossEvents, tokens: Floats, model: CellModel, blend: Credibility | None) -> CellPlan:
    own = events.take(cell.rows)
    check_against_losses(model, own, cell.key.name)
    if model.states_empirical_body and events.thresholds.min() < events.thresholds.max():
        # Observed amounts stand for the law only where every year would have recorded them.
        model = replace(model, threshold=max(model.threshold or 0.0, float(events.thresholds.max())))
    kept, rows = from_threshold(own, model.threshold), cell.rows[own.amounts >= (model.threshold or 0.0)]
    strata = split_strata(kept, tokens[rows], model) if len(kept) else []
    return CellPlan(cell.key, kept, rows, len(own) - len(kept), model, blend, tuple(strata))


def _members(plan: CellPlan, cell: CellRows) -> Iterator[CellRows]:
    """What the cell adds to a pool: each stratum, and last the losses below its own model's threshold."""
    for number, stratum in enumerate(plan.strata):
        yield CellRows(plan.key, plan.rows[stratum.rows[stratum.is_fitted]], number)
    if plan.left_out:
        yield CellRows(plan.key, np.setdiff1d(cell.rows, plan.rows), len(plan.strata))
