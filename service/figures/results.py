"""A capital figure as clients see it."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, SerializeAsAny, SkipValidation

from service.calculations.capital_run.cell_result import CellMeasure
from service.calculations.capital_run.example import EXAMPLE as RUN_EXAMPLE
from service.calculations.capital_run.result import TotalMeasure
from service.calculations.comparison.result import ChangedSetting, LossChangesResult
from service.figures.requests import EXAMPLE_JOB
from service.formulas.basel3_result import Basel3Result
from service.losses.appetite import LimitedMeasure
from service.losses.screening import Basis
from service.schemas.base import Figure, Result, Warnings, example

FigureState = Literal["proposed", "approved", "rejected"]

_Described = TypeVar("_Described")
Stored = Annotated[_Described, SkipValidation, SerializeAsAny()]
"""Parsed JSON that is served as it was stored. The type only documents it, since an older result may lack fields."""

_STEP = {"at": "2025-01-15T09:30:00Z", "key_id": "3f9a1c0b7d2e", "key_name": "modelling", "holder": None, "note": None}
_FIGURE: dict[str, Any] = {
    "id": "7c1d2a90-44e1-4b0c-8a55-6f0d3b9e21aa",
    "dataset": "bank",
    "as_of": "2024-12-31",
    "state": "approved",
    "currency": "EUR",
    "level": 0.999,
    "model_capital": 5853.06,
    "overlay": {"amount": "500", "reason": "A new product, with no losses yet"},
    "capital": 6353.06,
    "measures": RUN_EXAMPLE["total"]["measures"],
    "job": EXAMPLE_JOB,
    "revision": 12,
    "proposal": _STEP,
    "approval": {**_STEP, "at": "2025-01-16T14:00:00Z", "key_id": "9b04e6d1c3a8", "key_name": "risk committee"},
    **dict.fromkeys(("basel3", "basel3_inputs", "rejection", "superseded_by")),
}
_DETAIL = {
    **_FIGURE,
    "cells": [],
    "run": {
        "id": EXAMPLE_JOB,
        "path": f"/v1/jobs/{EXAMPLE_JOB}",
        "finished_at": "2025-01-15T09:00:00Z",
        "version": "0.1.0",
        "digest": "9f2c…",
        "observed_from": "2015-01-01",
        "observed_to": "2024-12-31",
    },
    "report": f"/v1/jobs/{EXAMPLE_JOB}/report",
    "stale": False,
    "changes": [],
    "warnings": [],
}
_YEAR = {
    "date_from": "2025-01-01",
    "date_to": "2025-03-31",
    "basis": "gross",
    "loss_count": 31,
    "amount": 780.5,
    "expected_amount": 182.2,
    "exceedance_probability": 0.3,
    "probability_bound": None,
    "left_out": {},
    "cells": [],
}


class Overlay(Result):
    """Management's own addition to the model's figure."""

    amount: str
    """Exact, as it was given."""
    reason: str
    """What the model misses."""


class FigureStep(Result):
    """Who proposed, approved or rejected a figure, when and why."""

    at: datetime
    """When."""
    key_id: str
    """The key's id; for a token, `oidc:` and its subject."""
    key_name: str
    """The key's name, or the token's subject."""
    holder: str | None
    """The person behind it."""
    note: str | None
    """Why."""


class CapitalFigure(Result):
    """A figure that was put forward, and what became of it."""

    model_config = example(_FIGURE)

    id: str
    """Its name in paths."""
    dataset: str
    """The dataset's name."""
    as_of: date
    """The date from which it is in force, once approved."""
    state: FigureState
    """`approved` and `rejected` are final."""
    currency: str
    """Of all its amounts."""
    level: float
    """The level of `capital`: 0.999 if the run has it, or else the run's highest."""
    model_capital: float
    """The run's `capital` at that level."""
    overlay: Overlay | None
    """Management's addition."""
    capital: float
    """The official figure: `model_capital` plus any overlay."""
    measures: Stored[list[TotalMeasure]]
    """The bank's figures as the run gave them, without the overlay."""
    basel3: Stored[Basel3Result | None]
    """The Basel III figure that stands beside the model's."""
    basel3_inputs: dict[str, Any] | None
    """Sent to `/v1/formulas/basel3`, they give that figure."""
    job: str
    """The id of the capital run."""
    revision: int
    """The revision of the dataset that the run read."""
    proposal: FigureStep
    """Who put it forward."""
    approval: FigureStep | None
    """Set once it is approved."""
    rejection: FigureStep | None
    """Set once it is rejected."""
    superseded_by: str | None
    """The approved figure that follows this one: with a later `as_of`, or with the same and a later approval."""


