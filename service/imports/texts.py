"""A batch's text: ids, labels, descriptions and attributes."""

import re
from collections.abc import Sequence
from typing import Any

import orjson

from service.imports.batch import Batch, Memo
from service.imports.escaping import unescape
from service.imports.files.sheet import NUMBER, cell_text
from service.imports.options import FieldName
from service.imports.values.words import INVISIBLE, SHEET_ERROR, is_blank
from service.losses import values
from service.losses.rows import LABEL_FIELDS, encode_attributes

_LONGEST: dict[str, int] = {
    "id": values.MAX_ID_LENGTH,
    "group_id": values.MAX_ID_LENGTH,
    **dict.fromkeys(("unit", *LABEL_FIELDS), values.MAX_UNIT_LENGTH),
    "flags": values.MAX_DESCRIPTION_LENGTH,
    "description": values.MAX_DESCRIPTION_LENGTH,
}
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?E\+\d\d")
# Taken for a group's id, any of these would make one event of all the losses that have no group.
_NO_GROUP = frozenset(("0", "no", "n", "false"))
_LONGEST_PLACEHOLDER = 5


class Texts:
    def __init__(self, *, exact: bool, escaped: bool) -> None:
        self.exact = exact
        """The file is this service's export, so spaces and placeholders are meant."""
        self.escaped = escaped
        self.zero_groups = 0

    def read(self, batch: Batch, field: FieldName) -> list[str | None]:
        texts = self._cleaned(batch[field])
        if field != "description" and not self.exact:
            texts = self._without_placeholders(batch, field, texts)
        is_id = field in ("id", "group_id")
        if max(map(len, texts)) > _LONGEST[field] or (is_id and not "".join(texts).isprintable()):
            for place, text in enumerate(texts):
                if len(text) > _LONGEST[field]:
                    batch.flag(place, field, f"The text is over {_LONGEST[field]:,} characters long. Shorten it.")
                elif is_id and values.UNPRINTABLE.search(text):
                    batch.flag(place, field, "An id cannot hold a tab, a line break or a control character. Remove it.")
        if self.exact:
            return [text if text.strip() else None for text in texts]
        return [text or None for text in texts]

    def flags(self, batch: Batch) -> list[str | None]:
        def joined(cell: str | None) -> str | None:
            return values.join_flags(filter(str.strip, (cell or "").split(values.FLAG_SEPARATOR)))

        return batch.read("flags", self.read(batch, "flags"), Memo(joined))

    def attributes(self, batch: Batch, also: Sequence[int] = ()) -> list[str | None]:
        """Each row's attributes: the columns of no field and those in `also`, merged with any `attributes` column."""
        # Sorted, so that the order of a file's columns does not change the ids made from its rows.
        indexes = sorted([*batch.columns.attributes, *also], key=batch.columns.names.__getitem__)
        filled = {batch.columns.names[index]: self._cleaned(batch.cells[index]) for index in indexes}
        filled = {name: texts for name, texts in filled.items() if any(texts)}
        stated = batch["attributes"] if "attributes" in batch and any(batch["attributes"]) else None
        encoded: list[str | None] = [None] * len(batch)
        if not filled and not stated:
            return encoded
        names = list(filled)
        rows = zip(*filled.values(), strict=True) if filled else [()] * len(batch)
        for place, texts in enumerate(rows):
            attributes: dict[str, Any] = dict(zip(names, texts, strict=False))
            if "" in texts:
                attributes = {name: text for name, text in attributes.items() if text}
            try:
                if stated and not is_blank(stated[place]):
                    attributes = _json_object(stated[place]) | attributes
                encoded[place] = encode_attributes(attributes)
            except ValueError as error:
                batch.flag(place, "attributes", str(error))
        return encoded

    def _cleaned(self, cells: Sequence[str]) -> Sequence[str]:
        joined = "".join(cells)
        if NUMBER in joined:
            cells = list(map(cell_text, cells))
        if self.exact:
            return list(map(unescape, cells)) if self.escaped and "'" in joined else cells
        if "\r" in joined:
            cells = [re.sub(r"\r+\n?", "\n", cell) for cell in cells]
        if not joined.isascii() and any(mark in joined for mark in INVISIBLE):
            cells = [cell.strip().strip(INVISIBLE) for cell in cells]
        return list(map(str.strip, cells))

    def _without_placeholders(self, batch: Batch, field: FieldName, texts: Sequence[str]) -> Sequence[str]:
        joined = "".join(texts)
        for place, text in enumerate(texts) if "#" in joined or "E+" in joined or "Err:" in joined else ():
            if SHEET_ERROR.fullmatch(text):
                batch.flag(place, field, f"The cell shows the error {text}. Mend its formula, or type its value.")
            elif field != "unit" and _ROUNDED_ID.fullmatch(text):
                cure = "Format the column as text, and fill it again from its source."
                batch.flag(place, field, f"A spreadsheet has rounded this id to {text}. {cure}")
        if min(map(len, texts)) > _LONGEST_PLACEHOLDER:
            return texts
        short = {text for text in texts if 0 < len(text) <= _LONGEST_PLACEHOLDER}
        if field == "unit":
            # NA is as likely North America, and costs nothing if it is kept.
            short.discard("NA")
        nothing = {text for text in short if is_blank(text) or (field == "group_id" and text.lower() in _NO_GROUP)}
        self.zero_groups += texts.count("0") if field == "group_id" else 0
        return ["" if text in nothing else text for text in texts] if nothing else texts


def _json_object(text: str) -> dict[str, Any]:
    try:
        parsed = orjson.loads(text)
    except orjson.JSONDecodeError:
        parsed = None
    if not isinstance(parsed, dict):
        raise ValueError('The attributes are no JSON object. Write them like {"branch": "Lyon"}.')
    return parsed
