"""Reading single losses, pages of them and their histories."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, Select, select, text

from service.losses.dataset_schemas import Recorded
from service.losses.datasets import Dataset
from service.losses.filters import LossFilters
from service.losses.loss_schemas import LossVersion, StoredLoss
from service.losses.rates import Rates
from service.losses.rows import AMOUNT_FIELDS, BOOLEAN_FIELDS, ROW_COLUMNS, LossRow
from service.losses.tables import dataset_revisions, loss_versions
from service.losses.tables import standing as standing_at
from service.losses.values import FLAG_SEPARATOR, converted, quoted
from service.problems import Problem

_SCAN_BATCH = 2_000


class Version(NamedTuple):
    revision: int
    withdrawn: bool
    loss: LossRow


def _select_versions() -> Select[Any]:
    query: Select[Any] = select(loss_versions.c.revision, loss_versions.c.withdrawn, *ROW_COLUMNS)
    return query


def _version(row: Row[Any]) -> Version:
    return Version(row.revision, row.withdrawn, LossRow._make(row[2:]))


def _select_history(dataset: Dataset, loss_id: str) -> Select[Any]:
    table = loss_versions.c
    return _select_versions().where(
        table.dataset_id == dataset.id, table.id == loss_id, table.revision <= dataset.revision
    )


def latest_version(connection: Connection, dataset: Dataset, loss_id: str) -> Version | None:
    """A loss's latest version at the dataset's revision. It may be a withdrawal."""
    query = _select_history(dataset, loss_id).order_by(loss_versions.c.revision.desc()).limit(1)
    row = connection.execute(query).first()
    return None if row is None else _version(row)


def standing_version(connection: Connection, dataset: Dataset, loss_id: str) -> Version:
    version = latest_version(connection, dataset, loss_id)
    if version is None:
        raise loss_not_found(dataset, loss_id)
    if version.withdrawn:
        raise Problem(
            404,
            "loss_withdrawn",
            f"Loss {quoted(loss_id)} was withdrawn at revision {version.revision}. Read its history, or PUT it again.",
        )
    return version


def loss_not_found(dataset: Dataset, loss_id: str) -> Problem:
    return Problem(
        404,
        "loss_not_found",
        f"Dataset {quoted(dataset.name)} has no loss {quoted(loss_id)} at revision {dataset.revision}. "
        "Check the id, and percent-encode it in the path.",
    )


def find_losses(
    connection: Connection, dataset: Dataset, filters: LossFilters, after_id: str | None, count: int
) -> list[Version]:
    """The first `count` matching losses after an id, in order of id."""
    query = _select_versions().where(standing_at(dataset.id, dataset.revision), *filters.conditions(dataset))
    rates, size = Rates(connection, dataset), count
    found: list[Version] = []
    if connection.dialect.name == "postgresql":
        # With no statistics yet on a dataset just filled, the planner would read and sort all of it for each page.
        connection.execute(text("SET LOCAL enable_sort = off"))
    while True:
        page = query.where(loss_versions.c.id > (after_id or "")).order_by(loss_versions.c.id).limit(size)
        batch = [_version(row) for row in connection.execute(page)]
        for version in batch:
            loss = version.loss
            if filters.admits(converted(Decimal(loss.gross_amount), rates.rate(loss.currency, loss.day))):
                found.append(version)
        if len(found) >= count or len(batch) < size:
            return found[:count]
        after_id, size = batch[-1].loss.id, _SCAN_BATCH


def stored_losses(connection: Connection, dataset: Dataset, versions: Sequence[Version]) -> list[StoredLoss]:
    records, rates = _records(connection, dataset, versions), Rates(connection, dataset)
    return [StoredLoss(**records[one.revision], **_content(one.loss, dataset, rates)) for one in versions]


def read_history(connection: Connection, dataset: Dataset, loss_id: str, after: int, count: int) -> list[LossVersion]:
    """The first `count` versions after a revision, each converted at the rates of its own revision."""
    earlier = latest_version(connection, replace(dataset, revision=min(after, dataset.revision)), loss_id)
    query = _select_history(dataset, loss_id).where(loss_versions.c.revision > after)
    versions = [_version(row) for row in connection.execute(query.order_by(loss_versions.c.revision).limit(count))]
    if earlier is None and not versions:
        raise loss_not_found(dataset, loss_id)
    records, history = _records(connection, dataset, versions), []
    for version in versions:
        content = _content(version.loss, dataset, Rates(connection, replace(dataset, revision=version.revision)))
        stood = earlier is not None and not earlier.withdrawn
        content["change"] = "withdrawn" if version.withdrawn else "updated" if stood else "created"
        history.append(LossVersion(**records[version.revision], **content))
        earlier = version
    return history


def _records(connection: Connection, dataset: Dataset, versions: Sequence[Version]) -> dict[int, dict[str, Any]]:
    table = dataset_revisions.c
    query = select(*(table[name] for name in Recorded.model_fields)).where(
        table.dataset_id == dataset.id, table.revision.in_({version.revision for version in versions})
    )
    return {row.revision: row._asdict() for row in connection.execute(query)}


def _content(loss: LossRow, dataset: Dataset, rates: Rates) -> dict[str, Any]:
    rate = rates.rate(loss.currency, loss.day)
    amounts = {name: getattr(loss, name) or "0" for name in AMOUNT_FIELDS.values()}
    in_home = {name: format(converted(Decimal(amount), rate), "f") for name, amount in amounts.items()}
    return {
        **loss._asdict(),
        **amounts,
        **{name: bool(getattr(loss, name)) for name in BOOLEAN_FIELDS},
        "currency": loss.currency or dataset.currency,
        "flags": loss.flags.split(FLAG_SEPARATOR) if loss.flags else [],
        "attributes": orjson.loads(loss.attributes or "{}"),
        "postings": orjson.loads(loss.postings or "[]"),
        "converted": {"currency": dataset.currency, "rate": format(rate, "f"), **in_home},
    }
