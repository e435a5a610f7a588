"""A figure with its run, set against today's register."""

from datetime import date
from typing import Any

import orjson

from service.access.callers import ADMIN, Caller
from service.database import Database, utc_now
from service.figures.appetite import limit_statuses
from service.figures.history import figure_in_force, find_figure, readable_dataset
from service.figures.results import ApprovedCapital, CapitalFigure, CapitalFigureDetail, FigureRun
from service.figures.staleness import input_changes, latest_contents
from service.figures.year_to_date import year_to_date
from service.jobs.queries import find_job
from service.losses.columns import read_columns
from service.losses.datasets import Dataset


def read_figure(
    database: Database, caller: Caller, name: str, figure_id: str, path_prefix: str = ""
) -> CapitalFigureDetail:
    """Any figure, whatever its state: an approver can see here that a proposal has gone stale."""
    with database.read() as connection:
        figure = find_figure(connection, readable_dataset(connection, caller, name), figure_id)
    return _with_run(database, figure, latest_contents(database, name), path_prefix)[0]


def approved_capital(
    database: Database, caller: Caller, name: str, on: date | None = None, path_prefix: str = ""
) -> ApprovedCapital:
    """The figure in force on a date, or else the latest. The year's losses run to that date, but never past today."""
    with database.read() as connection:
        figure = figure_in_force(connection, readable_dataset(connection, caller, name), on)
    latest, day = latest_contents(database, name), min(on or date.max, utc_now().date())
    detail, result = _with_run(database, figure, latest, path_prefix)
    with database.read() as connection:
        stored = read_columns(connection, latest)
    return ApprovedCapital(
        **dict(detail),
        appetite=limit_statuses(latest, stored, day, figure, result),
        year_to_date=year_to_date(latest, stored, day, result),
    )


def _with_run(
    database: Database, figure: CapitalFigure, latest: Dataset, path_prefix: str
) -> tuple[CapitalFigureDetail, Any]:
    """The figure in full, and its run's result."""
    # As the admin: a figure is for every reader of its dataset, even if the run also read another.
    with database.read() as connection:
        job = find_job(connection, ADMIN, figure.job)
    result, path = orjson.loads(job["result"]), f"{path_prefix}/v1/jobs/{figure.job}"
    changes = input_changes(database, figure, result["inputs"]["settings"], latest)
    detail = CapitalFigureDetail(
        **dict(figure),
        cells=result["cells"],
        run=FigureRun.model_validate({**result["inputs"], **job, "path": path}),
        report=f"{path}/report",
        stale=bool(changes),
        changes=changes,
        warnings=result["warnings"],
    )
    return detail, result
