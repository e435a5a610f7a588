"""Reading a dataset's figures with their steps."""

from collections import defaultdict
from datetime import date
from itertools import pairwise
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, select

from service.access.callers import Caller, Scope
from service.figures.results import CapitalFigure, FigureState, FigureStep
from service.figures.tables import capital_figure_steps as steps
from service.figures.tables import capital_figures as figures
from service.losses.datasets import Dataset, read_dataset
from service.losses.values import quoted
from service.problems import Problem
from service.schemas.base import Page


def readable_dataset(connection: Connection, caller: Caller, name: str) -> Dataset:
    """The dataset, if the caller may read its figures. Archiving it does not hide them."""
    caller.require(Scope.READ)
    caller.require_dataset(name)
    return read_dataset(connection, name, even_archived=True)


def list_figures(
    connection: Connection,
    caller: Caller,
    name: str,
    state: FigureState | None = None,
    limit: int = 100,
    cursor: str | None = None,
) -> Page[CapitalFigure]:
    """Newest proposal first. `cursor` is the id of the last figure of the page before."""
    dataset = readable_dataset(connection, caller, name)
    conditions = []
    if state is not None:
        latest = select(steps.c.state).where(steps.c.figure_number == figures.c.number)
        conditions.append(latest.order_by(steps.c.number.desc()).limit(1).scalar_subquery() == state)
    if cursor is not None:
        number = connection.scalar(select(figures.c.number).filter_by(id=cursor, dataset_id=dataset.id))
        if number is None:
            detail = "This is no cursor of this list. Send a page's `next_cursor`, or none for the first page."
            raise Problem(422, "invalid_cursor", detail, [{"pointer": "/cursor", "detail": detail}])
        conditions.append(figures.c.number < number)
    found = _read_figures(connection, dataset, conditions, limit + 1)
    return Page(items=found[:limit], next_cursor=found[limit - 1].id if len(found) > limit else None)


def find_figure(connection: Connection, dataset: Dataset, figure_id: str) -> CapitalFigure:
    if figure_id.isprintable() and (found := _read_figures(connection, dataset, [figures.c.id == figure_id], 1)):
        return found[0]
    detail = f"Dataset {quoted(dataset.name)} has no such figure. Use the `id` that its proposal gave, or list them."
    raise Problem(404, "unknown_figure", detail)


def figure_in_force(connection: Connection, dataset: Dataset, on: date | None) -> CapitalFigure:
    """The approved figure with the latest `as_of`, up to `on` if that is given."""
    approved = connection.scalars(_approved_ids(dataset).where(figures.c.as_of <= (on or date.max))).all()
    if not approved:
        detail = (
            f"Dataset {quoted(dataset.name)} has no approved figure{f' in force on {on}' if on else ''}. "
            "Propose a capital run under its /capital-figures, and have another person approve it."
        )
        raise Problem(404, "no_approved_figure", detail)
    return find_figure(connection, dataset, approved[-1])


def figure_of_run(connection: Connection, dataset: Dataset, job_id: str) -> CapitalFigure | None:
    """The run's approved figure that supersedes its others, or else its latest proposal."""
    of_run = figures.c.job_id == job_id
    if approved := connection.scalars(_approved_ids(dataset).where(of_run)).all():
        return find_figure(connection, dataset, approved[-1])
    return next(iter(_read_figures(connection, dataset, [of_run], 1)), None)


def approved_before(connection: Connection, dataset: Dataset, figure: CapitalFigure | None) -> CapitalFigure | None:
    """The approved figure that this one superseded, or would supersede. Without one, the latest."""
    as_of = figure.as_of if figure else date.max
    approved = list(connection.scalars(_approved_ids(dataset).where(figures.c.as_of <= as_of)))
    if figure and figure.id in approved:
        approved = approved[: approved.index(figure.id)]
    return find_figure(connection, dataset, approved[-1]) if approved else None


def _approved_ids(dataset: Dataset) -> Select[Any]:
    """In the order in which they supersede each other."""
    query = select(figures.c.id).join(steps).where(figures.c.dataset_id == dataset.id, steps.c.state == "approved")
    return query.order_by(figures.c.as_of, steps.c.number)


def _read_figures(
    connection: Connection, dataset: Dataset, conditions: list[ColumnElement[bool]], limit: int
) -> list[CapitalFigure]:
    query = select(figures).where(figures.c.dataset_id == dataset.id, *conditions)
    rows = connection.execute(query.order_by(figures.c.number.desc()).limit(limit)).all()
    taken: dict[int, dict[FigureState, FigureStep]] = defaultdict(dict)
    of_these = select(steps).where(steps.c.figure_number.in_([row.number for row in rows]))
    for step in connection.execute(of_these.order_by(steps.c.number)):
        taken[step.figure_number][step.state] = FigureStep.model_validate(step)
    successors = dict(pairwise(connection.scalars(_approved_ids(dataset))))
    return [
        CapitalFigure(
            **row.content,
            id=row.id,
            dataset=dataset.name,
            as_of=row.as_of,
            job=row.job_id,
            state=list(taken[row.number])[-1],
            proposal=taken[row.number]["proposed"],
            approval=taken[row.number].get("approved"),
            rejection=taken[row.number].get("rejected"),
            superseded_by=successors.get(row.id),
        )
        for row in rows
    ]
