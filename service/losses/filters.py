"""The query parameters that choose among a dataset's losses."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Self

from pydantic import Field, model_validator
from sqlalchemy import ColumnElement, Double, cast, func, literal, or_

from oprisk.data.categories import UNASSIGNED
from service.losses.datasets import Dataset
from service.losses.events import cell_filter
from service.losses.fields import Amount, Day, Flag, Label, LossId
from service.losses.rows import BOOLEAN_FIELDS, DAY, LABEL_FIELDS
from service.losses.tables import loss_versions
from service.losses.values import FLAG_SEPARATOR, MAX_FLAGS, first_day, last_day
from service.schemas.base import Name, Schema


class CategoryFilters(Schema):
    business_line: Label | None = None
    """Only this business line: a Basel name or code, an alias, or `unassigned`."""
    event_type: Label | None = None
    """Only this event type: a Basel name or code, an alias, or `unassigned`."""
    unit: Label | None = None
    """Only this one of the bank's own categories."""
    event_subtype: Label | None = None
    """Only this second-level event type."""
    flag: list[Flag] = Field(default=[], max_length=MAX_FLAGS)
    """Only the losses with this flag. Repeat it to ask for several at once."""
    legal_entity: Label | None = None
    """Only the losses of the company with this name."""
    legal_entity_code: Label | None = None
    """Only the losses of the company with this code."""
    legal_entity_code_type: Label | None = None
    """Only the losses whose company has this kind of code."""
    censored: bool | None = None
    """Only the losses whose amount is a lower bound, or only the others."""
    credit_boundary: bool | None = None
    """Only the losses on the credit boundary, or only the others."""
    market_boundary: bool | None = None
    """Only the losses on the market boundary, or only the others."""

    def cell(self, dataset: Dataset) -> dict[str, str]:
        return cell_filter(dataset, self.business_line, self.event_type, self.unit)

    def detail_conditions(self) -> Iterator[ColumnElement[bool]]:
        """The SQL conditions for all but the cell."""
        table = loss_versions.c
        for field in BOOLEAN_FIELDS:
            if (wanted := getattr(self, field)) is not None:
                yield table[field].is_not(None) if wanted else table[field].is_(None)
        for field in LABEL_FIELDS:
            if (label := getattr(self, field)) is not None:
                yield table[field] == label
        enclosed = literal(FLAG_SEPARATOR) + table.flags + FLAG_SEPARATOR
        for flag in self.flag:
            # Not LIKE, which ignores case on SQLite alone.
            yield func.replace(enclosed, f"{FLAG_SEPARATOR}{flag}{FLAG_SEPARATOR}", "") != enclosed


class LossFilters(CategoryFilters):
    search: Name | None = None
    """Only the losses whose id, description, unit or `group_id` holds this text. The case of A to Z is ignored."""
    group_id: LossId | None = None
    """Only the losses with this common cause."""
    date_from: Day | None = None
    """From this date, month or year, inclusive. A loss is dated by accounting, else discovery, else occurrence."""
    date_to: Day | None = None
    """Up to this date, month or year, inclusive. A loss with only a month or a year matches if any day of it does."""
    amount_from: Amount | None = None
    """From this gross amount in the dataset's currency, inclusive."""
    amount_to: Amount | None = None
    """Up to this gross amount in the dataset's currency, inclusive."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.date_from and self.date_to and first_day(self.date_from) > last_day(self.date_to):
            raise ValueError("date_from is after date_to. Swap them.")
        if self.amount_from and self.amount_to and Decimal(self.amount_from) > Decimal(self.amount_to):
            raise ValueError("amount_from is above amount_to. Swap them.")
        return self

    def conditions(self, dataset: Dataset) -> Iterator[ColumnElement[bool]]:
        """The SQL conditions. They filter amounts only approximately; `admits` applies the exact test."""
        table, day = loss_versions.c, DAY
        for field, label in self.cell(dataset).items():
            yield func.coalesce(table[field], UNASSIGNED) == label
        if self.search:
            searched = (table.id, table.description, table.unit, table.group_id)
            yield or_(*(column.icontains(self.search, autoescape=True) for column in searched))
        if self.group_id:
            yield table.group_id == self.group_id
        yield from self.detail_conditions()
        if self.date_from:
            yield or_(
                day >= first_day(self.date_from), day.in_([first_day(self.date_from)[:length] for length in (4, 7)])
            )
        if self.date_to:
            yield day <= last_day(self.date_to)
        amount, foreign = cast(table.gross_amount, Double), table.currency != dataset.currency
        if self.amount_from:
            yield or_(amount >= float(self.amount_from) * (1 - 1e-9), foreign)
        if self.amount_to:
            yield or_(amount <= float(self.amount_to) * (1 + 1e-9), foreign)

    def admits(self, gross: Decimal) -> bool:
        return Decimal(self.amount_from or 0) <= gross <= Decimal(self.amount_to or "Infinity")
