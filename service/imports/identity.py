"""Ids: no two rows of a file may share one, and a row without one gets one made from what it says."""

from hashlib import blake2b

import orjson

from service.imports.batch import Batch
from service.losses.rows import AMOUNT_FIELDS, LossRow, PlainRow

_AMOUNTS = [LossRow._fields.index(field) for field in AMOUNT_FIELDS.values()]
_DAYS = slice(LossRow._fields.index("accounted_on"), LossRow._fields.index("occurred_on") + 1)


class Identities:
    def __init__(self) -> None:
        self.made = 0
        self._rows: dict[str, int] = {}
        self._twins: dict[str, int] = {}

    def make(self, loss: PlainRow) -> str:
        """The same however the file was saved or sorted, so that a second import adds nothing.

        Equal rows of one file are told apart by a count. Stored ids depend on every detail here: never change one.
        """
        content = list(loss)
        for index in _AMOUNTS:
            if amount := content[index]:
                amount = amount.rstrip("0").rstrip(".") if "." in amount else amount
                content[index] = None if amount == "0" else amount
        digest = blake2b(orjson.dumps(content), digest_size=8).hexdigest()
        made = f"{next(filter(None, content[_DAYS]))}-{digest}"
        self.made += 1
        if made not in self._rows:
            return made
        count = self._twins[made] = self._twins.get(made, 1) + 1
        return f"{made}-{count}"

    def claim_all(self, ids: list[str | None], batch: Batch) -> bool:
        """Claim a whole batch's ids at once, unless one is missing or comes twice."""
        fresh = dict(zip(ids, batch.rows, strict=True))
        if len(fresh) < len(ids) or None in fresh or not self._rows.keys().isdisjoint(fresh):
            return False
        self._rows.update(fresh)  # type: ignore[arg-type]
        return True

    def claim(self, loss_id: str, batch: Batch, place: int) -> None:
        row = batch.rows[place]
        if (first := self._rows.setdefault(loss_id, row)) != row:
            cure = "Give each loss its own id, or remove one row; losses with one cause share a group_id."
            batch.flag(place, "id", f"The id {loss_id!r} is on row {first} and on row {row}. {cure}")
