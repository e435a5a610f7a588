"""Made-up loss events on given dates."""

from datetime import date

import numpy as np

from oprisk.data.events import LossEvents


def events_on(dates, first, last, amounts=None, year_only=False, threshold=0.0):
    dates = np.asarray(dates, dtype="datetime64[D]")
    labels = np.full(len(dates), "unassigned", dtype=object)
    return LossEvents(
        ids=np.arange(len(dates)).astype(str).astype(object),
        amounts=np.ones(len(dates)) if amounts is None else np.asarray(amounts, dtype=float),
        thresholds=np.full(len(dates), threshold),
        dates=dates,
        year_only=np.full(len(dates), year_only),
        business_lines=labels,
        event_types=labels,
        units=labels,
        observed_from=date.fromisoformat(first),
        observed_to=date.fromisoformat(last),
    )


def days_between(first, last):
    return np.arange(np.datetime64(first), np.datetime64(last) + 1)
