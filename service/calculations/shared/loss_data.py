"""A calculation's `data`: losses from the register, or amounts sent with the request."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from oprisk.data.collected import CollectedLosses
from oprisk.data.events import LossEvents
from oprisk.data.heaps import HeapTreatment
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Flags
from service.database import Database
from service.losses.events import Basis, load_events
from service.losses.values import FIRST_YEAR, LAST_YEAR
from service.schemas.base import DatasetReference, Name, NonNegative, Positive, example
from service.settings import within_limit

IndexByYear = Annotated[dict[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)], Positive], Field(min_length=1)]
"""Prices, or the bank's assets, by year."""

_Amounts = Annotated[list[NonNegative], Field(min_length=1, fail_fast=True), within_limit("max_amounts")]


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadedData(CollectedLosses):
    events: LossEvents | None = None
    """With a dataset."""
    currency: str | None = None
    revision: int | None = None

    def take(self, rows: Flags, warnings: tuple[ModelWarning, ...]) -> Self:
        return replace(super().take(rows, warnings), events=self.events and self.events.take(rows))

    def for_severity(self, thresholds_up_to: float) -> Self:
        """Checked for censoring that is not marked, and with any apparent threshold up to this amount taken."""
        setting = "data.threshold" if self.events is None else "collection_threshold"
        return self.checked_for_censoring().with_apparent_threshold(setting, thresholds_up_to)


class LossData(DatasetReference):
    """The losses to use: name a `dataset`, or send `amounts`."""

    model_config = example({"dataset": "bank", "event_type": "external_fraud"})

    business_line: Name | None = None
    """Only this business line of the dataset."""
    event_type: Name | None = None
    """Only this event type of the dataset."""
    unit: Name | None = None
    """Only this one of the bank's own categories."""
    basis: Basis = "gross"
    """`net` takes off recoveries, but not those from insurance."""
    index: IndexByYear | None = None
    """Figures by year, such as prices. Each loss and its threshold are restated to the last year's figure."""
    amounts: _Amounts | None = None
    """The losses themselves, in place of a dataset."""
    threshold: NonNegative | None = None
    """The amount from which `amounts` were collected, inclusive. Default: 0, or with no family named, the amount at
    which they plainly start."""
    thresholds: _Amounts | None = None
    """A collection threshold for each of `amounts`, where they differ."""
    censored: Annotated[list[bool], Field(min_length=1, fail_fast=True), within_limit("max_amounts")] | None = None
    """For each of `amounts`, whether the loss is known only to be at least that."""
    heaps: HeapTreatment = "set_apart"
    """`set_apart` leaves out heaps of equal amounts, such as fees, and tokens that stand for no loss, and counts them
    in a warning. `keep` fits them with the rest."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset is None) == (self.amounts is None):
            raise ValueError("Give either a dataset or amounts.")
        if self.amounts is None:
            if self.threshold is not None or self.thresholds is not None:
                raise ValueError("A threshold goes with amounts. For a dataset, set its collection_threshold.")
            if self.censored is not None:
                raise ValueError("censored goes with amounts. In a dataset, mark each loss as censored.")
            return self
        self._refuse_dataset_fields("Amounts")
        if self.thresholds is not None and self.threshold is not None:
            raise ValueError("Give either threshold or thresholds.")
        for name, column in (("thresholds", self.thresholds), ("censored", self.censored)):
            if column is not None and len(column) != len(self.amounts):
                raise ValueError(f"Give one of {name} for each of the {len(self.amounts):,} amounts.")
        return self

    def _refuse_dataset_fields(self, sent: str) -> None:
        stray = [name for name in ("revision", "business_line", "event_type", "unit", "index") if getattr(self, name)]
        if stray or self.basis != "gross":
            raise ValueError(f"{sent} are used as they are sent. Leave out {', '.join(stray) or 'basis'}.")

    def load(self, database: Database, amounts_may_heap: bool = True) -> LoadedData:
        """The amounts above zero and at or above their thresholds, less any heaps. Refuses to leave none."""
        if self.dataset is None:
            return self._from_amounts().without_heaps(self.heaps if amounts_may_heap else "keep", "data.heaps")
        choice = self.model_dump(include={"business_line", "event_type", "unit", "basis", "index"})
        loaded = load_events(database, self.dataset, self.revision, **choice)
        columns = {field.name: getattr(loaded.events, field.name) for field in fields(CollectedLosses)}
        data = LoadedData(**columns, events=loaded.events, currency=loaded.currency, revision=loaded.revision)
        return data.without_heaps(self.heaps, "data.heaps")

    def _from_amounts(self) -> LoadedData:
        amounts = np.array(self.amounts, dtype=np.float64)
        return LoadedData(
            amounts=amounts,
            thresholds=np.zeros_like(amounts) + (self.thresholds or self.threshold or 0.0),
            threshold_is_stated=self.threshold is not None or self.thresholds is not None,
            censored=None if self.censored is None else np.array(self.censored),
        ).screened()
