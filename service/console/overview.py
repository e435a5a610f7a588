"""What the console shows of a whole register. It reads every loss, so it is kept for each revision."""

from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np

from oprisk.data.unstated_threshold import apparent_threshold
from service.database import Database
from service.losses.columns import read_columns
from service.losses.datasets import read_dataset
from service.losses.loss_schemas import StoredLoss
from service.losses.queries import standing_version, stored_losses
from service.losses.summary import summarise
from service.losses.summary_schemas import Summary

_LARGEST_SHOWN = 10


@dataclass(frozen=True)
class Overview:
    summary: Summary
    largest: list[StoredLoss]
    apparent_threshold: str | None
    """Set if the amounts seem to be cut off below it."""


@lru_cache(maxsize=32)
def read_overview(database: Database, name: str, revision: int) -> Overview:
    """It checks no rights."""
    with database.read() as connection:
        dataset = read_dataset(connection, name, revision)
        losses = read_columns(connection, dataset)
        ids = losses.ids[np.argsort(-losses.amounts, kind="stable")[:_LARGEST_SHOWN]]
        largest = stored_losses(connection, dataset, [standing_version(connection, dataset, each) for each in ids])
    positive = losses.amounts[losses.amounts > 0]
    threshold = apparent_threshold(positive) if len(positive) else None
    return Overview(
        summarise(dataset, losses, losses.matches()),
        largest,
        None if threshold is None else f"{Decimal(f'{threshold:.15g}'):f}",
    )
