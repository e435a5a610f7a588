"""The calendar year's losses so far, and how unusual they are under a run's model."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

import numpy as np

from oprisk.runtime.arrays import Floats
from service.figures.results import CellLossesSoFar, YearToDate
from service.losses.columns import LossColumns
from service.losses.coverage import with_period
from service.losses.datasets import Dataset
from service.losses.screening import Basis, screen_stored


def events_so_far(dataset: Dataset, stored: LossColumns, day: date, basis: Basis) -> tuple[LossColumns, Counter[str]]:
    """The events from 1 January to `day` that a model would count, and the year's other losses by reason.

    The dataset's observed period is set aside, since it often ends with the last whole year.
    """
    screened = screen_stored(with_period(dataset, date(day.year, 1, 1), day), stored, stored.matches(), basis)
    # Near misses are counted over all years, and add nothing to any.
    left_out = {code: n for code, n in screened.left_out.items() if code not in ("outside_period", "zero_amount")}
    return screened.events.take(screened.kept), Counter(left_out)


def year_to_date(dataset: Dataset, stored: LossColumns, day: date, result: Mapping[str, Any]) -> YearToDate:
    """`result` is that of the capital run."""
    basis = result["inputs"]["settings"]["basis"]
    events, left_out = events_so_far(dataset, stored, day, basis)
    share_of_year = day.timetuple().tm_yday / date(day.year, 12, 31).timetuple().tm_yday
    counted, cells = np.ones(len(events), np.bool_), []
    for cell in result["cells"]:
        if cell["loss_count"]:
            rows = events.matches(cell["business_line"], cell["event_type"], cell["unit"])
            # A model may start above the collection threshold, and is compared only with the losses that it covers.
            counted &= ~rows | (events.amounts >= (cell["threshold"] or 0))
            against_model = _against_model(events.amounts[rows & counted], cell, share_of_year)
            cells.append(CellLossesSoFar(name=cell["name"], **against_model))
    return YearToDate(
        **_against_model(events.amounts[counted], result["total"], share_of_year),
        date_from=date(day.year, 1, 1),
        date_to=day,
        basis=basis,
        left_out=dict(left_out + Counter(below_threshold=int(np.count_nonzero(~counted)))),
        cells=cells,
    )


def _against_model(amounts: Floats, modelled: Mapping[str, Any], share_of_year: float) -> dict[str, Any]:
    amount = math.fsum(amounts)
    probability, bound = exceedance_probability(modelled["curve"], amount)
    return {
        "loss_count": len(amounts),
        "amount": amount,
        "expected_amount": modelled["mean"] and modelled["mean"] * share_of_year,
        "exceedance_probability": probability,
        "probability_bound": bound,
    }


def exceedance_probability(
    curve: Sequence[Mapping[str, float]], amount: float
) -> tuple[float | None, Literal["at_least", "at_most"] | None]:
    """Read the chance of a year above `amount` off a curve. Beyond its ends, the nearest chance is only a bound."""
    points = sorted(((point["amount"], point["probability"]) for point in curve), key=lambda point: -point[1])
    if not points:
        return None, None
    passed = sum(at <= amount for at, _ in points)
    if not passed:
        return points[0][1], "at_least"
    if passed == len(points):
        return points[-1][1], "at_most"
    (low, likelier), (high, rarer) = points[passed - 1 : passed + 1]
    # A heavy tail is nearly straight in logarithms. A rare cell's curve starts at zero, which has none.
    share = math.log(amount / low) / math.log(high / low) if low > 0 else (amount - low) / (high - low)
    return likelier * (rarer / likelier) ** share, None
