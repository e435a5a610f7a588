"""What a proposal and a decision take."""

from datetime import date, timedelta

from pydantic import field_validator

from service.database import utc_now
from service.formulas.basel3 import Basel3Inputs
from service.losses.fields import SignedAmount, WholeDate
from service.schemas.base import Name, Schema, Text, example

EXAMPLE_JOB = "0b9f6c1e-5a52-4c8e-9d37-2f1f4f6a7c10"


class OverlayRequest(Schema):
    """Management's own addition to the model's figure."""

    amount: SignedAmount
    """In the dataset's currency. A negative one lowers the figure."""
    reason: Text
    """What the model misses."""

    @field_validator("reason")
    @classmethod
    def _says_something(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError("Say why the model's figure is changed.")
        return reason


class ProposalRequest(Schema):
    """A capital run, put forward as the dataset's official figure."""

    model_config = example({"job": EXAMPLE_JOB, "as_of": "2024-12-31", "note": "Year end"})

    job: Name
    """The id of a capital run of this dataset that has succeeded."""
    as_of: WholeDate
    """The date from which the figure is in force, at most a year ahead."""
    note: Text | None = None
    """Why it is proposed."""
    overlay: OverlayRequest | None = None
    """A management overlay, shown apart from the model's figure."""
    basel3: Basel3Inputs | None = None
    """For a Basel III figure beside the model's, on the run's dataset and revision. Default: the run's own, if any."""

    @field_validator("as_of")
    @classmethod
    def _not_far_ahead(cls, as_of: date) -> date:
        # A figure cannot be edited, so a mistyped year would stay the latest for good.
        if as_of > utc_now().date() + timedelta(days=366):
            raise ValueError(f"{as_of} is over a year ahead. Check the year.")
        return as_of


class DecisionRequest(Schema):
    """What goes on record with an approval or a rejection."""

    model_config = example({"note": "Agreed by the risk committee"})

    note: Text | None = None
    """Why."""
