"""An import as a job. The file is scanned before the transaction begins, and stored in the one that ends the job."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import orjson
from sqlalchemy import Connection

from oprisk.runtime.work import stage
from service.access.authentication import caller_by_id
from service.imports.importing import SCAN_SHARE, store_file
from service.imports.options import ImportOptions
from service.imports.results import ImportResult
from service.imports.scan import scan_file
from service.imports.uploads import drop_upload, fetch_upload
from service.jobs.kinds import JobContext, WritingJob
from service.losses.datasets import Author, read_dataset
from service.losses.web import Preconditions, lock_unless_stale
from service.schemas.base import example


class ImportRequest(ImportOptions):
    """What was imported, where to, and with which options."""

    model_config = example({"dataset": "bank", "file_name": "losses.csv", "file_bytes": 840, "file_sha256": "9f86d0…"})

    dataset: str
    """The dataset's name."""
    file_name: str | None
    """As a multipart form gave it."""
    file_bytes: int
    """The file's size."""
    file_sha256: str
    """Shows an auditor which file it was, since the file itself is dropped when the job ends."""
    if_match: str | None = None
    """The request's `If-Match`. The job fails with 412 if the dataset has moved on by the time it stores."""


def _prepare(request: ImportRequest, job: JobContext) -> ImportResult | Callable[[Connection], ImportResult]:
    author = Author(job.key_id, caller_by_id(job.database, job.key_id).name, job.id)
    with ExitStack() as unless_handed_on:
        spool = unless_handed_on.enter_context(TemporaryFile())
        with TemporaryDirectory(prefix="oprisk-") as folder, stage(SCAN_SHARE):
            path = Path(folder, "upload")
            with job.database.read() as connection:
                aliases = read_dataset(connection, request.dataset).settings.aliases
                fetch_upload(connection, job.id, path)
            file = scan_file(path, request, aliases, spool)
        unless_handed_on.pop_all()

    def store(connection: Connection) -> ImportResult:
        with spool:
            if not request.dry_run:
                lock_unless_stale(connection, request.dataset, Preconditions(request.if_match, None))
            return store_file(connection, request.dataset, file, author)

    if not request.dry_run:
        return store
    with job.database.read() as connection:
        return store(connection)


def _without_converted_totals(stored: str) -> str:
    """Beside the file's own amounts, they would give the dataset's exchange rates away."""
    result = orjson.loads(stored)
    if result.get("preview"):
        result["preview"]["years"] = []
    return orjson.dumps(result).decode()


IMPORT_JOB = WritingJob("import", ImportRequest, ImportResult, _prepare, drop_upload, _without_converted_totals)
