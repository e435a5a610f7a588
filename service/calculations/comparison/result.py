"""The result of `POST /v1/comparisons`."""

from datetime import date
from typing import Any, Literal

from oprisk.attribution.split import Cause
from oprisk.attribution.steps import CellStatus
from service.schemas.base import Figure, Result, Warnings, example

LossChange = Literal["new", "amended", "withdrawn", "entered", "left"]

EXAMPLE_BEFORE, EXAMPLE_AFTER = "0b9f6c1e-5a52-4c8e-9d37-2f1f4f6a7c10", "7d3e2a90-41c6-4b7f-8a15-c96e0d5b2f84"
_CHANGE = {"level": 0.999, "level_before": 0.999, "before": 900, "after": 1000, "change": 100}
_SPLIT = {**_CHANGE, "data": 130, "settings": 0, "model": -30}
_RUN = {
    "dataset": "bank",
    "observed_from": "2015-01-01",
    "observed_to": "2024-12-31",
    "version": "0.1.0",
    "warning_codes": [],
}


class ChangeResult(Result):
    """Capital's change at one level. `data`, `settings` and `model` add up to `change`."""

    level: float
    """The confidence level."""
    level_before: float
    """That of `before`. It differs only where the runs share no level."""
    before: float
    """0 for a cell that the earlier run did not have."""
    after: float
    """0 for a cell that the later run does not have."""
    change: float
    """`after` less `before`."""
    data: float
    """From the losses, their thresholds and their period, with the earlier families fitted anew."""
    settings: float
    """From all of the request but the choice of model."""
    model: float
    """From other families of severity or frequency, or another start of the tail, whether stated or chosen."""


class PartChangeResult(Result):
    """The change in the total, or in a part of it."""

    measures: list[ChangeResult]
    """One for each level that the runs share."""


class CellChangeResult(PartChangeResult):
    """The change in one cell's own capital."""

    name: str
    """The cell."""
    status: CellStatus
    """`passing`: in neither run, but in a step between them, when both the data and the grouping change."""
    description_before: str | None
    """Its model in the earlier run."""
    description_after: str | None
    """Its model in the later run."""


class ComparedRun(Result):
    """One of the two runs."""

    job: str
    """Its `id`."""
    dataset: str | None
    """Null for stated cells alone."""
    revision: int | None
    """The revision that it read."""
    observed_from: date | None
    """The first day of its observed period."""
    observed_to: date | None
    """The last day of its observed period."""
    loss_count: int
    """The losses that it modelled."""
    version: str
    """The version of oprisk that ran it."""
    warning_codes: list[str]
    """The codes of its warnings, each once."""


class ChangedSetting(Result):
    """One value that differs."""

    pointer: str
    """A JSON pointer to the value."""
    before: Any
    """Null if it was not set."""
    after: Any
    """Null if it is not set."""


class ChangedLossResult(Result):
    """A loss, or a group of losses under the id of its largest. Amounts are on the later run's basis, not restated."""

    id: str
    """The loss's id in the register."""
    cell_before: str | None
    """In the later run's grouping; null for a new loss."""
    cell_after: str | None
    """Null for a withdrawn loss."""
    date: str
    """Its latest date: a day, or a year."""
    amount_before: Figure
    """Null for a new loss."""
    amount_after: Figure
    """Null for a withdrawn loss."""


class LossChangesResult(Result):
    """The losses that changed in one way, of those that count in either run."""

    change: LossChange
    """`entered` and `left` are unchanged losses that count in one run only, as the period or a threshold moved."""
    count: int
    """How many."""
    amount: float
    """What they add to the sum of the losses that count."""
    largest: list[ChangedLossResult]
    """Largest effect first."""


class ComparisonResult(Result):
    """Why capital changed."""

    model_config = example(
        {
            "currency": "EUR",
            "before": {"job": EXAMPLE_BEFORE, **_RUN, "revision": 11, "loss_count": 420},
            "after": {"job": EXAMPLE_AFTER, **_RUN, "revision": 12, "loss_count": 421},
            "order": ["data", "settings", "model"],
            "total": {"measures": [_SPLIT]},
            "cells": [
                {
                    "name": "all",
                    "status": "kept",
                    "description_before": "gpd",
                    "description_after": "lognormal",
                    "measures": [_SPLIT],
                }
            ],
            "diversification": {"measures": [dict.fromkeys(_SPLIT, 0) | {"level": 0.999, "level_before": 0.999}]},
            "changed_losses": [
                {
                    "change": "new",
                    "count": 1,
                    "amount": 250,
                    "largest": [
                        {
                            "id": "L-421",
                            "cell_before": None,
                            "cell_after": "all",
                            "date": "2024-11-05",
                            "amount_before": None,
                            "amount_after": 250,
                        }
                    ],
                }
            ],
            "changed_settings": [],
            "changed_dataset_settings": [],
            "warnings": [],
        }
    )

    currency: str | None
    """Of both runs."""
    before: ComparedRun
    """The run started from."""
    after: ComparedRun
    """The run explained."""
    order: list[Cause]
    """The order in which the causes were applied. Each is measured with those before it already in place."""
    total: PartChangeResult
    """The bank's capital."""
    cells: list[CellChangeResult]
    """By name. With `diversification`, they add up to the total."""
    diversification: PartChangeResult
    """The bank's capital less the sum of its cells': what dependence and shared insurance take off, as a negative."""
    changed_losses: list[LossChangesResult]
    """The bank's own losses, by kind of change. A kind with none is left out."""
    changed_settings: list[ChangedSetting]
    """Between the two requests, with their defaults filled in. Those that cannot move capital are left out."""
    changed_dataset_settings: list[ChangedSetting]
    """Between the two revisions: kind, thresholds and period. They count as data."""
    warnings: Warnings
