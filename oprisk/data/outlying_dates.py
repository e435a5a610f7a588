"""Dates so far from the rest that they must be placeholders or typing errors."""

from collections.abc import Sequence

import numpy as np

from oprisk.data.screening import losses_counted
from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.arrays import Dates, Flags, Integers

_YEAR = 365
_SHORTEST_GAP, _SIGNIFICANCE = 15 * _YEAR, 0.001
# Day zero of Unix, of spreadsheets and of SQL Server, with the day before for time zones. These need less evidence.
PLACEHOLDER_DAYS = frozenset(("1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1969-12-31", "1970-01-01"))
_PLACEHOLDERS = np.array(sorted(PLACEHOLDER_DAYS), "datetime64[D]").astype(np.int64)
_SHORTEST_PLACEHOLDER_GAP, _PLACEHOLDER_SIGNIFICANCE = 5 * _YEAR, 0.05
_FEW_DATES, _FEW_DATES_SHARE = 3, 0.02
_MOST_NAMED = 5


def outlying_dates(dates: Dates) -> Flags:
    """Which dates are few, and lie beyond a long gap that the pace of the other losses cannot explain."""
    numbers = dates.astype("datetime64[D]").astype(np.int64)
    if not len(numbers):
        return np.zeros(0, np.bool_)
    days, counts = np.unique(numbers, return_counts=True)
    edges = np.r_[0, np.flatnonzero(np.diff(days) >= _SHORTEST_PLACEHOLDER_GAP) + 1, len(days)]
    busiest = int(np.add.reduceat(counts, edges[:-1]).argmax())
    # The history grows from its busiest stretch, over each gap that it can explain.
    low, high = busiest, busiest + 1
    while True:
        history = slice(edges[low], edges[high])
        if low > 0 and not _lies_apart(days, counts, history, slice(0, history.start)):
            low -= 1
        elif high < len(edges) - 1 and not _lies_apart(days, counts, history, slice(history.stop, len(days))):
            high += 1
        else:
            outlying: Flags = (numbers < days[history][0]) | (numbers > days[history][-1])
            return outlying


def _lies_apart(days: Integers, counts: Integers, history: slice, beyond: slice) -> bool:
    inner, outer, losses = days[history], days[beyond], int(counts[history].sum())
    if len(outer) > max(_FEW_DATES, _FEW_DATES_SHARE * len(inner)) or 2 * counts[beyond].sum() > losses:
        return False
    nearest, gap = (outer[-1], inner[0] - outer[-1]) if outer[0] < inner[0] else (outer[0], outer[0] - inner[-1])
    # The chance of such a gap at one end, if all the losses came at one steady rate.
    span = max(inner[-1] - inner[0], _YEAR)
    chance = float(span / (span + gap)) ** (losses - 1)
    if nearest in _PLACEHOLDERS:
        return chance < _PLACEHOLDER_SIGNIFICANCE
    return bool(gap >= _SHORTEST_GAP and chance < _SIGNIFICANCE)


def outlying_date_warning(ids: Sequence[str], days: Sequence[str], ends: Sequence[str]) -> ModelWarning:
    """Names the first of the losses that are left out. `ends` are the settings that would bring them in."""
    named = [f"{loss_id!r} on {day}" for loss_id, day in zip(ids[:_MOST_NAMED], days, strict=False)]
    message = Message(
        f"{losses_counted(len(ids))} left out for a date far from all the others, which would stretch the observed "
        f"period: {', '.join(named)}{' and more' if len(ids) > _MOST_NAMED else ''}. Correct the dates, or set ",
        Message.joined(" and ", map(Option, ends)),
        " if losses were collected for that long.",
    )
    return ModelWarning("outlying_date", message)
