"""Where a dataset's appetite limits stand."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal, localcontext
from typing import Any

from service.calculations.capital_run.headline import headline_measure
from service.figures.results import CapitalFigure, LimitStatus
from service.figures.year_to_date import events_so_far
from service.losses.appetite import AppetiteLimit
from service.losses.columns import LossColumns
from service.losses.datasets import Dataset
from service.losses.values import EXACT


def limit_statuses(
    dataset: Dataset, stored: LossColumns, day: date, figure: CapitalFigure, result: Mapping[str, Any]
) -> list[LimitStatus]:
    """`result` is that of the figure's run."""
    if not dataset.settings.appetite:
        return []
    events, _ = events_so_far(dataset, stored, day, "gross")

    def status(limit: AppetiteLimit) -> LimitStatus:
        if limit.measure == "year_to_date_losses":
            with localcontext(EXACT):
                return _status(limit, sum(events.gross[events.matches(**limit.labels)], Decimal(0)))
        return _cell_status(limit, result) if limit.labels else _status(limit, Decimal(repr(figure.capital)))

    return [status(limit) for limit in dataset.settings.appetite]


def _cell_status(limit: AppetiteLimit, result: Mapping[str, Any]) -> LimitStatus:
    cells = [cell for cell in result["cells"] if limit.labels.items() <= cell.items()]
    amounts = [headline_measure(cell["measures"])["capital"] for cell in cells]
    if ungrouped := [name for name in limit.labels if name not in result["inputs"]["settings"]["group_by"]]:
        reason = f"The approved run does not group by {ungrouped[0]}, so it has no capital for these losses."
    elif not amounts or None in amounts:
        reason = "The approved run has no cell with these labels and a finite capital."
    else:
        return _status(limit, Decimal(repr(sum(amounts))))
    return LimitStatus(**dict(limit), amount=None, status="unknown", reason=reason)


def _status(limit: AppetiteLimit, amount: Decimal) -> LimitStatus:
    def reaches(bound: str | None) -> bool:
        return bound is not None and amount >= Decimal(bound)

    return LimitStatus(
        **dict(limit),
        amount=float(amount),
        status="red" if reaches(limit.red) else "amber" if reaches(limit.amber) else "green",
        reason=None,
    )
