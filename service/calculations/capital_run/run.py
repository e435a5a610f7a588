"""The job behind `POST /v1/capital-runs`."""

import hashlib
from collections import Counter
from functools import partial
from typing import Any

import orjson

from oprisk.capital import count_cells, run_capital
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.work import stage
from oprisk.version import __version__
from service.calculations.capital_run.adjustments import run_adjusted
from service.calculations.capital_run.formula_comparison import REGULATORY_LEVEL, compare_with_model
from service.calculations.capital_run.headline import headline
from service.calculations.capital_run.request import CapitalOptions, CapitalRequest
from service.calculations.capital_run.result import CapitalInputs, CapitalResult
from service.calculations.capital_run.sources_request import ExternalModel
from service.database import Database
from service.jobs.kinds import Calculation
from service.jobs.repeating import RepeatableRequest
from service.losses.events import LoadedEvents, LossEdit, StoredLosses
from service.problems import Problem
from service.settings import check_limit


def run_capital_job(request: CapitalRequest, database: Database) -> CapitalResult:
    """Fits a model to each cell of a dataset, joins the cells, and gives the bank's capital with an interval for the
    true figure and the reasons to doubt it. `{"dataset": "bank"}` is enough; any part of the model can be fixed."""
    if request.adjustments:
        return run_adjusted(request, request.adjustments, partial(_run, database))
    return _run(database, request)


def _run(database: Database, request: CapitalRequest, edit: LossEdit | None = None) -> CapitalResult:
    own = external = None
    with stage(0.05):
        if request.dataset is not None:
            stored = StoredLosses.read(database, request.dataset, request.revision)
            own = load_own(stored.edited(edit) if edit else stored, request)
            if request.external:
                external = read_external(database, request.external, own.currency).events(date_to=request.date_to)
        formulas = request.formula.answers(database, request) if request.formula else None
    settings, events = request.build(), own.events if own else None
    check_limit("max_cells", count_cells(events, settings))
    with stage(0.95):
        run = run_capital(
            events,
            settings,
            external_events=external.events if external else None,
            check_simulation=partial(check_limit, "max_simulated_losses"),
        )
    left_out = Counter(own.left_out if own else {}) + Counter(below_threshold=run.below_model_threshold)
    formula_comparison, formula_warnings = None, list[ModelWarning]()
    if formulas:
        model_capital = run.total.measures[request.levels.index(REGULATORY_LEVEL)].capital
        formula_comparison, formula_warnings = compare_with_model(formulas, model_capital)
    added = {
        "formula": formula_comparison,
        "currency": own.currency if own else None,
        "left_out": dict(left_out),
        "inputs": pinned_inputs(request, own, external),
        "warnings": (*request.revision_warnings(), *kind_warnings(own), *run.warnings, *formula_warnings),
    }
    return CapitalResult.model_validate(vars(run) | added)


def load_own(stored: StoredLosses, request: CapitalOptions) -> LoadedEvents:
    return stored.events(request.basis, request.index, request.date_from, request.date_to)


def read_external(database: Database, asked: ExternalModel, currency: str) -> StoredLosses:
    stored = StoredLosses.read(database, asked.dataset, asked.revision)
    if stored.dataset.kind != "external":
        detail = (
            f"Dataset {asked.dataset!r} holds a bank's own losses. Name one of kind `external` in external.dataset."
        )
        raise Problem(422, "invalid_model", detail)
    if (theirs := stored.dataset.currency) != currency and asked.exchange_rate is None:
        detail = f"The external losses are in {theirs} and the bank's in {currency}. Give external.exchange_rate."
        raise Problem(422, "missing_exchange_rate", detail)
    return stored


def kind_warnings(own: LoadedEvents | None) -> tuple[ModelWarning, ...]:
    if own is None or own.kind != "external":
        return ()
    message = "The dataset holds other banks' losses, and is modelled here as if one bank had suffered them all."
    return (ModelWarning("external_dataset", message),)


def pinned_inputs(request: CapitalOptions, own: LoadedEvents | None, external: LoadedEvents | None) -> CapitalInputs:
    settings = _with_defaults(request)
    digest = own.digest if own else hashlib.sha256(orjson.dumps(settings, option=orjson.OPT_SORT_KEYS)).hexdigest()
    return CapitalInputs(
        dataset=request.dataset,
        revision=own.revision if own else None,
        digest=digest,
        external_digest=external.digest if external else None,
        seed=request.seed,
        version=__version__,
        observed_from=own.events.observed_from if own else None,
        observed_to=own.events.observed_to if own else None,
        settings=settings,
    )


def _with_defaults(request: CapitalOptions) -> dict[str, Any]:
    settings = request.model_dump(mode="json", exclude=set(RepeatableRequest.model_fields))
    if request.dataset is not None:
        filled = vars(request.model.build().with_defaults())
        settings["model"] = {
            name: filled[name] if given is None else given for name, given in settings["model"].items()
        }
    settings["dependence"]["degrees_of_freedom"] = request.dependence.build().with_defaults().degrees_of_freedom
    return settings


CALCULATION = Calculation(
    "capital_run", "/v1/capital-runs", "Work out a bank's capital", run_capital_job, headline=headline
)
