"""The events that a supervisor has allowed a bank to leave out of its annual losses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.diagnostics import ModelWarning, format_amount
from oprisk.formulas.regimes import Regime
from service.formulas.basel3_result import ExclusionResult
from service.losses.counting import Ledger
from service.losses.fields import LossId
from service.losses.values import quoted
from service.problems import Problem
from service.schemas.base import Schema, Text


class Exclusion(Schema):
    """An approved exclusion, with what is disclosed about it."""

    id: LossId
    """The id of any of the event's losses, or its `group_id`."""
    reason: Text | None = None
    """Why it was approved."""
    divested: bool = False
    """It belongs to an activity that was sold or closed. The EU then waives its tests of size and time."""


@dataclass(frozen=True)
class ExcludedEvent:
    asked: Exclusion
    loss_ids: list[str]


def find_excluded(
    ledger: Ledger, exclusions: Sequence[str | Exclusion]
) -> tuple[dict[int, ExcludedEvent], list[ModelWarning]]:
    """The excluded events by their numbers. A loss's id comes before a group's."""
    if not exclusions:
        return {}, []
    losses, numbers, revision = ledger.losses, ledger.events.numbers, ledger.dataset.revision
    asked = [Exclusion(id=each) if isinstance(each, str) else each.model_copy() for each in exclusions]
    wanted = {each.id for each in asked}
    groups = {name: row for row, name in enumerate(losses.group_ids) if name in wanted}
    named = {name: row for row, name in enumerate(losses.ids) if name in wanted}
    found: dict[int, ExcludedEvent] = {}
    warnings = []
    for each in asked:
        if (row := named.get(each.id, groups.get(each.id))) is None:
            detail = f"exclusions: there is no loss or group {quoted(each.id)} at revision {revision}. Check its id."
            raise Problem(422, "invalid_request", detail)
        if each.id in named and losses.credit_boundary[row]:
            warnings.append(_unused(each.id, "is on the credit boundary, and so in no row of OR1"))
        else:
            first = found.setdefault(int(numbers[row]), ExcludedEvent(each, [])).asked
            first.reason, first.divested = first.reason or each.reason, first.divested or each.divested
    for row in np.flatnonzero(np.isin(numbers, list(found)) & ~losses.credit_boundary).tolist():
        found[numbers[row]].loss_ids.append(losses.ids[row])
    for event in found.values():
        if event.asked.id in named and (others := set(event.loss_ids) - wanted):
            message = (
                f"An exclusion is of a whole event, so that of {quoted(event.asked.id)} takes out {len(others):,} more "
                f"of its group's losses, such as {quoted(min(others))}."
            )
            warnings.append(ModelWarning("whole_event_excluded", message))
    return found, warnings


def exclusion_warnings(excluded: ExclusionResult, regime: Regime) -> Iterator[ModelWarning]:
    if not excluded.years or excluded.net_total < regime.loss_threshold:
        yield _unused(excluded.id, "does not reach the loss threshold in these years, and so does not count anyway")
        return
    start, end = (
        f"The excluded event {quoted(excluded.id)}",
        "It was left out as asked. Check the supervisor's permission.",
    )
    if excluded.passes_size_test is False:
        yield ModelWarning(
            "exclusion_test_failed",
            f"{start} has a net total of {format_amount(excluded.net_total, 10)}, but the regime asks for "
            f"{'more than' if regime.exclusion_must_exceed else 'at least'} "
            f"{format_amount(excluded.least_net_total or 0, 10)}, which is {100 * (regime.exclusion_share or 0):g}% "
            f"of the mean annual loss. {end}",
        )
    if excluded.passes_time_test is False:
        years = "a year" if regime.exclusion_years == 1 else f"{regime.exclusion_years} years"
        yield ModelWarning(
            "exclusion_test_failed",
            f"{start} first reached the loss threshold less than {years} before the end of the last year, which is "
            f"too recent for the regime. {end}",
        )


def _unused(event_id: str, reason: str) -> ModelWarning:
    return ModelWarning("unused_exclusion", f"The exclusion of {quoted(event_id)} has no effect: it {reason}.")
