"""One file to capital: the service's importer, register and calculation, on a database that is then deleted."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from oprisk.data.categories import TAXONOMIES
from oprisk.diagnostics.errors import ModelError
from oprisk.runtime.work import Runner, running_on, stage
from service.calculations.capital_run import CALCULATION
from service.cli.display import print_capital, progress_bar, say
from service.cli.startup import migrated_database, scratch_settings
from service.database import Database
from service.imports.importing import SCAN_SHARE, currency_of_file, store_file
from service.imports.options import ImportOptions
from service.imports.results import ImportResult
from service.imports.scan import scan_file
from service.losses.configuration import create_dataset
from service.losses.dataset_schemas import DatasetRequest, rate_table
from service.losses.datasets import Author
from service.problems import Problem, problem_from
from service.reports import ReportFormat, render_report
from service.settings import Settings, activated
from service.web.validation import validation_problem

Model = TypeVar("Model", bound=BaseModel)

_AUTHOR = Author("command-line", "oprisk capital")
_NO_CURRENCY = "XXX"  # ISO 4217's own code for it.

# Messages are written for the API. Here a cure is a flag.
_AS_FLAGS = {
    r"\bcolumn\.(\w+)=": r"--column \1=",
    r"\b(date_order|decimal|encoding|sheet|scale|sign|on_error|currency)=": r"--\1 ",
    r"(?:the dataset's )?`?\baliases(?:\.\w+)?`?": "the aliases, with --alias LABEL=NAME",
    r"`?\bexchange_rates\b`?": "rates (--rate CODE=RATE)",
    r"`?\bcollection_threshold\b`?": "--threshold",
    r"as the collection threshold": "with --threshold",
    r"`?(?<!-)\b(observed_from|observed_to|date_order|on_error|group_by)\b`?": r"--\1",
}


def aliases_of(names: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The Basel name that a label stands for shows whether it is a business line or an event type."""
    aliases = {
        field: {label: name for label, name in names.items() if taxonomy.find(name)}
        for field, taxonomy in TAXONOMIES.items()
    }
    for label, name in names.items():
        if not any(label in known for known in aliases.values()):
            choices = ", ".join(title for taxonomy in TAXONOMIES.values() for title in taxonomy.titles)
            raise Problem(422, "invalid_request", f"--alias: {name!r} is no Basel name. Use one of {choices}.")
    return aliases


@dataclass(frozen=True)
class FileRun:
    file: Path
    dataset: dict[str, Any]
    reading: dict[str, Any]
    request: dict[str, Any]

    def show(self, *, as_json: bool, report: Path | None, dry_run: bool) -> None:
        with TemporaryDirectory(prefix="oprisk-") as folder, _cures_as_flags():
            settings = scratch_settings(Path(folder))
            with activated(settings), migrated_database(settings) as database:
                request = _validated(CALCULATION.request, {**self.request, "dataset": self._name})
                with _shown(f"Reading {self.file.name}", settings):
                    imported = self._import(database)
                if dry_run:
                    print(imported.model_dump_json(indent=2, exclude={"dry_run", "revision"}))
                    return
                with _shown(f"Modelling {imported.created:,} losses", settings):
                    result = CALCULATION.run(request, database).model_dump(mode="json", by_alias=True)
                result["warnings"] = [
                    {**warning, "message": _with_flags(warning["message"])}
                    for warning in (*imported.model_dump()["warnings"], *result["warnings"])
                ]
                if report is not None:
                    kind: ReportFormat = "xlsx" if report.suffix.lower() == ".xlsx" else "html"
                    report.write_bytes(render_report(database, CALCULATION.kind, {}, result, kind))
        if as_json:
            print(json.dumps(result, indent=2))
        else:
            print_capital(result)
        if report is not None:
            say(f"\nThe report is in {report}", stderr=True)

    @property
    def _name(self) -> str:
        return re.sub(r"[^A-Za-z0-9]+", "-", self.file.stem).strip("-")[:60] or "losses"

    def _import(self, database: Database) -> ImportResult:
        options = _validated(ImportOptions, self.reading)
        aliases = _validated(DatasetRequest, {"currency": _NO_CURRENCY, **self.dataset}).aliases
        with TemporaryFile() as spool:
            with stage(SCAN_SHARE):
                scanned = scan_file(self.file, options, aliases, spool)
            dataset = _validated(
                DatasetRequest, {"currency": currency_of_file(scanned) or _NO_CURRENCY, **self.dataset}
            )
            rates = rate_table(dataset.exchange_rates, dataset.currency)
            with database.write(durable=False) as connection:
                create_dataset(connection, self._name, dataset.settings(), rates, _AUTHOR)
                return store_file(connection, self._name, scanned, _AUTHOR)


def _validated(model: type[Model], fields: dict[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise validation_problem(error.errors(), fields) from None


class _ShowingRunner(Runner):
    def __init__(self, threads: int, show: Callable[[float], None]) -> None:
        super().__init__(threads)
        self._show = show

    def report(self, progress: float) -> None:
        self._show(progress)


@contextmanager
def _shown(label: str, settings: Settings) -> Iterator[None]:
    with progress_bar(label) as show, running_on(_ShowingRunner(settings.threads, show)):
        yield


def _with_flags(message: str) -> str:
    for pattern, flag in _AS_FLAGS.items():
        message = re.sub(pattern, flag, message)
    return re.sub(r"--\w+", lambda flag: flag[0].replace("_", "-"), message)


@contextmanager
def _cures_as_flags() -> Iterator[None]:
    try:
        yield
    except (Problem, ModelError) as error:
        problem = problem_from(error)
        rows = [f"\n  row {fault.row}: {fault.detail}" for fault in problem.errors[3:] if fault.row]
        detail = problem.detail.replace("are in `errors`", "are shown") + "".join(rows)
        raise Problem(problem.status, problem.code, _with_flags(detail)) from None
