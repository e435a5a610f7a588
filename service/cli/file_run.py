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
from oprisk.diagnostics import Option, reword
from oprisk.runtime.work import Runner, running_on, stage
from service.access.callers import ADMIN
from service.calculations.capital_run.request import CapitalRequest
from service.calculations.capital_run.result import CapitalResult
from service.calculations.capital_run.run import CALCULATION, run_capital_job
from service.cli.display import print_capital, progress_bar, say
from service.cli.flags import as_flag, errors_with_flags
from service.cli.startup import migrated_database, scratch_settings
from service.database import Database
from service.imports.importing import SCAN_SHARE, currency_of_file, store_file
from service.imports.options import ImportOptions
from service.imports.results import ImportResult
from service.imports.scan import scan_file
from service.losses.configuration import create_dataset
from service.losses.dataset_schemas import DatasetRequest, rate_table
from service.losses.datasets import Author
from service.problems import Problem
from service.reports import format_of, render_report
from service.settings import Settings, activated
from service.web.validation import validation_problem

Model = TypeVar("Model", bound=BaseModel)

_AUTHOR = Author("command-line", "oprisk capital")
_NO_CURRENCY = "XXX"  # ISO 4217's own code for it.


def aliases_of(names: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Sort --alias pairs into business lines and event types, by the Basel name that each one maps to."""
    aliases = {
        field: {label: name for label, name in names.items() if taxonomy.find(name)}
        for field, taxonomy in TAXONOMIES.items()
    }
    for label, name in names.items():
        if not any(label in known for known in aliases.values()):
            choices = ", ".join(title for taxonomy in TAXONOMIES.values() for title in taxonomy.titles)
            raise Problem(422, "invalid_request", f"--alias: {name!r} is no Basel name. Use one of {choices}.")
    return aliases


def _in_plain_words(option: Option) -> str:
    name = f"the setting “{option.name.replace('_', ' ').replace('.', ': ')}”"
    return f"{name} as {' or '.join(option.values)}" if option.values else name


def _worded(run: CapitalResult, word_option: Callable[[Option], str]) -> dict[str, Any]:
    """The result as JSON, with the options in its warnings worded for one kind of reader."""
    result = run.model_dump(mode="json", by_alias=True)
    lists = [run.warnings, *(cell.warnings for cell in run.cells)]
    for warnings, dumped in zip(lists, [result, *result["cells"]], strict=True):
        for warning, entry in zip(warnings, dumped["warnings"], strict=True):
            entry["message"] = reword(warning.message, word_option)
    return result


@dataclass(frozen=True)
class FileRun:
    file: Path
    dataset: dict[str, Any]
    reading: dict[str, Any]
    request: dict[str, Any]

    def show(self, *, as_json: bool, report: Path | None, dry_run: bool) -> None:
        with TemporaryDirectory(prefix="oprisk-") as folder, errors_with_flags():
            settings = scratch_settings(Path(folder))
            with activated(settings), migrated_database(settings) as database:
                request = _validated(CapitalRequest, {**self.request, "dataset": self._name})
                with _with_progress(f"Reading {self.file.name}", settings):
                    imported = self._import(database, dry_run=dry_run)
                if dry_run:
                    for warning in imported.warnings:
                        warning.message = reword(warning.message, as_flag)
                    print(imported.model_dump_json(indent=2, exclude={"dry_run", "revision"}))
                    return
                with _with_progress(f"Modelling {imported.created:,} losses", settings):
                    run = run_capital_job(request, database)
                run.warnings = [*imported.warnings, *run.warnings]
                if report is not None:
                    plain = _worded(run, _in_plain_words)
                    kind = CALCULATION.kind
                    report.write_bytes(render_report(database, kind, {}, plain, format_of(report), reader=ADMIN))
                result = _worded(run, as_flag)
        if as_json:
            print(json.dumps(result, indent=2))
        else:
            print_capital(result)
        if report is not None:
            say(f"\nThe report is in {report}", stderr=True)

    @property
    def _name(self) -> str:
        return re.sub(r"[^A-Za-z0-9]+", "-", self.file.stem).strip("-")[:60] or "losses"

    def _import(self, database: Database, *, dry_run: bool) -> ImportResult:
        options = _validated(ImportOptions, {**self.reading, "dry_run": dry_run})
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


class _ProgressRunner(Runner):
    def __init__(self, threads: int, show: Callable[[float], None]) -> None:
        super().__init__(threads)
        self._show = show

    def report(self, progress: float) -> None:
        self._show(progress)


@contextmanager
def _with_progress(label: str, settings: Settings) -> Iterator[None]:
    with progress_bar(label) as show, running_on(_ProgressRunner(settings.threads, show)):
        yield
