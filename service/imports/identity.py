"""Ids: no two rows of a file may share one, and a row without one gets one made from what it says."""

from collections.abc import Mapping, Sequence, Set
from hashlib import blake2b
from typing import Any

import orjson

from service.imports.batch import Batch, row_name
from service.imports.options import AMOUNT_FIELDS

_ROWS_IN_SHEET = 1 << 32


class Identities:
    def __init__(self) -> None:
        self.made_any = False
        self._rows: dict[str, int] = {}
        """The row of each id, counted on from one sheet to the next."""
        self._sheets: list[str | None] = []
        self._twins: dict[str, int] = {}

    def assign(
        self, batch: Batch, fields: Mapping[str, list[Any]], days: Sequence[str | None], left_out: Set[int]
    ) -> list[str]:
        """Each row's id. A repeated id is flagged; equal rows without one are told apart by a count."""
        stated = fields["id"]
        ids: list[str] = stated
        if None in stated:
            ids = [
                given or f"{day}-{digest}" for given, day, digest in zip(stated, days, _digests(fields), strict=True)
            ]
        if batch.sheet not in self._sheets:
            self._sheets.append(batch.sheet)
        offset = self._sheets.index(batch.sheet) * _ROWS_IN_SHEET
        numbers = [offset + row for row in batch.rows] if offset else batch.rows
        rows: dict[str, int] = dict(zip(ids, numbers, strict=True))
        if len(rows) == len(ids) and not batch.faults and not left_out and self._rows.keys().isdisjoint(rows):
            self._rows.update(rows)
            self.made_any |= ids is not stated
            return ids
        for place, row in enumerate(numbers):
            if place in left_out or (stated[place] is None and place in batch.faults):
                continue
            if stated[place] is None:
                self.made_any = True
                if (made := ids[place]) in self._rows:
                    self._twins[made] = self._twins.get(made, 1) + 1
                    ids[place] = f"{made}-{self._twins[made]}"
            if (first := self._rows.setdefault(ids[place], row)) != row:
                cure = "Give each loss its own id, or remove one row; losses with one cause share a group_id."
                batch.flag(
                    place, "id", f"The id {ids[place]!r} is on {self._name(first)} and on {self._name(row)}. {cure}"
                )
        return ids

    def _name(self, number: int) -> str:
        sheet, row = divmod(number, _ROWS_IN_SHEET)
        return row_name(row, self._sheets[sheet])


def _digests(fields: Mapping[str, list[Any]]) -> list[str]:
    """A hash of each row's content. It ignores how the file was saved or sorted, so a second import adds nothing.

    Stored ids depend on every detail here: change none.
    """
    columns = [
        map(_plain, column) if name in AMOUNT_FIELDS and any(column) else column for name, column in fields.items()
    ]
    return [blake2b(content, digest_size=8).hexdigest() for content in map(orjson.dumps, zip(*columns, strict=True))]


def _plain(amount: str | None) -> str | None:
    """An amount in canonical form: 100.00 equals 100, and zero equals a missing amount."""
    if amount and "." in amount:
        amount = amount.rstrip("0").rstrip(".")
    return None if amount == "0" else amount
