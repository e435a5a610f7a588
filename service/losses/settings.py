"""A dataset's settings: what its losses mean, and which of them models may use."""

from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from oprisk.data.categories import TAXONOMIES, UNASSIGNED, spelling_key
from oprisk.data.financial_years import FinancialYears
from oprisk.diagnostics import Option
from service.losses.appetite import AppetiteLimit
from service.losses.fields import Amount, BusinessLine, Currency, EventType, Label, WholeDate, WorkingDays, YearEnd
from service.losses.values import quoted
from service.problems import invalid_value
from service.schemas.base import Schema, Text

DatasetKind = Literal["internal", "external"]


class Aliases(Schema):
    """The bank's own labels for Basel's categories. They match in any case and punctuation."""

    business_line: dict[Label, BusinessLine] = Field(default={}, max_length=2_000)
    """Each label, with the business line that it stands for."""
    event_type: dict[Label, EventType] = Field(default={}, max_length=2_000)
    """Each label, with the event type that it stands for."""

    @cached_property
    def _by_spelling(self) -> dict[tuple[str, str], set[str]]:
        names: dict[tuple[str, str], set[str]] = {}
        for field in TAXONOMIES:
            for label, name in getattr(self, field).items():
                names.setdefault((field, spelling_key(label)), set()).add(name)
        return names

    def resolve(self, field: str, label: str | None) -> str:
        """The Basel name for a label of `business_line` or `event_type`. Raises ValueError for an unknown one."""
        if label is None:
            return UNASSIGNED
        taxonomy = TAXONOMIES[field]
        # What the service answers with must mean the same when it is sent back, whatever the aliases.
        if label in taxonomy.names:
            return label
        own: dict[str, str] = getattr(self, field)
        if label in own:
            return own[label]
        key = spelling_key(label)
        alike = self._by_spelling.get((field, key), set()) if key else set()
        if len(alike) > 1:
            raise invalid_value(
                f"{quoted(label)} is like several of ",
                Option("aliases", text="the dataset's aliases"),
                ". Spell it as one of them is.",
            )
        if name := next(iter(alike), None) or taxonomy.find(label):
            return name
        raise invalid_value(
            f"{quoted(label)} is not a known {field}. Use one of {', '.join(taxonomy.titles)}, or add it to ",
            Option(f"aliases.{field}", text=f"the dataset's aliases.{field}"),
            ".",
        )


class ThresholdChange(Schema):
    """The dataset's collection threshold from a date on, until the next change."""

    model_config = ConfigDict(serialize_by_alias=True)

    starts_on: WholeDate = Field(alias="from")
    """The first day on which it holds."""
    collection_threshold: Amount
    """Inclusive, in the dataset's currency."""


class CellThreshold(Schema):
    """Another collection threshold for the losses that match every label given."""

    model_config = ConfigDict(serialize_by_alias=True)

    business_line: Label | None = None
    """A Basel name or code, or an alias."""
    event_type: Label | None = None
    """A Basel name or code, or an alias."""
    unit: Label | None = None
    """The bank's own category."""
    collection_threshold: Amount
    """Inclusive, in the dataset's currency."""
    starts_on: WholeDate | None = Field(default=None, alias="from", exclude_if=lambda day: day is None)
    """The first day on which it holds, until the next entry with the same labels. Default: from the start."""

    @property
    def labels(self) -> dict[str, str]:
        return {name: label for name in ("business_line", "event_type", "unit") if (label := getattr(self, name))}

    @model_validator(mode="after")
    def _names_a_cell(self) -> Self:
        if not self.labels:
            raise ValueError("Give a business_line, an event_type or a unit for this threshold.")
        return self


