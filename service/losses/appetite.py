"""A dataset's risk appetite: amber and red limits. They change no model."""

from decimal import Decimal
from typing import Literal, Self

from pydantic import model_validator

from service.losses.fields import Amount, Label
from service.schemas.base import Schema, example

LimitedMeasure = Literal["capital", "year_to_date_losses"]


class AppetiteLimit(Schema):
    """Limits on one measure, for the losses that match every label given; with none, for the bank."""

    model_config = example({"measure": "capital", "amber": "40000000", "red": "50000000"})

    measure: LimitedMeasure
    """The approved capital, or the gross losses of the calendar year so far."""
    business_line: Label | None = None
    """A Basel name or code, or an alias."""
    event_type: Label | None = None
    """A Basel name or code, or an alias."""
    unit: Label | None = None
    """The bank's own category."""
    amber: Amount | None = None
    """From this amount up, the status is amber. In the dataset's currency."""
    red: Amount | None = None
    """From this amount up, it is red."""

    @property
    def labels(self) -> dict[str, str]:
        return {name: label for name in ("business_line", "event_type", "unit") if (label := getattr(self, name))}

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.amber is None and self.red is None:
            raise ValueError("Give an `amber` limit, a `red` one, or both.")
        if self.amber is not None and self.red is not None and Decimal(self.amber) > Decimal(self.red):
            raise ValueError(f"`amber` ({self.amber}) is above `red` ({self.red}). Swap or correct them.")
        return self
