"""Losses and their versions, as requests and answers."""

import math
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from oprisk.data.categories import UNASSIGNED
from service.losses.dataset_schemas import Recorded
from service.losses.fields import Amount, Currency, Day, Description, Flag, Label, LossId, Rewritable, SignedAmount
from service.losses.rows import (
    AMOUNT_FIELDS,
    BOOLEAN_FIELDS,
    LABEL_FIELDS,
    LossRow,
    Posting,
    PostingKind,
    encode_attributes,
)
from service.losses.values import MAX_FLAGS, MAX_POSTINGS, TRUE, join_flags
from service.schemas.base import Result, Schema, example
from service.settings import within_limit

_LOSS = {
    "id": "OR-2024-0117",
    "gross_amount": "12500.10",
    "accounted_on": "2024-03-15",
    "business_line": "retail_banking",
    "event_type": "external_fraud",
}
_AMOUNTS = {"currency": "EUR", "gross_amount": "12500.10", "recovery_amount": "0", "insurance_recovery_amount": "0"}
_STORED: dict[str, Any] = {
    **dict.fromkeys(("discovered_on", "occurred_on", "unit", "group_id", "description", "job_id", *LABEL_FIELDS)),
    **_LOSS,
    **_AMOUNTS,
    **dict.fromkeys(BOOLEAN_FIELDS, False),
    "attributes": {},
    "postings": [],
    "flags": [],
    "converted": {**_AMOUNTS, "rate": "1"},
    "revision": 2,
    "recorded_at": "2024-03-15T16:20:00Z",
    "key_id": "admin",
    "key_name": "admin",
}


LossChangeKind = Literal["created", "updated", "withdrawn"]


class LossPosting(Schema):
    """One entry in the accounts, in the loss's currency."""

    model_config = example({"on": "2024-09-30", "amount": "2500.00", "kind": "recovery"})

    on: Day
    """The accounting date, or a month or a year alone."""
    amount: SignedAmount
    """A negative one releases a provision, or reverses a recovery. No kind may sum to less than zero."""
    kind: PostingKind
    """What the money was."""
    undated: bool = Field(default=False, exclude_if=lambda undated: not undated)
    """The true date of this recovery is unknown, so it is no rapid recovery. Shown only where it is true."""

    def build(self) -> Posting:
        return Posting(self.on, Decimal(self.amount), self.kind, self.undated)


def _storable(attributes: dict[str, Any]) -> dict[str, Any]:
    if not _is_finite(attributes):
        raise ValueError("Give finite numbers, not NaN or infinity.")
    encode_attributes(attributes)
    return attributes


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float | Decimal) or math.isfinite(value)


class LossRequest(Rewritable):
    """A loss needs an amount, or postings, and one date. Amounts are numbers or decimal strings, kept exactly."""

    model_config = example(_LOSS)
    read_only: ClassVar[frozenset[str]] = frozenset({*Recorded.model_fields, "converted", "change"})

    id: LossId | None = None
    """The bank's own: any printable text. Default: the one in the path, or a new one."""
    gross_amount: Amount | None = None
    """Before any recovery. Zero is a near miss."""
    currency: Currency | None = None
    """Default: the dataset's. Any other needs an exchange rate."""
    accounted_on: Day | None = None
    """When the loss first entered the accounts. Any of the three dates may be a month or a year alone."""
    discovered_on: Day | None = None
    """When the bank learnt of it."""
    occurred_on: Day | None = None
    """When it happened, or began."""
    business_line: Label | None = None
    """A Basel name or code, or one of the dataset's aliases. Default: `unassigned`."""
    event_type: Label | None = None
    """A Basel name or code, or one of the dataset's aliases. Default: `unassigned`."""
    unit: Label | None = None
    """The bank's own category."""
    recovery_amount: Amount | None = None
    """Recovered other than from insurance."""
    insurance_recovery_amount: Amount | None = None
    """Recovered from insurance."""
    group_id: LossId | None = None
    """Losses with one `group_id` have a common cause, and are modelled as one event."""
    description: Description | None = None
    """Free text."""
    attributes: Annotated[dict[str, Any], AfterValidator(_storable)] | None = None
    """Anything else that the bank keeps with the loss."""
    postings: list[LossPosting] | None = Field(default=None, max_length=MAX_POSTINGS)
    """In place of the three amounts. The earliest of kind `loss` gives `accounted_on`."""
    censored: bool | None = None
    """The loss was at least this, as when it is recorded only up to a policy's limit. Default: false."""
    credit_boundary: bool | None = None
    """Credit risk's capital covers it, so it stays out of Basel III, COREP and, by default, models. Default: false."""
    market_boundary: bool | None = None
    """It is related to market risk. It counts like any other. Default: false."""
    event_subtype: Label | None = None
    """The second level of the event type, in any words."""
    flags: list[Flag] | None = Field(default=None, max_length=MAX_FLAGS)
    """Any labels, such as `ict` or `model`. Their order does not matter, and none may hold a semicolon."""
    legal_entity: Label | None = None
    """The name of the company that bore the loss."""
    legal_entity_code: Label | None = None
    """Its legal entity identifier (LEI), or another code."""
    legal_entity_code_type: Label | None = None
    """The kind of that code. If it is left out, COREP tells an LEI by its check digits."""

    @model_validator(mode="before")
    @classmethod
    def _blank_is_missing(cls, given: Any) -> Any:
        """Systems that have no null send empty text, and that must not make one group of all their losses."""
        if not isinstance(given, dict):
            return given
        blank = [name for name, value in given.items() if isinstance(value, str) and not value.strip()]
        return {**given, **{name: None for name in blank if name not in ("id", "postings", "attributes")}}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.postings:
            if self.gross_amount is None:
                raise ValueError("Give a gross_amount (zero for a near miss), or postings.")
            if not (self.accounted_on or self.discovered_on or self.occurred_on):
                raise ValueError("Give a date: accounted_on, discovered_on or occurred_on. A month or a year will do.")
            return self
        posted = self.row("")
        for name in AMOUNT_FIELDS.values():
            stated, summed = getattr(self, name), getattr(posted, name) or "0"
            if stated is not None and Decimal(stated) != Decimal(summed):
                raise ValueError(f"{name} is {stated}, but the postings sum to {summed}. Leave {name} out.")
        if self.accounted_on not in (None, posted.accounted_on):
            raise ValueError(
                f"accounted_on is {self.accounted_on}, but the first loss posting is on {posted.accounted_on}. "
                "Leave accounted_on out."
            )
        return self

    def row(self, loss_id: str, business_line: str = UNASSIGNED, event_type: str = UNASSIGNED) -> LossRow:
        """The categories come resolved, since that takes the dataset's aliases."""
        given = {name: getattr(self, name) for name in LossRow._fields}
        given |= {name: TRUE if given[name] else None for name in BOOLEAN_FIELDS}
        row = LossRow(**given)._replace(
            id=loss_id,
            gross_amount=self.gross_amount or "0",
            business_line=business_line,
            event_type=event_type,
            postings=None,
            flags=join_flags(self.flags or ()),
            attributes=encode_attributes(self.attributes) if self.attributes else None,
        )
        return row.with_postings(posting.build() for posting in self.postings) if self.postings else row


