"""A loss as it is stored: a tuple of text, which is cheap enough to make by the million."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Self, get_args

import orjson
from sqlalchemy import func

from oprisk.data.categories import UNASSIGNED
from service.losses.tables import loss_versions
from service.losses.values import MAX_ATTRIBUTES_LENGTH, MAX_POSTINGS, exact_sum, last_day

PostingKind = Literal["loss", "recovery", "insurance_recovery"]
AMOUNT_FIELDS: dict[PostingKind, str] = dict(
    zip(get_args(PostingKind), ("gross_amount", "recovery_amount", "insurance_recovery_amount"), strict=True)
)
BOOLEAN_FIELDS = ("censored", "credit_boundary", "market_boundary")
LABEL_FIELDS = ("event_subtype", "legal_entity", "legal_entity_code", "legal_entity_code_type")


class Posting(NamedTuple):
    on: str
    amount: Decimal
    kind: PostingKind
    undated: bool = False
    """The loss's date stands in for its own, so it is no rapid recovery."""


def parse_postings(stored: str) -> list[Posting]:
    return [
        Posting(each["on"], Decimal(each["amount"]), each["kind"], "undated" in each) for each in orjson.loads(stored)
    ]


def _posting_order(posting: Posting) -> tuple[str, bool]:
    """The sort key of a posting. Where dates tie, a release comes after what it releases."""
    return (last_day(posting.on), True) if posting.amount < 0 else (posting.on, False)


class LossRow(NamedTuple):
    """Values are as `service.losses.values` parses them. What is missing is None, never empty text."""

    id: str
    gross_amount: str
    currency: str | None = None
    """None is the dataset's."""
    accounted_on: str | None = None
    discovered_on: str | None = None
    occurred_on: str | None = None
    business_line: str = UNASSIGNED
    event_type: str = UNASSIGNED
    unit: str | None = None
    recovery_amount: str | None = None
    insurance_recovery_amount: str | None = None
    group_id: str | None = None
    description: str | None = None
    attributes: str | None = None
    """A JSON object."""
    postings: str | None = None
    """A JSON array, set by `with_postings`."""
    censored: str | None = None
    credit_boundary: str | None = None
    market_boundary: str | None = None
    event_subtype: str | None = None
    flags: str | None = None
    """As `join_flags` gives them."""
    legal_entity: str | None = None
    legal_entity_code: str | None = None
    legal_entity_code_type: str | None = None

    @property
    def day(self) -> str:
        """The date that models and exchange rates go by."""
        return self.accounted_on or self.discovered_on or self.occurred_on or ""

    def stated_postings(self) -> list[Posting]:
        return parse_postings(self.postings or "[]")

    def all_postings(self) -> list[Posting]:
        """The stated postings, or else the three amounts, posted on the loss's date."""
        if self.postings:
            return self.stated_postings()
        return [
            Posting(self.day, amount, kind, undated=kind == "recovery")
            for kind, name in AMOUNT_FIELDS.items()
            if (text := getattr(self, name)) and (amount := Decimal(text))
        ]

    def with_postings(self, postings: Iterable[Posting]) -> Self:
        """This loss with the amounts and the accounting date that the postings give. Raises ValueError."""
        ordered = sorted(postings, key=_posting_order)
        if len(ordered) > MAX_POSTINGS:
            raise ValueError(f"A loss takes at most {MAX_POSTINGS:,} postings. Split it into losses with one group_id.")
        first = next((posting for posting in ordered if posting.kind == "loss"), None)
        if first is None:
            raise ValueError("The postings hold none of kind loss. Add one; an amount of zero is a near miss.")
        if first.amount < 0:
            raise ValueError(f"The first loss posting, on {first.on}, is negative. Date a release after its provision.")
        totals: dict[str, Any] = {}
        for kind, name in AMOUNT_FIELDS.items():
            amounts = [posting.amount for posting in ordered if posting.kind == kind]
            total = exact_sum(amounts)
            if total < 0:
                raise ValueError(f"The {kind} postings sum to {total:f}. Release no more than was posted.")
            totals[name] = format(total, "f") if amounts else None
        stated = [
            {"on": on, "amount": format(amount, "f"), "kind": kind, **({"undated": True} if undated else {})}
            for on, amount, kind, undated in ordered
        ]
        return self._replace(accounted_on=first.on, postings=orjson.dumps(stated).decode(), **totals)

    def differences(self, other: Self, home_currency: str) -> tuple[str, ...]:
        """The fields that differ in meaning. 100 and 100.00 do not, nor do attributes in another order."""
        unlike = (name for name, mine, theirs in zip(self._fields, self, other, strict=True) if mine != theirs)
        return tuple(
            name for name in unlike if self._normalised(name, home_currency) != other._normalised(name, home_currency)
        )

    def _normalised(self, name: str, home_currency: str) -> object:
        if name == "currency":
            return self.currency or home_currency
        if name == "attributes":
            return orjson.dumps(orjson.loads(self.attributes or "{}"), option=orjson.OPT_SORT_KEYS)
        if name == "postings":
            return sorted(self.stated_postings())
        value = getattr(self, name)
        return Decimal(value or 0) if name in AMOUNT_FIELDS.values() else value


PlainRow = Sequence[Any]
"""A `LossRow`, or any tuple in the same order."""

ROW_COLUMNS = tuple(loss_versions.c[name] for name in LossRow._fields)
DAY = func.coalesce(loss_versions.c.accounted_on, loss_versions.c.discovered_on, loss_versions.c.occurred_on)


def encode_attributes(attributes: Mapping[str, Any]) -> str | None:
    """The attributes as JSON text. Raises ValueError for what cannot be stored."""
    try:
        text = orjson.dumps(attributes, default=float).decode()
    except orjson.JSONEncodeError as error:
        raise ValueError(f"The attributes cannot be stored ({error}). Give that value as plain text.") from None
    if len(text) > MAX_ATTRIBUTES_LENGTH:
        raise ValueError(f"The attributes take over {MAX_ATTRIBUTES_LENGTH:,} characters as JSON. Shorten them.")
    return text if attributes else None
