"""A capital run's `adjustments`: what to suppose, without touching the register."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.capital.settings import Stress
from service.calculations.capital_run.cell_request import CellSelector
from service.losses.fields import Label, LossId, WholeDate
from service.schemas.base import Amount, Schema, example
from service.settings import within_limit

_Factor = Annotated[float, Field(ge=1e-6, le=1e6)]


class AddedLoss(Schema):
    """A loss that is supposed to have happened."""

    amount: Amount
    """Gross, in the dataset's currency. It must reach the collection threshold."""
    accounted_on: WholeDate | None = None
    """A day in the run's observed period. Default: the last."""
    business_line: Label | None = None
    """A Basel name or code, or an alias."""
    event_type: Label | None = None
    """A Basel name or code, or an alias."""
    unit: Label | None = None
    """The bank's own category."""


class Scaling(CellSelector):
    """Factors on the finished models of the cells chosen, or of all cells."""

    counts: _Factor = 1
    """On the number of losses: 1.2 is a fifth more."""
    amounts: _Factor = 1
    """On the size of each loss, before insurance."""

    @model_validator(mode="after")
    def _has_a_factor(self) -> Self:
        if not self.model_fields_set & {"counts", "amounts"}:
            raise ValueError("Give a factor for `counts`, `amounts` or both.")
        return self

    def build(self) -> Stress:
        return Stress(self.selector(), self.counts, self.amounts)


class Adjustments(Schema):
    """Losses are left out and added before the models are fitted, and cells are scaled afterwards."""

    model_config = example(
        {
            "add_losses": [{"amount": 25e6, "event_type": "internal_fraud"}],
            "scale": [{"event_type": "external_fraud", "counts": 1.2}],
        }
    )

    add_losses: list[AddedLoss] = Field(default=[], max_length=1_000)
    """Losses to add."""
    leave_out: list[LossId] = Field(default=[], max_length=10_000)
    """The ids of losses to leave out."""
    scale: Annotated[list[Scaling], within_limit("max_cells")] = Field(default=[])
    """Factors for some cells. Those that meet in one cell multiply."""

    @property
    def changes_losses(self) -> bool:
        return bool(self.add_losses or self.leave_out)

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if not (self.changes_losses or self.scale):
            raise ValueError("Give `add_losses`, `leave_out` or `scale`; or send null for no adjustments.")
        return self
