"""The years and the largest losses that a capital run saw, to set its figure against."""

from textwrap import shorten

import numpy as np
from sqlalchemy import select

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.data.events import LossEvents
from service.losses.datasets import find_dataset
from service.losses.tables import in_force, loss_versions
from service.reports.document import Axis, Block, Chart, Series, Table
from service.reports.kinds.capital.frequency import observed_shares
from service.reports.kinds.capital.run import Run
from service.reports.kinds.plots import money_axis
from service.reports.stored import Column, Record, points, tabulate
from service.reports.wording import format_value

_LARGEST_SHOWN = 10
_LONGEST_DESCRIPTION = 110


def yearly_losses(events: LossEvents) -> list[Record]:
    shares = observed_shares(events)
    places = events.dates.astype("datetime64[Y]").astype(np.int64) + 1970 - min(shares)
    largest = np.zeros(len(shares))
    np.maximum.at(largest, places, events.amounts)
    counts, amounts = np.bincount(places, minlength=len(shares)), np.bincount(places, events.amounts, len(shares))
    return [
        Record({"year": year, "count": count, "amount": amount, "largest": top, "is_part": shares[year] < 1})
        for year, count, amount, top in zip(shares, counts.tolist(), amounts.tolist(), largest.tolist(), strict=True)
    ]


def by_year(run: Run) -> list[Block]:
    if run.loaded is None:
        return []
    years, x = yearly_losses(run.loaded.events), Axis("Year", "year")
    part_years = " and ".join(str(year["year"]) for year in years if year["is_part"])
    note = f"Only part of {part_years} was observed." if part_years else ""
    amounts = [
        Series("All losses", points(years, "year", "amount"), "bars"),
        Series("Of which the largest", points(years, "year", "largest"), "bars", "ink"),
    ]
    table = tabulate(
        "Losses by year",
        years,
        Column("Year", "year"),
        Column("Losses", "count", "count"),
        Column("Amount", "amount", "money"),
        Column("Largest", "largest", "money"),
        note=note,
        on_page=False,
    )
    return [
        Chart("Amount lost by year", x, money_axis("Amount", run.currency, is_log=False), amounts, note=note),
        table,
    ]


def count_by_year(run: Run) -> list[Block]:
    years = yearly_losses(run.loaded.events) if run.loaded else []
    counts = [Series("", points(years, "year", "count"), "bars")]
    return [Chart("Number of losses by year", Axis("Year", "year"), Axis("Losses", "count"), counts)]


def largest_losses(run: Run) -> list[Table]:
    if run.loaded is None:
        return []
    events = run.loaded.events
    rows, total = np.argsort(-events.amounts, kind="stable")[:_LARGEST_SHOWN], float(events.amounts.sum())
    has_day = events.has_day
    descriptions = _descriptions(run, events.ids[rows].tolist())
    losses = [
        Record(
            {
                "id": events.ids[row],
                "date": str(events.dates[row])[: 4 if events.year_only[row] else None if has_day[row] else 7],
                "line": BUSINESS_LINES.title(events.business_lines[row]),
                "type": EVENT_TYPES.title(events.event_types[row]),
                "amount": float(events.amounts[row]),
                "is_bound": True if events.censored is not None and events.censored[row] else None,
                "description": descriptions.get(events.ids[row]),
            }
        )
        for row in rows
    ]
    share = format_value(min(float(events.amounts[rows].sum()) / total, 1.0), "percent")
    table = tabulate(
        "Largest losses",
        losses,
        Column("Loss", "id"),
        Column("Date", "date"),
        Column("Business line", "line"),
        Column("Event type", "type"),
        Column("Amount", "amount", "money"),
        Column("A lower bound", "is_bound", "flag"),
        Column("Share of all", lambda loss: loss["amount"] / total, "percent"),
        Column("What happened", "description", "remark"),
        note=f"These {len(rows)} of the {len(events):,} losses make up {share} of the amount lost."
        if len(events) > len(rows)
        else "",
    )
    return [table]


def _descriptions(run: Run, ids: list[str]) -> dict[str, str]:
    """As they stood at the run's revision, for a reader who may read the register."""
    if not (run.reader and run.dataset):
        return {}
    with run.source.database.read() as connection:
        dataset = find_dataset(connection, run.dataset, run.revision)
        if dataset is None:
            return {}
        query = select(loss_versions.c.id, loss_versions.c.description).where(
            in_force(loss_versions, dataset.id, dataset.revision), loss_versions.c.id.in_(ids)
        )
        found = connection.execute(query).all()
    return {loss_id: shorten(text, _LONGEST_DESCRIPTION, placeholder="…") for loss_id, text in found if text}
