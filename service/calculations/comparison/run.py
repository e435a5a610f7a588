"""The job behind `POST /v1/comparisons`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from oprisk.attribution import Comparison, compare_runs
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.work import stage
from oprisk.version import __version__
from service.calculations.comparison.changed_losses import changed_losses, read_snapshot
from service.calculations.comparison.request import ComparisonRequest
from service.calculations.comparison.result import ChangedSetting, ComparedRun, ComparisonResult
from service.calculations.comparison.stored_runs import StoredRun, datasets_of_runs, read_losses, read_run
from service.database import Database
from service.jobs.inputs import pointer_to
from service.jobs.kinds import Calculation
from service.losses.datasets import Dataset, read_dataset
from service.problems import Problem
from service.settings import check_limit

# These name the data, or ask for figures other than capital.
_IGNORED_SETTINGS = {"dataset", "revision", "formula", "sensitivities", "uncertainty"}
_SCREENING_SETTINGS = {
    "kind",
    "collection_threshold",
    "zero_threshold_stated",
    "threshold_changes",
    "cell_thresholds",
    "observed_from",
    "observed_to",
    "rapid_recovery_days",
    "model_credit_boundary",
}


def run_comparison(request: ComparisonRequest, database: Database) -> ComparisonResult:
    """Splits the change in capital between two runs, for each cell and in total, into what came from the data, from
    the settings and from the choice of model, and names the largest losses that changed. The parts add up."""
    with database.read() as connection:
        before, after = read_run(connection, request.before), read_run(connection, request.after)
    currency = after.result["currency"]
    if before.result["currency"] != currency:
        detail = f"The runs are in {before.result['currency']} and {currency}. Compare two in one currency."
        raise Problem(422, "runs_not_comparable", detail)
    with stage(0.9):
        found = compare_runs(
            before, after, partial(read_losses, database), partial(check_limit, "max_simulated_losses")
        )
    models = [{cell["name"]: cell["description"] for cell in run.result["cells"]} for run in (before, after)]
    settings = _differences(before.result["inputs"]["settings"], after.result["inputs"]["settings"])
    return ComparisonResult.model_validate(
        {
            "currency": currency,
            "before": _summary(before),
            "after": _summary(after),
            "order": found.order,
            "total": {"measures": found.total},
            "diversification": {"measures": found.diversification},
            "cells": [
                vars(cell)
                | {"description_before": models[0].get(cell.name), "description_after": models[1].get(cell.name)}
                for cell in found.cells
            ],
            "changed_settings": [each for each in settings if each.pointer.split("/")[1] not in _IGNORED_SETTINGS],
            **_changed_data(database, before, after, request.largest_losses),
            "warnings": [*found.warnings, *_warnings(before, after, found)],
        }
    )


def _summary(run: StoredRun) -> ComparedRun:
    codes = sorted({warning["code"] for warning in run.result["warnings"]})
    counted = {"job": run.job, "loss_count": run.result["total"]["loss_count"], "warning_codes": codes}
    return ComparedRun.model_validate(run.result["inputs"] | counted)


def _changed_data(database: Database, before: StoredRun, after: StoredRun, most: int) -> dict[str, Any]:
    earlier, later = before.request, after.request
    same_data = (earlier.dataset, earlier.revision) == (later.dataset, later.revision)
    if same_data or not (earlier.dataset and later.dataset):
        return {"changed_losses": [], "changed_dataset_settings": []}
    with database.read() as connection:
        old = read_dataset(connection, earlier.dataset, earlier.revision)
        new = read_dataset(connection, later.dataset, later.revision)
        dates = later.date_from, later.date_to
        then, now = (read_snapshot(connection, dataset, later.basis, later.group_by, *dates) for dataset in (old, new))
    return {
        "changed_losses": changed_losses(then, now, most),
        "changed_dataset_settings": changed_dataset_settings(old, new),
    }


def changed_dataset_settings(old: Dataset, new: Dataset) -> list[ChangedSetting]:
    """The differences in the settings that decide which losses count."""
    before, after = (dataset.settings.model_dump(mode="json", include=_SCREENING_SETTINGS) for dataset in (old, new))
    return list(_differences(before, after))


def _differences(before: Any, after: Any, pointer: str = "") -> Iterator[ChangedSetting]:
    if isinstance(before, list) and isinstance(after, list) and any(isinstance(each, dict) for each in before + after):
        before, after = dict(enumerate(before)), dict(enumerate(after))
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _differences(before.get(name), after.get(name), pointer_to(pointer, name))
    elif before != after:
        yield ChangedSetting(pointer=pointer, before=before, after=after)


def _warnings(before: StoredRun, after: StoredRun, found: Comparison) -> Iterator[ModelWarning]:
    if before.request.dataset != after.request.dataset:
        message = (
            "The runs read different datasets. Their losses are matched by id, and all that differs counts as data."
        )
        yield ModelWarning("different_datasets", message)
    versions = [run.result["inputs"]["version"] for run in (before, after)]
    if set(versions) != {__version__}:
        message = (
            f"The runs were made by oprisk {' and '.join(dict.fromkeys(versions))}, and the steps between them by "
            f"{__version__}. Any change of method is mixed into the parts. Replay both, and compare the replays."
        )
        yield ModelWarning("different_versions", message)
    for change in found.total:
        error = _numerical_error(before, change.level_before) + _numerical_error(after, change.level)
        if 0 < max(abs(change.data), abs(change.settings), abs(change.model)) <= error:
            message = (
                f"At level {change.level}, no part exceeds the runs' numerical error of {error:,.6g}, so the change "
                "may be noise. If the runs were simulated, repeat them with more simulated_years."
            )
            yield ModelWarning("within_numerical_error", message)


def _numerical_error(run: StoredRun, level: float) -> float:
    measure = next(measure for measure in run.result["total"]["measures"] if measure["level"] == level)
    low, high = measure["var_low"], measure["var_high"]
    return 0.0 if low is None or high is None else float(high - low) / 2


CALCULATION = Calculation(
    "comparison", "/v1/comparisons", "Explain the change between two capital runs", run_comparison, datasets_of_runs
)
