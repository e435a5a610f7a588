"""What the service holds about a capital run besides its result, as far as the reader may see it.

Nothing is calculated here: a comparison or a back-test is shown only if it has been run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, select

from service.access.callers import Caller
from service.figures.history import approved_before, figure_of_run, readable_dataset
from service.figures.results import CapitalFigure
from service.jobs.queries import read_result, visible_to
from service.jobs.tables import State, job_datasets, jobs
from service.reports.kinds.capital.run import Run
from service.reports.stored import Record

_MOST_SEARCHED = 50
# A back-test is of the run's model if these agree. The rest choose what is reported, or how exactly.
_MODEL_SETTINGS = (
    *("dataset", "group_by", "date_from", "date_to", "basis", "index", "model", "overrides", "cells", "dependence"),
    *("external", "scenarios", "credibility", "adjustments"),
)


@dataclass(frozen=True)
class Related:
    figure: CapitalFigure | None
    """The run's own."""
    previous: CapitalFigure | None
    """The approved figure to set it against."""
    comparison: Record
    """The result of comparing that figure's run with this one."""
    backtest: Record


def read_related(run: Run) -> Related | None:
    """None for a run that is no job or has no dataset, and for a reader who may not read that dataset."""
    reader, job_id, name = run.reader, run.source.job["id"], run.dataset
    if not (reader and job_id and name):
        return None
    with run.source.database.read() as connection:
        dataset = readable_dataset(connection, reader, name)
        figure = figure_of_run(connection, dataset, job_id)
        previous = approved_before(connection, dataset, figure)
        comparison = _comparison(connection, reader, previous.job, job_id) if previous else Record(None)
        return Related(figure, previous, comparison, _backtest(connection, reader, run))


def _results(connection: Connection, reader: Caller, kind: str, *conditions: ColumnElement[bool]) -> Iterator[Record]:
    """Newest first, and each read only when it is reached."""
    query = select(jobs.c.id).where(jobs.c.kind == kind, jobs.c.state == State.SUCCEEDED, visible_to(reader))
    for job_id in connection.scalars(
        query.where(*conditions).order_by(jobs.c.number.desc()).limit(_MOST_SEARCHED)
    ).all():
        yield Record(orjson.loads(read_result(connection, job_id) or "{}"))


def _comparison(connection: Connection, reader: Caller, before: str, after: str) -> Record:
    found = _results(connection, reader, "comparison", jobs.c.request.contains(before), jobs.c.request.contains(after))
    return next((each for each in found if (each["before.job"], each["after.job"]) == (before, after)), Record(None))


def _backtest(connection: Connection, reader: Caller, run: Run) -> Record:
    """The newest of the run's model on the run's own losses, or else on those of another revision."""
    of_dataset = jobs.c.number.in_(select(job_datasets.c.job_number).where(job_datasets.c.dataset == run.dataset))
    model, newest = _model(run.settings), Record(None)
    for backtest in _results(connection, reader, "backtest", of_dataset):
        if _model(backtest.part("inputs.settings")) == model:
            if backtest["inputs.digest"] == run.result["inputs.digest"]:
                return backtest
            newest = newest or backtest
    return newest


def _model(settings: Record) -> dict[str, Any]:
    return dict(Record({name: settings[name] or None for name in _MODEL_SETTINGS}).leaves())
