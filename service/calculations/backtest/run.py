"""The job behind `POST /v1/backtests`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial

from oprisk.backtesting import History, run_backtest
from oprisk.capital import count_cells
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.work import stage
from service.calculations.backtest.request import BacktestRequest
from service.calculations.backtest.result import BacktestResult
from service.calculations.capital_run.run import kind_warnings, load_own, pinned_inputs, read_external
from service.database import Database
from service.jobs.kinds import Calculation
from service.losses.events import Basis, StoredLosses
from service.problems import Problem
from service.settings import check_limit


def run_backtest_job(request: BacktestRequest, database: Database) -> BacktestResult:
    """For each whole year with enough years before it, runs the model on those years alone and sets the year's loss
    against the figures. It sums up the breaches, the calibration, the quantile score and the moves of capital."""
    with stage(0.02):
        stored = StoredLosses.read(database, request.dataset, request.revision)
        own = load_own(stored, request)
        peers = read_external(database, request.external, own.currency) if request.external else None
        external = peers.events(date_to=request.date_to) if peers else None
    settings = request.build()
    check_limit("max_cells", count_cells(own.events, settings))
    history = History(
        own.events,
        partial(_events, stored, request.basis, request.index),
        partial(_events, peers, "gross", None, None) if peers else None,
    )
    with stage(0.98):
        found = run_backtest(history, settings, request.windows(), partial(check_limit, "max_simulated_losses"))
    added = {
        "currency": own.currency,
        "left_out": dict(Counter(own.left_out) + Counter(below_threshold=found.below_model_threshold)),
        "inputs": pinned_inputs(request, own, external),
        "warnings": (*kind_warnings(own), *found.warnings, *_unused(request)),
    }
    return BacktestResult.model_validate(vars(found) | added)


def _events(
    stored: StoredLosses, basis: Basis, index: Mapping[int, float] | None, first: date | None, last: date
) -> LossEvents | None:
    try:
        return stored.events(basis, index, first, last).events
    except Problem as refusal:
        if refusal.code != "no_losses":
            raise
    return None


def _unused(request: BacktestRequest) -> Iterator[ModelWarning]:
    for name in ("sensitivities", "formula"):
        if getattr(request, name):
            yield ModelWarning("unused_setting", f"`{name}` has no effect on a back-test. Ask a capital run for it.")


CALCULATION = Calculation("backtest", "/v1/backtests", "Back-test a capital model", run_backtest_job)
