"""Datasets at a revision, and the lock under which the next revision is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import Any, Literal, Self

from sqlalchemy import Connection, Row, Select, and_, bindparam, insert, select, update

from service.access.callers import Caller
from service.database import BusyError, may_wait, utc_now
from service.losses.settings import DatasetKind, StoredSettings
from service.losses.tables import dataset_revisions, datasets
from service.losses.values import UNPRINTABLE, quoted
from service.problems import Problem

_NAMED = select(datasets.c.id).where(datasets.c.name == bindparam("name"))
_LOCK = _NAMED.with_for_update(key_share=True)
_LOCK_IF_FREE = _NAMED.with_for_update(key_share=True, skip_locked=True)
_ADVANCE = update(datasets).where(datasets.c.id == bindparam("dataset"))

Change = Literal["created", "settings", "losses", "archived", "reopened"]


@dataclass(frozen=True)
class Author:
    """Who makes a revision: a key, and for an import its job."""

    key_id: str
    key_name: str
    job_id: str | None = None

    @classmethod
    def of(cls, caller: Caller) -> Self:
        return cls(caller.key_id, caller.name)


@dataclass(frozen=True)
class Dataset:
    """A dataset as it stood at one revision."""

    id: int
    name: str
    revision: int
    recorded_at: datetime
    loss_count: int
    archived: bool
    settings_revision: int
    settings: StoredSettings

    @property
    def currency(self) -> str:
        return self.settings.currency

    @property
    def kind(self) -> DatasetKind:
        return self.settings.kind


def select_datasets(revision: int | None = None) -> Select[Any]:
    """The query whose rows `dataset_from` turns into datasets."""
    state, stated = dataset_revisions, dataset_revisions.alias("stated")
    wanted = datasets.c.revision if revision is None else revision
    query: Select[Any] = select(
        datasets.c.id,
        datasets.c.name,
        state.c.revision,
        state.c.recorded_at,
        state.c.loss_count,
        state.c.archived,
        state.c.settings_revision,
        stated.c.settings,
    )
    return query.join_from(datasets, state, and_(state.c.dataset_id == datasets.c.id, state.c.revision == wanted)).join(
        stated, and_(stated.c.dataset_id == datasets.c.id, stated.c.revision == state.c.settings_revision)
    )


@lru_cache(maxsize=64)
def _select_named(revision: int | None) -> Select[Any]:
    """Cached, since building the statement takes longer than running it."""
    return select_datasets(revision).where(datasets.c.name == bindparam("name"))


@lru_cache(maxsize=64)
def _parse_settings(stored: str) -> StoredSettings:
    return StoredSettings.model_validate_json(stored)


def dataset_from(row: Row[Any]) -> Dataset:
    return Dataset(**{**row._mapping, "settings": _parse_settings(row.settings)})


def find_dataset(connection: Connection, name: str, revision: int | None = None) -> Dataset | None:
    """The dataset, even if it is archived, or None if there is none."""
    if UNPRINTABLE.search(name):
        return None
    row = connection.execute(_select_named(revision), {"name": name}).first()
    return None if row is None else dataset_from(row)


def read_dataset(
    connection: Connection, name: str, revision: int | None = None, *, even_archived: bool = False
) -> Dataset:
    """The dataset at a revision, by default its latest. Refuses an unknown name or revision, and an archived state."""
    dataset = find_dataset(connection, name, revision)
    if dataset is None:
        if revision is not None and (latest := find_dataset(connection, name)):
            raise Problem(
                422,
                "unknown_revision",
                f"Dataset {quoted(name)} has no revision {revision}. Give one from 1 to {latest.revision}.",
            )
        raise Problem(
            404,
            "dataset_not_found",
            f"There is no dataset {quoted(name)}. Check the name, or create it with PUT /v1/datasets/{{name}}.",
        )
    if dataset.archived and not even_archived:
        raise Problem(
            404,
            "dataset_archived",
            f"Dataset {quoted(name)} was archived at revision {dataset.revision}. "
            f"Read its past with revision={dataset.revision - 1} or earlier, or reopen it with PUT.",
        )
    return dataset


def pin_revision(connection: Connection, name: str, revision: int | None = None) -> int:
    """The revision that a calculation will read, however long it waits."""
    return read_dataset(connection, name, revision).revision


def lock_dataset(connection: Connection, name: str, *, even_archived: bool = False) -> Dataset:
    """The latest revision, with other writers held off until this transaction ends, so revisions commit in order.

    A job waits for the lock. A request gets `BusyError`, and waits without its connection.
    """
    if not UNPRINTABLE.search(name):
        named = {"name": name}
        # A dataset that was created between the two statements is not locked either, so a job asks again.
        while not connection.execute(_LOCK if may_wait(connection) else _LOCK_IF_FREE, named).first():
            read_dataset(connection, name, even_archived=True)  # A 404 if there is none.
            if not may_wait(connection):
                raise BusyError
    # A statement of its own: only one that starts after the wait sees what the last writer committed.
    return read_dataset(connection, name, even_archived=even_archived)


def record_revision(
    connection: Connection,
    locked: Dataset,
    author: Author,
    change: Change,
    *,
    settings: StoredSettings | None = None,
    created: int = 0,
    updated: int = 0,
    withdrawn: int = 0,
) -> int:
    """Add the revision that follows a locked dataset's, and return its number."""
    row = _revision_row(locked, author, change, settings, created, updated, withdrawn)
    return _add_revisions(connection, locked, [row])[0]


def record_creations(connection: Connection, locked: Dataset, authors: Sequence[Author]) -> range:
    """Add one revision for each author, each of which created one loss. Returns their numbers."""
    rows = []
    for author in authors:
        rows.append(row := _revision_row(locked, author, "losses", None, 1, 0, 0))
        locked = replace(locked, **{name: row[name] for name in ("revision", "recorded_at", "loss_count")})
    return _add_revisions(connection, locked, rows)


def _add_revisions(connection: Connection, locked: Dataset, rows: list[dict[str, Any]]) -> range:
    connection.execute(insert(dataset_revisions), rows)
    connection.execute(_ADVANCE, {"dataset": locked.id, "revision": rows[-1]["revision"]})
    return range(rows[0]["revision"], rows[-1]["revision"] + 1)


def _revision_row(
    locked: Dataset,
    author: Author,
    change: Change,
    settings: StoredSettings | None,
    created: int,
    updated: int,
    withdrawn: int,
) -> dict[str, Any]:
    revision = locked.revision + 1
    return {
        "dataset_id": locked.id,
        "revision": revision,
        # Servers' clocks differ, and a history must not run backwards.
        "recorded_at": max(utc_now(), locked.recorded_at),
        "key_id": author.key_id,
        "key_name": author.key_name,
        "job_id": author.job_id,
        "change": change,
        "created": created,
        "updated": updated,
        "withdrawn": withdrawn,
        "loss_count": locked.loss_count + created - withdrawn,
        "archived": change == "archived",
        "settings_revision": locked.settings_revision if settings is None else revision,
        "settings": None if settings is None else settings.model_dump_json(),
    }
