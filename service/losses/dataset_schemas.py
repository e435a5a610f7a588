"""Datasets, their rates and their revisions, as requests and answers."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from oprisk.diagnostics import Message, Option
from service.losses.appetite import AppetiteLimit
from service.losses.datasets import Change, Dataset
from service.losses.fields import (
    Amount,
    BusinessLine,
    Currency,
    EventType,
    Label,
    Rate,
    Rewritable,
    WholeDate,
    WorkingDays,
    YearEnd,
)
from service.losses.rates import RateTable
from service.losses.settings import CellThreshold, DatasetKind, DatasetSettings, StoredSettings, ThresholdChange
from service.problems import Problem
from service.schemas.base import Result, Schema, Text, example

_RATE = {"currency": "USD", "from": "2024-01-01", "rate": "0.92"}
_SETTINGS = {"currency": "EUR", "collection_threshold": "10000", "observed_from": "2015-01-01"}
_STATE = {"name": "bank", "revision": 7, "recorded_at": "2025-01-15T09:30:00Z", "loss_count": 1250, "archived": False}


class ExchangeRate(Schema):
    """It holds from its date until the next rate for its currency."""

    model_config = example(_RATE)

    currency: Currency
    """The foreign currency."""
    starts_on: WholeDate = Field(alias="from")
    """The first day on which it holds."""
    rate: Rate
    """Units of the dataset's currency for one unit of the foreign one."""


ExchangeRates = Annotated[list[ExchangeRate], Field(max_length=200_000, fail_fast=True)]


class AddedRates(Schema):
    """Rates to add, in the form in which a dataset holds them."""

    model_config = example({"exchange_rates": [_RATE]})

    exchange_rates: ExchangeRates
    """Those that the dataset has already are kept."""


def rate_table(rates: Iterable[ExchangeRate], home_currency: str) -> RateTable:
    table: dict[tuple[str, str], str] = {}
    for entry in rates:
        if entry.currency == home_currency and Decimal(entry.rate) != 1:
            detail = f": {home_currency} is the dataset's own currency. Name the foreign one instead."
            raise Problem(422, "invalid_request", Message(Option("exchange_rates"), detail))
        first = table.setdefault((entry.currency, entry.starts_on.isoformat()), entry.rate)
        if Decimal(first) != Decimal(entry.rate):
            detail = f": {entry.currency} has two rates from {entry.starts_on}. Keep one."
            raise Problem(422, "invalid_request", Message(Option("exchange_rates"), detail))
    return table


