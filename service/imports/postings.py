"""The `postings` column: a JSON array, as an export writes it and as the API takes it."""

import json
from decimal import Decimal

from service.imports.money import scaled
from service.losses import values
from service.losses.rows import AMOUNT_FIELDS, LossRow, Posting

_FORM = 'Write the postings like [{"on": "2024-03-15", "amount": "12500.10", "kind": "loss"}].'


def with_postings(loss: LossRow, cell: str, scale: Decimal) -> LossRow:
    """The loss with the cell's postings. Raises ValueError if they are invalid or contradict its amounts or date."""
    try:
        entries = json.loads(cell, parse_float=str)
    except (ValueError, RecursionError):
        entries = None
    if not isinstance(entries, list):
        raise ValueError(f"This is no JSON array. {_FORM}")
    if not entries:
        return loss
    posted = loss.with_postings(_posting(entry, scale) for entry in entries)
    for field in (*AMOUNT_FIELDS.values(), "accounted_on"):
        own, given = getattr(loss, field), getattr(posted, field)
        if own and (own != given if field == "accounted_on" else Decimal(own) != Decimal(given or 0)):
            raise ValueError(f"The row gives {field} {own}, but its postings give {given or 0}. Correct or clear one.")
    return posted


def _posting(entry: object, scale: Decimal) -> Posting:
    if not isinstance(entry, dict) or entry.keys() - {"kind", "undated"} != {"on", "amount"}:
        raise ValueError(f"A posting has other fields than on, amount, kind and undated. {_FORM}")
    kind = entry.get("kind", "loss")
    if kind not in tuple(AMOUNT_FIELDS):
        raise ValueError(f"{values.quoted(kind)} is no kind of posting. Use one of {', '.join(AMOUNT_FIELDS)}.")
    if not isinstance(undated := entry.get("undated", False), bool):
        raise ValueError(f"A posting's undated is {values.quoted(undated)}. Write true or false.")
    amount = Decimal(scaled(values.parse_decimal(entry["amount"]), scale))
    return Posting(values.parse_day(entry["on"]), amount, kind, undated)
