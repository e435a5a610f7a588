"""A calculation's `data`: losses from the register, or amounts sent with the request."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from oprisk.data.events import LossEvents
from oprisk.data.screening import screen
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Floats
from service.database import Database
from service.losses.events import Basis, load_events
from service.losses.values import FIRST_YEAR, LAST_YEAR
from service.schemas.base import DatasetReference, Name, NonNegative, Positive, example
from service.settings import within_limit

IndexByYear = Annotated[dict[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)], Positive], Field(min_length=1)]
"""Prices, or the bank's assets, by year."""

_Amounts = Annotated[list[NonNegative], Field(min_length=1, fail_fast=True), within_limit("max_amounts")]


@dataclass(frozen=True, eq=False)
class LoadedData:
    amounts: Floats
    thresholds: Floats
    """One for each amount."""
    events: LossEvents | None
    """With a dataset."""
    currency: str | None
    revision: int | None
    warnings: tuple[ModelWarning, ...]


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
    """The amount from which `amounts` were collected, inclusive. Default: 0."""
    thresholds: _Amounts | None = None
    """A collection threshold for each of `amounts`, where they differ."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset is None) == (self.amounts is None):
            raise ValueError("Give either a dataset or amounts.")
        if self.amounts is None:
            if self.threshold is not None or self.thresholds is not None:
                raise ValueError("A threshold goes with amounts. For a dataset, set its collection_threshold.")
            return self
        self._refuse_dataset_fields("Amounts")
        if self.thresholds is not None and self.threshold is not None:
            raise ValueError("Give either threshold or thresholds.")
        if self.thresholds is not None and len(self.thresholds) != len(self.amounts):
            raise ValueError(f"Give one of thresholds for each of the {len(self.amounts):,} amounts.")
        return self

    def _refuse_dataset_fields(self, sent: str) -> None:
        stray = [name for name in ("revision", "business_line", "event_type", "unit", "index") if getattr(self, name)]
        if stray or self.basis != "gross":
            raise ValueError(f"{sent} are used as they are sent. Leave out {', '.join(stray) or 'basis'}.")

    def load(self, database: Database) -> LoadedData:
        """The amounts above zero and at or above their thresholds. Refuses a choice that leaves none."""
        if self.dataset is None:
            return self._from_amounts()
        choice = self.model_dump(include={"business_line", "event_type", "unit", "basis", "index"})
        loaded = load_events(database, self.dataset, self.revision, **choice)
        events = loaded.events
        return LoadedData(events.amounts, events.thresholds, events, loaded.currency, loaded.revision, events.warnings)

    def _from_amounts(self) -> LoadedData:
        amounts = np.array(self.amounts, dtype=np.float64)
        thresholds = np.zeros_like(amounts) + (self.thresholds or self.threshold or 0.0)
        found = screen(amounts, thresholds)
        found.require_losses()
        return LoadedData(amounts[found.kept], thresholds[found.kept], None, None, None, found.warnings)
