"""How losses are written: by a request, one at a time, or by an import, by the million."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import orjson
from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    and_,
    any_,
    func,
    insert,
    literal_column,
    select,
    text,
    true,
    update,
)

from oprisk.diagnostics import Message
from service.losses.datasets import Author, Dataset, record_creations, record_revision
from service.losses.rates import Rates
from service.losses.rows import ROW_COLUMNS, LossRow, PlainRow
from service.losses.tables import dataset_revisions, loss_versions
from service.losses.values import quoted
from service.problems import Problem

_ID = itemgetter(LossRow._fields.index("id"))
_CURRENCY = itemgetter(LossRow._fields.index("currency"))
# One probe of the index for each id, for the reason that `_select_latest` gives.
_KNOWN_ON_POSTGRES = text(
    "SELECT known.id FROM unnest(CAST(:ids AS text[])) AS wanted (id), LATERAL (SELECT id FROM loss_versions "
    "WHERE dataset_id = :dataset AND id = wanted.id ORDER BY revision DESC LIMIT 1) AS known"
)
_COPY_ESCAPES = {"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"}


@dataclass(frozen=True)
class Written:
    created: int
    updated: int
    unchanged: int
    revision: int
    """The new revision; the old one if nothing changed, or in a dry run."""


class LossWriter:
    """Gathers batch after batch into one revision, inside the caller's transaction.

    `dataset` comes from `lock_dataset`; a dry run writes nothing and needs no lock. The caller sees to it that rows
    are valid and that no id comes twice. A loss that equals its latest version adds no version.
    """

    def __init__(self, connection: Connection, dataset: Dataset, author: Author, *, dry_run: bool = False) -> None:
        self.rates = Rates(connection, dataset)
        self._connection, self._dataset, self._author, self._dry_run = connection, dataset, author, dry_run
        self._revision = dataset.revision + 1
        self._on_postgres = connection.dialect.name == "postgresql"
        self._was_empty = not has_held_losses(connection, dataset)
        self._created = self._updated = self._unchanged = self._withdrawn = 0

    def add(self, rows: Sequence[PlainRow]) -> None:
        """Create or replace these losses."""
        self.add_batches([rows])

    def add_batches(self, batches: Iterable[Sequence[PlainRow]]) -> None:
        """Write batches of losses.

        Postgres loads one while the next is made, so `batches` must not use the connection.
        """
        with ExitStack() as in_flight:
            for rows in batches:
                in_flight.close()
                changed = self._classify(rows)
                if changed and not self._dry_run:
                    in_flight.enter_context(self._inserting(changed))
                elif not rows:
                    # A job's transaction is ended if it stays silent, as it would through a long run of bad rows.
                    self._connection.execute(select(1))

    def withdraw(self, row: LossRow) -> None:
        """Add the version that takes a standing loss out. It repeats the content, to show what was taken out."""
        self._withdrawn += 1
        if not self._dry_run:
            self._supersede([row.id])
            version = {"dataset_id": self._dataset.id, "revision": self._revision, "withdrawn": True}
            self._connection.execute(insert(loss_versions), {**version, **row._asdict()})

    def finish(self) -> Written:
        revision = self._dataset.revision
        if not self._dry_run and (self._created or self._updated or self._withdrawn):
            revision = record_revision(
                self._connection,
                self._dataset,
                self._author,
                "losses",
                created=self._created,
                updated=self._updated,
                withdrawn=self._withdrawn,
            )
        return Written(self._created, self._updated, self._unchanged, revision)

    def _classify(self, rows: Sequence[PlainRow]) -> Sequence[PlainRow]:
        """Count rows as created, updated or unchanged, supersede old versions, and return the rows to insert."""
        self._require_rates(rows)
        latest = {} if self._was_empty else self._latest(list(map(_ID, rows)))
        if latest:
            changed = [row for row in rows if (held := latest.get(row[0])) is None or not self._same(row, held)]
            replaced = [row[0] for row in changed if row[0] in latest]
        else:
            changed, replaced = list(rows), []
        updated = sum(latest[loss_id] is not None for loss_id in replaced)
        self._unchanged += len(rows) - len(changed)
        self._updated += updated
        self._created += len(changed) - updated
        if not self._dry_run:
            self._supersede(replaced)
        return changed

    def _require_rates(self, rows: Sequence[PlainRow]) -> None:
        if foreign := set(map(_CURRENCY, rows)) - {None, self._dataset.currency}:
            for loss in (LossRow._make(row) for row in rows if _CURRENCY(row) in foreign):
                try:
                    self.rates.rate(loss.currency, loss.day)
                except ValueError as error:
                    raise Problem(
                        422, "missing_exchange_rate", Message(f"Loss {quoted(loss.id)}: ", str(error))
                    ) from None

    def _same(self, row: PlainRow, held: PlainRow) -> bool:
        home = self._dataset.currency
        return tuple(row) == held or not LossRow._make(row).differences(LossRow._make(held), home)

    def _latest(self, ids: list[str]) -> dict[str, PlainRow | None]:
        """The latest version of each known id; None for one that was withdrawn."""
        found = self._connection.execute(self._select_latest(ids, *ROW_COLUMNS, loss_versions.c.withdrawn))
        return {row[0]: None if row[-1] else row[:-1] for row in found.all()}

    def _supersede(self, ids: list[str]) -> None:
        if ids:
            self._connection.execute(
                update(loss_versions).where(self._are_latest(ids)).values(superseded_in=self._revision)
            )

    def _are_latest(self, ids: list[str]) -> ColumnElement[bool]:
        if self._on_postgres:
            place: ColumnElement[Any] = literal_column("ctid")
            return place == any_(func.array(self._select_latest(ids, place.label("place")).scalar_subquery()))
        table = loss_versions.c
        among = table.id.in_(select(func.json_each(orjson.dumps(ids).decode()).table_valued("value")))
        return and_(table.dataset_id == self._dataset.id, among, table.superseded_in.is_(None))

    def _select_latest(self, ids: list[str], *columns: ColumnElement[Any]) -> Select[Any]:
        """The ids go as one parameter, so that a batch of any size is one statement."""
        query: Select[Any] = select(*columns).select_from(loss_versions)
        if not self._on_postgres:
            return query.where(self._are_latest(ids))
        # One probe of the index for each id. Left to itself, the planner, which has no statistics on a dataset just
        # filled, reads the whole dataset for every batch.
        table = loss_versions.c
        wanted = func.unnest(func.string_to_array("\n".join(ids), "\n")).table_valued("id").render_derived()
        query = query.where(table.dataset_id == self._dataset.id, table.id == wanted.c.id)
        latest = query.order_by(table.revision.desc()).limit(1).correlate(wanted).lateral()
        return select(latest).select_from(wanted.join(latest, true()))

    @contextmanager
    def _inserting(self, rows: Sequence[PlainRow]) -> Iterator[None]:
        # Columns that are empty throughout, as most are, need not be sent at all.
        columns = {
            name: cells for name, cells in zip(LossRow._fields, zip(*rows, strict=True), strict=True) if any(cells)
        }
        names = ", ".join(("dataset_id", "revision", *columns))
        if self._on_postgres:
            start = f"{self._dataset.id}\t{self._revision}\t"
            lines = map("\t".join, zip(*map(_for_copy, columns.values()), strict=True))
            driver: Any = self._connection.connection.driver_connection
            with driver.cursor() as cursor, cursor.copy(f"COPY loss_versions ({names}) FROM STDIN") as copy:
                copy.write(start + f"\n{start}".join(lines) + "\n")
                yield
        else:
            marks = ", ?" * len(columns)
            statement = f"INSERT INTO loss_versions ({names}) VALUES ({self._dataset.id}, {self._revision}{marks})"
            self._connection.exec_driver_sql(statement, list(zip(*columns.values(), strict=True)))
            yield


def known_ids(connection: Connection, dataset: Dataset, ids: Sequence[str]) -> set[str]:
    """Those of a few ids that have any version, withdrawn or not."""
    if not ids:
        return set()
    if connection.dialect.name == "postgresql":
        return set(connection.scalars(_KNOWN_ON_POSTGRES, {"dataset": dataset.id, "ids": list(ids)}))
    table = loss_versions.c
    return set(connection.scalars(select(table.id).where(table.dataset_id == dataset.id, table.id.in_(ids))))


def create_each(connection: Connection, locked: Dataset, new: Sequence[tuple[LossRow, Author]]) -> range:
    """Store valid losses whose ids are not known, each in a revision of its own. Returns those revisions."""
    if not new:
        return range(0)
    revisions = record_creations(connection, locked, [author for _, author in new])
    columns = zip(LossRow._fields, zip(*(row for row, _ in new), strict=True), strict=True)
    filled = [name for name, cells in columns if any(cells)]
    versions = [
        {"dataset_id": locked.id, "revision": revision, **{name: getattr(row, name) or None for name in filled}}
        for (row, _), revision in zip(new, revisions, strict=True)
    ]
    connection.execute(insert(loss_versions), versions)
    return revisions


def _for_copy(cells: Sequence[Any]) -> Sequence[str]:
    """A column in COPY's text format."""
    joined = "".join(filter(None, cells))
    for character, escape in _COPY_ESCAPES.items():
        if character in joined:
            cells = [cell and cell.replace(character, escape) for cell in cells]
    return cells if all(cells) else [cell or r"\N" for cell in cells]


def has_held_losses(connection: Connection, dataset: Dataset) -> bool:
    """Whether any version of any loss exists, withdrawn or not."""
    if dataset.loss_count:
        return True
    query = select(dataset_revisions.c.revision).where(dataset_revisions.c.dataset_id == dataset.id)
    return connection.execute(query.where(dataset_revisions.c.created > 0).limit(1)).first() is not None
