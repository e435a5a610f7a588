"""Creating, changing, archiving and reopening a dataset."""

from decimal import Decimal
from typing import Any

from sqlalchemy import Connection

from service.database import upsert, utc_now
from service.losses.datasets import Author, Change, Dataset, find_dataset, read_dataset, record_revision
from service.losses.rates import RateTable, replace_rates
from service.losses.settings import StoredSettings
from service.losses.tables import datasets
from service.losses.values import UNPRINTABLE, quoted
from service.losses.writer import has_held_losses
from service.problems import Problem

MAX_NAME_LENGTH = 200


def create_dataset(
    connection: Connection, name: str, settings: StoredSettings, rates: RateTable, author: Author
) -> Dataset | None:
    """Create a dataset, or return None if the name is taken. Of two concurrent requests, the second waits here."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or "/" in name or UNPRINTABLE.search(name):
        detail = (
            f"{quoted(name)} cannot name a dataset. Use 1 to {MAX_NAME_LENGTH} printable characters, with no slash."
        )
        raise Problem(422, "invalid_request", detail, [{"pointer": "/name", "detail": detail}])
    if find_dataset(connection, name):
        return None
    row = upsert(connection, datasets).values(name=name, revision=0).on_conflict_do_nothing()
    dataset_id = connection.scalar(row.returning(datasets.c.id))
    if dataset_id is None:
        return None
    unborn = Dataset(dataset_id, name, 0, utc_now(), 0, False, 0, settings)
    replace_rates(connection, unborn, rates)
    record_revision(connection, unborn, author, "created", settings=settings)
    return read_dataset(connection, name)


def configure_dataset(
    connection: Connection, locked: Dataset, settings: StoredSettings, rates: RateTable, author: Author
) -> Dataset:
    """Replace the settings and rates, reopening an archived dataset. Makes no revision if nothing changes."""
    if settings.currency != locked.currency and has_held_losses(connection, locked):
        raise Problem(
            409,
            "currency_fixed",
            f"Dataset {quoted(locked.name)} has held losses in {locked.currency}, so its currency is fixed. "
            f"Keep {locked.currency}, or make another dataset for {settings.currency}.",
        )
    new_settings = None if _normalised(settings) == _normalised(locked.settings) else settings
    if replace_rates(connection, locked, rates) or new_settings or locked.archived:
        change: Change = "reopened" if locked.archived else "settings"
        record_revision(connection, locked, author, change, settings=new_settings)
    return read_dataset(connection, locked.name)


def _normalised(settings: StoredSettings) -> dict[str, Any]:
    stated = settings.model_dump()
    for holder in (stated, *stated["threshold_changes"], *stated["cell_thresholds"]):
        holder["collection_threshold"] = Decimal(holder["collection_threshold"])
    return stated
