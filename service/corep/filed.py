"""The register from which last year's return was filed, as far as it differs from the one being reported."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, and_, or_, select, true

from oprisk.runtime.arrays import Flags
from service.losses.columns import read_columns
from service.losses.counting import Ledger
from service.losses.datasets import Dataset
from service.losses.rates import read_rates
from service.losses.tables import loss_versions, standing

_COUNTING_SETTINGS = {"collection_threshold", "threshold_changes", "cell_thresholds", "rapid_recovery_days"}


@dataclass(frozen=True, eq=False)
class Filed:
    ledger: Ledger
    """The events that have changed since, whole, as they were."""
    changed: Flags
    """The losses of the later register that are in such an event, or in a new one."""


def read_filed(connection: Connection, ledger: Ledger, earlier: Dataset) -> Filed:
    """Most events are the same in both, and reading them again would double the time."""
    later = ledger.dataset
    changed = _in_changed_event(connection, earlier, later)
    ids = connection.scalars(select(loss_versions.c.id).where(standing(later.id, later.revision), changed))
    now = ledger.losses.among(ids)
    return Filed(Ledger.of(earlier, read_columns(connection, earlier, changed)), now)


def _in_changed_event(connection: Connection, earlier: Dataset, later: Dataset) -> ColumnElement[bool]:
    old, new = (each.settings.model_dump(include=_COUNTING_SETTINGS) for each in (earlier, later))
    if old != new:
        return true()
    table = loss_versions.c
    then, now = standing(earlier.id, earlier.revision), standing(later.id, later.revision)
    differs = ~and_(then, now)
    if read_rates(connection, earlier) != read_rates(connection, later):
        differs = or_(differs, table.currency != later.currency)
    groups = select(table.group_id).where(
        table.dataset_id == later.id, table.group_id.is_not(None), or_(then, now), differs
    )
    return or_(differs, table.group_id.in_(groups.correlate(None)))
