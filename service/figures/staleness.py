"""Whether what a figure's run used has changed since, and how."""

from collections.abc import Mapping
from datetime import date
from typing import Any, get_args

from sqlalchemy import Connection

from oprisk.capital.settings import Grouping
from oprisk.diagnostics import ModelError
from service.calculations.comparison.changed_losses import changed_losses, read_snapshot
from service.calculations.comparison.run import changed_dataset_settings
from service.database import Database
from service.figures.results import CapitalFigure, InputChange
from service.formulas.basel3 import Basel3Inputs
from service.losses.columns import read_columns
from service.losses.coverage import with_period
from service.losses.datasets import Dataset, read_dataset
from service.losses.screening import Basis, screen_stored
from service.problems import Problem
from service.schemas.base import DatasetReference

_LARGEST_SHOWN = 10
_CHANGES_IN_WORDS = {"entered": "now counted", "left": "no longer counted"}


def latest_contents(database: Database, name: str) -> Dataset:
    """The latest revision that can be read. Archiving changes no loss, so that is the one before it."""
    with database.read() as connection:
        latest = read_dataset(connection, name, even_archived=True)
        return read_dataset(connection, name, latest.revision - 1) if latest.archived else latest


def input_changes(
    database: Database, figure: CapitalFigure, settings: Mapping[str, Any], latest: Dataset
) -> list[InputChange]:
    """`settings` are the run's `inputs.settings`. A write that alters nothing which the run used is no change."""
    first, last = (date.fromisoformat(day) if (day := settings.get(end)) else None for end in ("date_from", "date_to"))
    changes = [_loss_change(database, latest, figure.revision, settings["basis"], first, last)]
    if figure.basel3_inputs is not None:
        changes.append(_basel3_change(database, latest, Basel3Inputs.model_validate(figure.basel3_inputs)))
    if external := settings.get("external"):
        peers, revision = latest_contents(database, external["dataset"]), external["revision"]
        if _loss_change(database, peers, revision, "gross"):
            # The reader may have no right to that dataset, so neither its name nor its losses are given.
            message = "The external losses, or their dataset's settings, have changed."
            changes.append(
                InputChange(part="external_losses", message=message, revision=revision, latest_revision=peers.revision)
            )
    return [change for change in changes if change]


def _loss_change(
    database: Database,
    latest: Dataset,
    revision: int,
    basis: Basis,
    first: date | None = None,
    last: date | None = None,
) -> InputChange | None:
    if latest.revision == revision:
        return None
    with database.read() as connection:
        both = read_dataset(connection, latest.name, revision), latest
        then, now = (_with_period_in_effect(connection, dataset, first, last) for dataset in both)
        # An open end cuts off no posting, so it stays open for reading the losses.
        read = (
            closed
            if stated.settings.observed_to or first or last
            else with_period(closed, closed.settings.observed_from, None)
            for stated, closed in zip(both, (then, now), strict=True)
        )
        # By every label: one that the run does not group by can still choose a loss's threshold.
        before, after = (read_snapshot(connection, dataset, basis, get_args(Grouping)) for dataset in read)
    losses, settings = changed_losses(before, after, _LARGEST_SHOWN), changed_dataset_settings(then, now)
    counts = ", ".join(f"{each.count:,} {_CHANGES_IN_WORDS.get(each.change, each.change)}" for each in losses)
    names = ", ".join(dict.fromkeys(each.pointer.split("/")[1] for each in settings))
    sentences = [f"{what} have changed: {how}." for what, how in (("Losses", counts), ("Settings", names)) if how]
    if not sentences:
        return None
    return InputChange(
        part="losses",
        message=" ".join(sentences),
        revision=revision,
        latest_revision=latest.revision,
        changed_losses=losses,
        changed_settings=settings,
    )


def _with_period_in_effect(connection: Connection, dataset: Dataset, first: date | None, last: date | None) -> Dataset:
    """The dataset with the period that a run sees: an open end closed by the losses, and cut to the run's dates."""
    start, end = dataset.settings.observed_from, dataset.settings.observed_to
    if not (start and end):
        stored = read_columns(connection, dataset)
        period = screen_stored(dataset, stored, stored.matches(), "gross").period
        if period is None:
            return dataset
        start, end = period.first, period.last
    return with_period(dataset, max(start, first or start), min(end, last or end))


def _basel3_change(database: Database, latest: Dataset, inputs: Basel3Inputs) -> InputChange | None:
    """The formula reads postings and recoveries that a model never sees, so it is worked out on both revisions."""
    if inputs.revision is None or inputs.revision == latest.revision:
        return None
    try:
        then = inputs.answer_for(database, inputs)
        now = inputs.answer_for(database, DatasetReference(dataset=latest.name, revision=latest.revision))
    except (Problem, ModelError) as refusal:
        message = f"The Basel III figure can no longer be worked out as it was. {refusal}"
    else:
        if (then.annual_losses, then.capital) == (now.annual_losses, now.capital):
            return None
        message = "The annual losses or the exchange rate behind the Basel III figure have changed."
    return InputChange(part="basel3", message=message, revision=inputs.revision, latest_revision=latest.revision)