class FigureCell(Result):
    """A cell of the run. The job has its model."""

    name: str
    """As in the run."""
    business_line: str | None
    """Null unless the run groups by it."""
    event_type: str | None
    """Null unless the run groups by it."""
    unit: str | None
    """Null unless the run groups by it."""
    loss_count: int
    """The bank's own losses in it."""
    description: str
    """The model in a few words."""
    mean: Figure
    """The expected annual loss; null where there is none."""
    measures: Stored[list[CellMeasure]]
    """One for each level."""


class FigureRun(Result):
    """The capital run behind a figure."""

    id: str
    """The job's id. Send it as `based_on` to run it again."""
    path: str
    """Where to read the job."""
    finished_at: datetime
    """When it ended."""
    version: str
    """The version of oprisk that made it."""
    digest: str
    """Of the losses as it read them."""
    observed_from: date
    """The first day of the observed period."""
    observed_to: date
    """Its last day."""


class InputChange(Result):
    """Something that the run used, and that has changed since."""

    part: Literal["losses", "external_losses", "basel3"]
    """The dataset's own losses and settings, those of the external dataset, or the Basel III figure's."""
    message: str
    """What changed, for a risk manager."""
    revision: int
    """The revision that was read."""
    latest_revision: int
    """That dataset's revision today."""
    changed_losses: list[LossChangesResult] = Field(default=[])
    """For `losses`: by kind of change, each with its largest losses."""
    changed_settings: list[ChangedSetting] = Field(default=[])
    """For `losses`: the settings that decide which losses count. The observed period is the one in effect."""


class CapitalFigureDetail(CapitalFigure):
    """A figure with its run, and whether the register has moved on."""

    model_config = example(_DETAIL)

    cells: list[FigureCell]
    """Each cell's figures."""
    run: FigureRun
    """Where the figures come from."""
    report: str
    """The path of the run's report."""
    stale: bool
    """Whether losses or settings that the run used have changed since. The figure stands all the same."""
    changes: list[InputChange]
    """How they changed. Empty unless `stale`."""
    warnings: Warnings


class LimitStatus(Result):
    """Where one of the dataset's `appetite` limits stands."""

    measure: LimitedMeasure
    """What is limited."""
    business_line: str | None
    """As in the limit."""
    event_type: str | None
    """As in the limit."""
    unit: str | None
    """As in the limit."""
    amber: str | None
    """The amber limit."""
    red: str | None
    """The red limit."""
    amount: float | None
    """The bank's capital with its overlay, the sum of the matching cells' own capital, or the year's gross losses."""
    status: Literal["green", "amber", "red", "unknown"]
    """A limit is reached at its own amount."""
    reason: str | None
    """Why the status is `unknown`."""


class LossesSoFar(Result):
    """The year's losses so far, against the approved model."""

    loss_count: int
    """The events so far."""
    amount: float
    """Their sum."""
    expected_amount: Figure
    """The model's mean annual loss, times the share of the year that has passed. Null where there is no mean."""
    exceedance_probability: float | None
    """The chance under the model that a whole year's loss is above `amount`. Null if the run has no curve."""
    probability_bound: Literal["at_least", "at_most"] | None
    """Set where `amount` lies beyond an end of the run's curve, so that the chance is only a bound."""


class CellLossesSoFar(LossesSoFar):
    """One cell's losses so far, against its own model."""

    name: str
    """The cell."""


class YearToDate(LossesSoFar):
    """The bank's losses so far in the calendar year, against the approved model."""

    date_from: date
    """1 January."""
    date_to: date
    """Today, or the date asked for."""
    basis: Basis
    """That of the run."""
    left_out: dict[str, int]
    """The year's losses that are not in `amount`, counted by reason."""
    cells: list[CellLossesSoFar]
    """The run's cells that rest on the bank's own losses."""


class ApprovedCapital(CapitalFigureDetail):
    """The figure in force, and where the bank stands against it."""

    model_config = example({**_DETAIL, "appetite": [], "year_to_date": _YEAR})

    appetite: list[LimitStatus]
    """One for each of the limits that the dataset has today."""
    year_to_date: YearToDate
    """How unusual the year's losses are."""
