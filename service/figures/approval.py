"""Proposing a figure, and approving or rejecting it under the four-eyes principle."""

import unicodedata
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import orjson
from sqlalchemy import Connection, insert, select

from service.access.callers import TOKEN_PREFIX, Caller, Scope
from service.calculations.capital_run.headline import headline_measure
from service.calculations.capital_run.run import CALCULATION as CAPITAL_RUN
from service.database import Database, utc_now
from service.figures.history import find_figure
from service.figures.requests import ProposalRequest
from service.figures.results import CapitalFigure, FigureState
from service.figures.tables import capital_figure_steps as steps
from service.figures.tables import capital_figures as figures
from service.jobs.queries import find_job
from service.jobs.tables import UNFINISHED, State
from service.jobs.transitions import JobColumns
from service.losses.datasets import lock_dataset, read_dataset
from service.losses.values import quoted
from service.problems import Problem
from service.schemas.base import DatasetReference

Decision = Literal["approved", "rejected"]


@dataclass(frozen=True)
class Proposal:
    """A request that has been checked, with the figures to store."""

    caller: Caller
    dataset: str
    request: ProposalRequest
    content: Mapping[str, Any]


def prepare_proposal(database: Database, caller: Caller, name: str, request: ProposalRequest) -> Proposal:
    """Only reads. Call it before the transaction, since a Basel III figure reads the whole register."""
    caller.require(Scope.CALCULATE)
    caller.require_dataset(name)
    with database.read() as connection:
        read_dataset(connection, name, even_archived=True)
        result = _proposable_result(find_job(connection, caller, request.job), name)
    measures, revision = result["total"]["measures"], result["inputs"]["revision"]
    measure = headline_measure(measures)
    if measure["capital"] is None:
        raise _not_proposable("The run's capital is infinite. Read its warnings, and propose a run that has a figure.")
    capital = measure["capital"] + (float(request.overlay.amount) if request.overlay else 0.0)
    if capital < 0:
        detail = f"The overlay takes off more than the model's capital of {measure['capital']:,.2f}. Make it smaller."
        raise Problem(422, "invalid_request", detail, [{"pointer": "/overlay/amount", "detail": detail}])
    content = {
        "currency": result["currency"],
        "revision": revision,
        "level": measure["level"],
        "model_capital": measure["capital"],
        "overlay": request.overlay and request.overlay.model_dump(),
        "capital": capital,
        "measures": measures,
        **_basel3(database, request, result, DatasetReference(dataset=name, revision=revision)),
    }
    return Proposal(caller, name, request, content)


def propose_figure(connection: Connection, proposal: Proposal) -> CapitalFigure:
    dataset, request, figure_id = lock_dataset(connection, proposal.dataset), proposal.request, str(uuid.uuid4())
    row = {"dataset_id": dataset.id, "job_id": request.job, "as_of": request.as_of, "content": proposal.content}
    number = connection.execute(insert(figures).values(id=figure_id, **row).returning(figures.c.number)).scalar_one()
    _record_step(connection, number, "proposed", proposal.caller, request.note)
    return find_figure(connection, dataset, figure_id)


def decide_figure(
    connection: Connection, caller: Caller, name: str, figure_id: str, decision: Decision, note: str | None = None
) -> CapitalFigure:
    """Approve or reject. The dataset's lock lets only one of two concurrent decisions through."""
    caller.require(Scope.APPROVE)
    caller.require_dataset(name)
    dataset = lock_dataset(connection, name)
    figure = find_figure(connection, dataset, figure_id)
    proposed = select(steps).join(figures).where(figures.c.id == figure.id, steps.c.state == "proposed")
    proposal = connection.execute(proposed).one()
    if _identities(caller) & _identities(proposal):
        detail = "This key, or its holder, proposed the figure. Have another person approve or reject it."
        raise Problem(403, "own_proposal", detail)
    if figure.state != "proposed":
        detail = f"The figure has already been {figure.state}, and that is final. Propose a new one to supersede it."
        raise Problem(409, "figure_decided", detail)
    _record_step(connection, proposal.figure_number, decision, caller, note)
    return find_figure(connection, dataset, figure_id)


def _identities(actor: Any) -> set[tuple[str, str]]:
    """All that marks a caller, or a step's author, as one person: a line of keys, a holder, a token's subject."""
    names = [actor.holder, actor.key_id.removeprefix(TOKEN_PREFIX) if actor.key_id.startswith(TOKEN_PREFIX) else None]
    people = {("person", " ".join(unicodedata.normalize("NFKC", name).casefold().split())) for name in names if name}
    return {("key", actor.original_key_id or actor.key_id), *people}


def _record_step(connection: Connection, figure: int, state: FigureState, caller: Caller, note: str | None) -> None:
    key = {"key_id": caller.key_id, "key_name": caller.name, "original_key_id": caller.original_key_id}
    step = {"figure_number": figure, "state": state, "at": utc_now(), "holder": caller.holder, "note": note}
    connection.execute(insert(steps), step | key)


def _proposable_result(job: JobColumns, name: str) -> Any:
    if job["state"] in UNFINISHED:
        raise Problem(409, "job_unfinished", "The job has not ended yet. Wait for it, then propose it.")
    if (job["kind"], job["state"]) != (CAPITAL_RUN.kind, State.SUCCEEDED):
        raise _not_proposable(
            f"The job is of kind {job['kind']}, in state {job['state']}. Name a capital run that succeeded."
        )
    result = orjson.loads(job["result"])
    if result["inputs"]["dataset"] != name:
        raise _not_proposable(f"The run is not one of dataset {quoted(name)}. Name one that is.")
    if result["inputs"]["settings"].get("adjustments"):
        raise _not_proposable(
            "The run has `adjustments`, so it does not show the register as it is. Run it without them, and put any "
            "judgement in an `overlay`."
        )
    return result


def _not_proposable(detail: str) -> Problem:
    return Problem(422, "not_proposable", detail, [{"pointer": "/job", "detail": detail}])


def _basel3(
    database: Database, request: ProposalRequest, result: Mapping[str, Any], run: DatasetReference
) -> dict[str, Any]:
    """The Basel III figure that the proposal asks for, or else the run's own if that is of this dataset."""
    figure: Any = (result.get("formula") or {}).get("basel3")
    if asked := request.basel3:
        if asked.dataset not in (None, run.dataset) or asked.revision not in (None, run.revision):
            detail = "The Basel III figure reads the run's own dataset and revision. Leave both out of `basel3`."
            raise Problem(422, "invalid_request", detail, [{"pointer": "/basel3", "detail": detail}])
        figure = asked.answer_for(database, run).model_dump(mode="json", by_alias=True)
        inputs = asked.model_dump(mode="json")
    elif figure and figure["dataset"] == run.dataset:
        inputs = result["inputs"]["settings"]["formula"]["basel3"]
    else:
        return {"basel3": None, "basel3_inputs": None}
    return {"basel3": figure, "basel3_inputs": inputs | {"dataset": run.dataset, "revision": figure["revision"]}}
