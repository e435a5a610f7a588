"""Running a capital request without and with its `adjustments`, to show the change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from decimal import Decimal
from functools import partial

import numpy as np

from oprisk.data.categories import UNASSIGNED
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.work import stage
from service.calculations.capital_run.adjustments_request import AddedLoss, Adjustments
from service.calculations.capital_run.adjustments_result import AdjustedCell, AdjustedMeasure, AdjustmentsResult
from service.calculations.capital_run.cell_result import CapitalMeasure
from service.calculations.capital_run.request import CapitalRequest
from service.calculations.capital_run.result import CapitalInputs, CapitalResult
from service.losses.columns import LossColumns
from service.losses.datasets import Dataset
from service.losses.events import LossEdit, cell_filter
from service.losses.screening import screen_stored
from service.losses.values import quoted
from service.problems import Problem
from service.schemas.base import ResultWarning


def run_adjusted(
    request: CapitalRequest, asked: Adjustments, run: Callable[[CapitalRequest, LossEdit | None], CapitalResult]
) -> CapitalResult:
    """`run` gives the result of a request, on losses that it first puts through the edit."""
    with stage(0.5):
        before = run(request.model_copy(update={"adjustments": None, "sensitivities": False}), None)
    dated = [_dated(loss, place, before.inputs) for place, loss in enumerate(asked.add_losses)]
    applied = asked.model_copy(update={"add_losses": dated})
    with stage(0.5):
        result = run(request, partial(_edited, applied) if applied.changes_losses else None)
    old, new = ({cell.name: cell.measures for cell in each.cells} for each in (before, result))
    result.adjustments = AdjustmentsResult(
        applied=applied,
        measures=_changes(request.levels, before.total.measures, result.total.measures),
        cells=[
            AdjustedCell(name=name, measures=_changes(request.levels, old.get(name), new.get(name)))
            for name in new | old
        ],
    )
    counts = {"Losses added": applied.add_losses, "losses left out": set(applied.leave_out), "scalings": applied.scale}
    listed = ", ".join(f"{what}: {len(each):,}" for what, each in counts.items())
    message = f"These figures show what would happen, and not the bank as it is. {listed}."
    result.warnings.insert(0, ResultWarning.model_validate(ModelWarning("adjusted_run", message)))
    return result


def _changes(
    levels: Sequence[float], before: Sequence[CapitalMeasure] | None, after: Sequence[CapitalMeasure] | None
) -> list[AdjustedMeasure]:
    def at(place: int, level: float) -> AdjustedMeasure:
        old, new = (each[place].capital if each else 0.0 for each in (before, after))
        change = None if old is None or new is None else new - old
        relative = change / old if change is not None and old else None
        return AdjustedMeasure(level=level, capital_before=old, capital=new, change=change, relative_change=relative)

    return [at(place, level) for place, level in enumerate(levels)]


def _dated(loss: AddedLoss, place: int, inputs: CapitalInputs) -> AddedLoss:
    first, last, day = inputs.observed_from, inputs.observed_to, loss.accounted_on
    if first and last and day and not first <= day <= last:
        detail = f"{day} is outside the run's observed period, {first} to {last}. Give a day in it, or leave it out."
        raise _refused(f"add_losses/{place}/accounted_on", detail)
    return loss.model_copy(update={"accounted_on": day or last})


def _edited(applied: Adjustments, dataset: Dataset, stored: LossColumns) -> LossColumns:
    """The losses as the register would hold them, so that groups, thresholds and an index apply as they always do."""
    ids, dropped = stored.ids.tolist(), set(applied.leave_out)
    if unknown := dropped.difference(ids):
        raise _refused(
            "leave_out", f"There is no loss {quoted(min(unknown))} at revision {dataset.revision}. Check it."
        )
    kept = stored.take(np.array([loss_id not in dropped for loss_id in ids], np.bool_))
    # No stored id can hold a tab.
    added = [_row(f"\tadded {place}", loss, dataset) for place, loss in enumerate(applied.add_losses)]
    columns = {field.name: getattr(kept, field.name) for field in fields(kept)}
    edited = LossColumns(
        **{name: np.append(held, np.array([row[name] for row in added], held.dtype)) for name, held in columns.items()}
    )
    screened = screen_stored(dataset, edited, edited.matches(), "gross")
    counted = set(screened.events.ids[screened.kept].tolist())
    for place, row in enumerate(added):
        if row["ids"] not in counted:
            detail = "No model would count this loss. Raise it to its collection threshold, or check its date."
            raise _refused(f"add_losses/{place}", detail)
    return edited


def _row(loss_id: str, loss: AddedLoss, dataset: Dataset) -> Mapping[str, object]:
    labels = cell_filter(dataset, loss.business_line, loss.event_type, loss.unit)
    return {
        "ids": loss_id,
        "gross": Decimal(repr(loss.amount)),
        "recovered": Decimal(0),
        "insured": Decimal(0),
        "amounts": loss.amount,
        "dates": loss.accounted_on,
        "year_only": False,
        "month_only": False,
        **{f"{name}s": labels.get(name) or UNASSIGNED for name in ("business_line", "event_type", "unit")},
        "group_ids": "",
        "censored": False,
        "credit_boundary": False,
        "is_accounted": True,
        "postings": "",
        "rates": None,
    }


def _refused(path: str, detail: str) -> Problem:
    fault = {"pointer": f"/adjustments/{path}", "detail": detail}
    return Problem(422, "invalid_request", f"adjustments.{path.replace('/', '.')}: {detail}", [fault])