class DatasetRequest(DatasetSettings, Rewritable):
    """All of a dataset's settings. One that is left out returns to its default."""

    model_config = example({**_SETTINGS, "exchange_rates": [_RATE]})
    read_only: ClassVar[frozenset[str]] = frozenset(_STATE)

    exchange_rates: ExchangeRates = Field(default=[])
    """Needed for losses in other currencies."""

    _is_copy: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _note_copy(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        request = handler(given)
        request._is_copy |= isinstance(given, dict) and "revision" in given
        return request

    def settings(self, held: StoredSettings | None = None) -> StoredSettings:
        """An answer shows the default threshold as zero, so a copy of one that is sent back states nothing new."""
        stated = "collection_threshold" in self.model_fields_set
        if self._is_copy:
            stated &= held is not None and held.threshold_is_stated
        return StoredSettings.of(self, threshold_is_stated=stated)


class AliasesPatch(Schema):
    """Aliases to add or change. A null removes one."""

    business_line: dict[Label, BusinessLine | None] | None = None
    """Each label, with the business line that it stands for."""
    event_type: dict[Label, EventType | None] | None = None
    """Each label, with the event type that it stands for."""


class DatasetPatch(Rewritable):
    """A JSON merge patch (RFC 7396): a setting left out is kept, a null restores its default, a list is replaced."""

    model_config = example({"description": "Made-up losses of a made-up bank"})
    read_only: ClassVar[frozenset[str]] = frozenset(_STATE)

    currency: Currency | None = None
    """It can change only while the dataset has never held a loss."""
    kind: DatasetKind | None = None
    """Whether the losses are the bank's own."""
    description: Text | None = None
    """What the dataset holds, and where it came from."""
    collection_threshold: Amount | None = None
    """Losses were collected from this amount up, inclusive."""
    threshold_changes: list[ThresholdChange] | None = None
    """Later thresholds, each from its date."""
    cell_thresholds: list[CellThreshold] | None = None
    """Other thresholds for chosen cells."""
    observed_from: WholeDate | None = None
    """The first day of collection."""
    observed_to: WholeDate | None = None
    """The last day of collection."""
    financial_year_end: YearEnd | None = None
    """Its month and day, such as `10-31`."""
    rapid_recovery_days: WorkingDays | None = None
    """What comes back within this many working days reduces the gross loss; 0 for no such rule."""
    model_credit_boundary: bool | None = None
    """Whether models use the losses on the credit boundary."""
    aliases: AliasesPatch | None = None
    """Merged with those that the dataset has."""
    appetite: list[AppetiteLimit] | None = None
    """Replaces all the limits."""
    exchange_rates: ExchangeRates | None = None
    """Replaces all the rates. To add some, post them to `exchange-rates`."""

    def merged_with(self, settings: StoredSettings) -> Any:
        patch = self.model_dump(mode="json", exclude_unset=True, exclude={"exchange_rates"})
        return _merge(settings.shown(), patch)

    def states_threshold(self, held: StoredSettings) -> bool:
        if "collection_threshold" in self.model_fields_set:
            return self.collection_threshold is not None
        return held.threshold_is_stated


def _merge(held: Any, patch: Any) -> Any:
    if not isinstance(patch, dict):
        return patch
    merged = {**held, **{name: _merge(held.get(name, {}), value) for name, value in patch.items()}}
    return {name: value for name, value in merged.items() if value is not None}


class ListedDataset(DatasetSettings):
    """A dataset at one revision, without its rates."""

    model_config = example({**_STATE, **_SETTINGS})

    name: str
    """As in its path."""
    revision: int
    """Raised by one by each write that changes something."""
    recorded_at: datetime
    """When this revision was made."""
    loss_count: int
    """Losses that stand at this revision, whether or not models use them."""
    archived: bool
    """An archived dataset keeps its past, and takes no losses until PUT reopens it."""


class StoredDataset(ListedDataset):
    """A dataset at one revision."""

    model_config = example({**_STATE, **_SETTINGS, "exchange_rates": [_RATE]})

    exchange_rates: list[ExchangeRate]
    """In order of currency and date."""


def listed_dataset(dataset: Dataset) -> ListedDataset:
    return ListedDataset(**dataset.settings.shown(), **{name: getattr(dataset, name) for name in _STATE})


def stored_dataset(dataset: Dataset, rates: RateTable) -> StoredDataset:
    entries = [{"currency": currency, "from": start, "rate": rate} for (currency, start), rate in rates.items()]
    return StoredDataset.model_validate({**listed_dataset(dataset).model_dump(), "exchange_rates": entries})


class Recorded(Result):
    """When a revision was made, and by whom."""

    revision: int
    """The dataset's revision that recorded this."""
    recorded_at: datetime
    """When."""
    key_id: str
    """The key that made the change."""
    key_name: str
    """That key's name at the time."""
    job_id: str | None
    """The import that made the change, if one did."""


class DatasetRevision(Recorded):
    """One write that changed a dataset."""

    model_config = example(
        {
            "revision": 7,
            "recorded_at": "2025-01-15T09:30:00Z",
            "key_id": "3f9a1c0b7d2e",
            "key_name": "ledger",
            "job_id": None,
            "change": "losses",
            "created": 2,
            "updated": 1,
            "withdrawn": 0,
            "loss_count": 1250,
        }
    )

    change: Change
    """What it changed. `settings` includes exchange rates."""
    created: int
    """Losses that it added."""
    updated: int
    """Losses that it amended."""
    withdrawn: int
    """Losses that it withdrew."""
    loss_count: int
    """Losses that stood after it."""