LossOrBatch = Annotated[
    Annotated[LossRequest, Tag("(one)")]
    | Annotated[list[LossRequest], Field(fail_fast=True), within_limit("max_batch_losses"), Tag("(many)")],
    # Reports the faults of the form that was sent, and not those of the other.
    Discriminator(lambda given: "(many)" if isinstance(given, list) else "(one)"),
]


class PostedLosses(Result):
    """What a batch did."""

    model_config = example({"created": 1, "updated": 0, "unchanged": 0, "revision": 2, "ids": [_LOSS["id"]]})

    created: int
    """Losses that are new, or had been withdrawn."""
    updated: int
    """Losses that got a new version."""
    unchanged: int
    """Losses that were stored already, just as sent."""
    revision: int
    """The dataset's revision after the batch."""
    ids: list[str]
    """In the order sent, with those that the service made up."""


class ConvertedAmounts(Result):
    """A loss's amounts in the dataset's currency, not rounded."""

    currency: str
    """The dataset's."""
    rate: str
    """The rate on the loss's date, at the revision read."""
    gross_amount: str
    """Before any recovery."""
    recovery_amount: str
    """Recovered other than from insurance."""
    insurance_recovery_amount: str
    """Recovered from insurance."""


class StoredLoss(Recorded):
    """A version of a loss. Money is exact, in decimal strings."""

    model_config = example(_STORED)

    id: str
    """The bank's own."""
    gross_amount: str
    """Before any recovery, in `currency`. Zero is a near miss."""
    currency: str
    """As it was sent."""
    accounted_on: str | None
    """A date, or a month or a year alone."""
    discovered_on: str | None
    """A date, or a month or a year alone."""
    occurred_on: str | None
    """A date, or a month or a year alone."""
    business_line: str
    """A Basel business line, or `unassigned`."""
    event_type: str
    """A Basel event type, or `unassigned`."""
    unit: str | None
    """The bank's own category."""
    recovery_amount: str
    """Recovered other than from insurance, in `currency`."""
    insurance_recovery_amount: str
    """Recovered from insurance, in `currency`."""
    group_id: str | None
    """The common cause, if there is one."""
    description: str | None
    """Free text."""
    attributes: dict[str, Any]
    """Anything else that the bank keeps with the loss."""
    postings: list[LossPosting]
    """In order of date. Empty if the loss was given by its amounts."""
    censored: bool
    """Whether the amount is only a lower bound."""
    credit_boundary: bool
    """Whether credit risk's capital covers it."""
    market_boundary: bool
    """Whether it is related to market risk."""
    event_subtype: str | None
    """The second level of the event type."""
    flags: list[str]
    """In order."""
    legal_entity: str | None
    """The name of the company that bore the loss."""
    legal_entity_code: str | None
    """Its LEI, or another code."""
    legal_entity_code_type: str | None
    """The kind of that code, if it was given."""
    converted: ConvertedAmounts
    """The amounts in the dataset's currency."""


class LossVersion(StoredLoss):
    """A step in a loss's history. A withdrawal shows what was withdrawn."""

    model_config = example({**_STORED, "change": "created"})

    change: LossChangeKind
    """What this version did."""


class LossChange(Result):
    """A loss that differs between two revisions."""

    model_config = example(
        {"id": "L-001", "change": "updated", "gross_before": "900", "gross_after": "750", "fields": ["gross_amount"]}
    )

    id: str
    """The bank's own."""
    change: LossChangeKind
    """What happened to it, all told."""
    gross_before: str | None
    """In the dataset's currency; null if the loss did not stand then."""
    gross_after: str | None
    """In the dataset's currency; null if it was withdrawn."""
    fields: list[str]
    """For an update, the fields that differ."""