class DatasetSettings(Schema):
    """All the settings but the exchange rates, which are stored apart since there may be many."""

    currency: Currency
    """The currency of thresholds, totals and capital. It is fixed once the dataset has held a loss."""
    kind: DatasetKind = "internal"
    """Whether the losses are the bank's own."""
    description: Text | None = None
    """What the dataset holds, and where it came from."""
    collection_threshold: Amount = "0"
    """Losses were collected from this amount up, inclusive."""
    threshold_changes: list[ThresholdChange] = Field(default=[], max_length=100)
    """Later thresholds, each from its date. `collection_threshold` holds before the first."""
    cell_thresholds: list[CellThreshold] = Field(default=[], max_length=500)
    """Other thresholds for chosen cells. The entry that names the most labels applies; of several, the highest."""
    observed_from: WholeDate | None = None
    """The first day of collection. Default: the start of the first loss's month, with a warning."""
    observed_to: WholeDate | None = None
    """The last day of collection. Default: the end of the last loss's month, with a warning."""
    financial_year_end: YearEnd = "12-31"
    """Its month and day. Basel III's years follow it, each named by the year in which it ends."""
    rapid_recovery_days: WorkingDays = 5
    """What comes back within this many working days reduces the gross loss; 0 for no such rule."""
    model_credit_boundary: bool = False
    """Whether models use the losses on the credit boundary. Basel III and COREP never do."""
    aliases: Aliases = Field(default_factory=Aliases)
    """The bank's own labels. They apply to losses as these arrive, and do not relabel stored ones."""
    appetite: list[AppetiteLimit] = Field(default=[], max_length=500)
    """Amber and red limits for capital and for the year's losses. `GET …/capital` says where each stands."""

    @model_validator(mode="after")
    def _resolve_appetite(self) -> Self:
        seen = set()
        for limit in self.appetite:
            for field in TAXONOMIES.keys() & limit.labels.keys():
                setattr(limit, field, self.aliases.resolve(field, limit.labels[field]))
            if (limited := (limit.measure, *limit.labels.items())) in seen:
                whose = ", ".join(limit.labels.values()) or "the bank"
                raise ValueError(f"appetite limits the {limit.measure} of {whose} twice. Keep one entry.")
            seen.add(limited)
        return self

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.observed_from and self.observed_to and self.observed_from > self.observed_to:
            raise invalid_value(
                Option("observed_from"),
                f" ({self.observed_from}) is after ",
                Option("observed_to"),
                f" ({self.observed_to}). Correct one of them.",
            )
        if len({change.starts_on for change in self.threshold_changes}) < len(self.threshold_changes):
            raise ValueError("threshold_changes has two entries from one date. Keep one.")
        seen = set()
        for entry in self.cell_thresholds:
            for field in TAXONOMIES.keys() & entry.labels.keys():
                setattr(entry, field, self.aliases.resolve(field, entry.labels[field]))
            cell = (entry.starts_on, *entry.labels.items())
            if cell in seen:
                raise ValueError(
                    f"cell_thresholds names {', '.join(entry.labels.values())} twice. Keep one entry, or give each "
                    "its own `from`."
                )
            seen.add(cell)
        return self


class StoredSettings(DatasetSettings):
    """The settings, with what the service knows about how they were given."""

    zero_threshold_stated: bool = False
    """Whether `collection_threshold` is zero because the client said so, and not by default."""

    @classmethod
    def of(cls, settings: DatasetSettings, *, threshold_is_stated: bool) -> Self:
        is_zero = not Decimal(settings.collection_threshold)
        return cls(**_public(settings), zero_threshold_stated=threshold_is_stated and is_zero)

    @property
    def threshold_is_stated(self) -> bool:
        return self.zero_threshold_stated or bool(Decimal(self.collection_threshold))

    @property
    def financial_years(self) -> FinancialYears:
        return FinancialYears(*map(int, self.financial_year_end.split("-")))

    def shown(self) -> dict[str, Any]:
        return _public(self)


def _public(settings: DatasetSettings) -> dict[str, Any]:
    return settings.model_dump(mode="json", include=set(DatasetSettings.model_fields))
