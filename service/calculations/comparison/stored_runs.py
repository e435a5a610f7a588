"""Reading the two capital runs of a comparison: the access check, their chosen models and their losses."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import orjson
from pydantic import ValidationError
from sqlalchemy import Connection

from oprisk.attribution import Chosen, Figures, Losses, Run
from oprisk.capital import count_cells
from oprisk.data.periods import PERIODS_PER_YEAR
from oprisk.diagnostics import ModelError
from oprisk.severity import Spliced, severity_from_dict
from service.access.callers import ADMIN, Caller
from service.calculations.capital_run.request import CapitalRequest
from service.calculations.capital_run.run import CALCULATION as CAPITAL_RUN
from service.calculations.capital_run.run import load_own, read_external
from service.calculations.comparison.request import ComparisonRequest
from service.database import Database
from service.jobs.queries import find_job, read_datasets, read_inputs
from service.jobs.tables import UNFINISHED, State
from service.losses.events import StoredLosses
from service.problems import Problem
from service.settings import check_limit

_Json = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class StoredRun(Run):
    job: str
    request: CapitalRequest
    result: _Json


def datasets_of_runs(request: ComparisonRequest, database: Database, caller: Caller) -> list[str]:
    """The datasets of both runs, which a key needs to see the comparison. Refuses runs that cannot be compared."""
    with database.read() as connection:
        jobs = {name: find_job(connection, caller, getattr(request, name)) for name in ("after", "before")}
        datasets = [read_datasets(connection, job["number"]) for job in jobs.values()]
    for name, job in jobs.items():
        if job["state"] in UNFINISHED:
            raise Problem(409, "job_unfinished", f"The job in `{name}` has not ended. Wait for it, then compare.")
        if (job["kind"], job["state"]) != (CAPITAL_RUN.kind, State.SUCCEEDED):
            detail = f"`{name}` is of kind {job['kind']}, in state {job['state']}. Name a capital run that succeeded."
            raise Problem(422, "runs_not_comparable", detail, [{"pointer": f"/{name}", "detail": detail}])
    # This also keeps a run without a dataset, which a limited key may not read, out of a comparison that it may.
    if any(datasets) and not all(datasets):
        detail = "One run rests on a dataset and the other does not. Compare two that do, or two of stated cells alone."
        raise Problem(422, "runs_not_comparable", detail)
    return [name for names in datasets for name in names]


def read_run(connection: Connection, job_id: str) -> StoredRun:
    """Read a run as the admin: the caller's access was checked when the comparison was submitted."""
    job = find_job(connection, ADMIN, job_id)
    try:
        request = CapitalRequest.model_validate_json(read_inputs(connection, job["number"]))
    except ValidationError as error:
        detail = f"Run {job_id} could not be sent today, so it cannot be run again in steps. {error.errors()[0]['msg']}"
        raise Problem(422, "runs_not_comparable", detail) from None
    if request.adjustments:
        detail = f"Run {job_id} has `adjustments`, and its own result shows what they change. Compare runs without any."
        raise Problem(422, "runs_not_comparable", detail)
    result = orjson.loads(job["result"])
    cells, inputs = result["cells"], result["inputs"]
    return StoredRun(
        settings=request.build(),
        figures=Figures(_capital(result["total"]), {cell["name"]: _capital(cell) for cell in cells}),
        chosen={cell["name"]: _chosen(cell) for cell in cells if cell["loss_count"]},
        digest=(inputs["digest"], inputs["external_digest"]) if request.dataset else None,
        job=job_id,
        request=request,
        result=result,
    )


def _capital(part: _Json) -> dict[float, float]:
    return {measure["level"]: measure["capital"] for measure in part["measures"]}


def _chosen(cell: _Json) -> Chosen:
    own = next((part for part in cell["parts"] if part["source"] == "internal"), cell)
    selected = next((each for each in cell["candidates"] if each["selected"]), None)
    frequency = own["frequency"]["family"] if own["frequency"] else None
    if cell.get("tail"):  # The smooth default chooses nothing.
        return Chosen((), None, None)
    if selected is None or cell["credibility"]:
        return Chosen((), None, frequency)
    severity = severity_from_dict(stated) if (stated := selected["severity"] or cell["severity"]) else None
    names = tuple(selected["name"].split(" + "))
    starts = [piece.severity.support[0] for piece in severity.pieces] if isinstance(severity, Spliced) else []
    a_year = own["frequency"].get("periods_per_year", 1) if own["frequency"] else 1
    period = min(PERIODS_PER_YEAR, key=lambda each: abs(PERIODS_PER_YEAR[each] - a_year))
    return Chosen(names, starts[-1] if starts else None, frequency, tuple(starts[1:-1]), period)


def read_losses(database: Database, data: StoredRun, settings: StoredRun) -> Losses:
    """The losses of the run `data`, loaded with the basis, index and dates of the run `settings`.

    External losses are loaded only if `settings` uses them.
    """
    source, asked = data.request, settings.request
    if source.dataset is None:
        return Losses(None, None, None)
    with _as_model_error():
        own = load_own(StoredLosses.read(database, source.dataset, source.revision), asked)
    check_limit("max_cells", count_cells(own.events, settings.settings))
    if asked.external is None:
        return Losses(own.events, None, (own.digest, None))
    named = source.external or asked.external
    wanted = asked.external.model_copy(update={"dataset": named.dataset, "revision": named.revision})
    with _as_model_error():
        external = read_external(database, wanted, own.currency).events(date_to=asked.date_to)
    return Losses(own.events, external.events, (own.digest, external.digest))


@contextmanager
def _as_model_error() -> Iterator[None]:
    """One run's settings may not suit the other's data. The comparison then takes its steps in the other order."""
    try:
        yield
    except Problem as refusal:
        raise ModelError(refusal.detail, refusal.code) from None
