"""Files in and out of a dataset."""

from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field, create_model
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from service.database import Database
from service.imports.export import ExportFormat, export_losses
from service.imports.kind import IMPORT_JOB, ImportRequest
from service.imports.options import FIELDS, ReadingOptions
from service.imports.uploads import receive_upload
from service.jobs.schemas import job_route_options
from service.jobs.submission import JobsDep
from service.losses.datasets import read_dataset
from service.losses.web import DatasetName, PreconditionsDep, VisibleName
from service.schemas.base import Revision, Text
from service.web.action import LossAction
from service.web.dependencies import DatabaseDep, SettingsDep
from service.web.downloads import MEDIA_TYPES, attachment, file_responses
from service.web.routing import api_router

router = api_router("files")

_BINARY = {"type": "string", "format": "binary"}
_FILE_BODY = {
    "required": True,
    "description": "Text or a workbook: the raw body, under any content type, or the one file of a form.",
    # `text/csv` is taken too, but client generators refuse to describe it.
    "content": {
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}},
        "application/octet-stream": {"schema": _BINARY},
    },
}
_COLUMN_OPTIONS: dict[str, Any] = {
    f"column_{field}": (
        Text | None,
        Field(None, alias=f"column.{field}", description=f"The header to read `{field}` from; empty for none."),
    )
    for field in FIELDS
}
ImportQuery: Any = create_model("ImportQuery", __base__=ReadingOptions, **_COLUMN_OPTIONS)


@router.post(
    "/v1/datasets/{name}/imports",
    summary="Import a file of losses",
    openapi_extra={"requestBody": _FILE_BODY},
    **job_route_options(IMPORT_JOB),
)
async def import_losses(
    name: DatasetName,
    query: Annotated[ImportQuery, Query()],
    request: Request,
    action: LossAction,
    preconditions: PreconditionsDep,
    jobs: JobsDep,
    settings: SettingsDep,
) -> Response:
    """Reads a file as it was saved, and stores its losses in one revision.

    It may be delimited text, XLSX, XLS, XLSB, ODS, or an HTML or XML table, and may be zipped or gzipped.
    A file that can be read in two ways is refused, with the option that settles it. The same file twice adds nothing.
    `If-Match` takes the dataset's ETag, and is checked now and again when the job stores the losses.
    """
    action.caller.require_dataset(name)
    await run_in_threadpool(_require_known, action.database, name)
    options = query.model_dump()
    headers = {field: options.pop(f"column_{field}") for field in FIELDS}
    async with receive_upload(request, settings.max_import_bytes) as upload:
        asked = ImportRequest(
            **options,
            columns={field: header for field, header in headers.items() if header is not None},
            dataset=name,
            file_name=upload.name,
            file_bytes=upload.size,
            file_sha256=upload.sha256,
            if_match=preconditions.if_match,
        )

        def store(connection: Connection, job_id: str) -> None:
            preconditions.require_of(read_dataset(connection, name))
            upload.store(connection, job_id)

        return await jobs.submit(action, IMPORT_JOB, asked, dataset=name, store=store, body_digest=upload.sha256)


@router.get(
    "/v1/datasets/{name}/export",
    summary="Export the losses as a file",
    response_class=StreamingResponse,
    responses=file_responses("The file.", "csv", "xlsx"),
)
def export_dataset(
    name: VisibleName,
    database: DatabaseDep,
    format: Annotated[ExportFormat, Query(description="The kind of file.")] = "csv",
    revision: Annotated[Revision | None, Query(description="The revision to export. Default: the latest.")] = None,
) -> Response:
    """Every loss of a revision, in a file that imports again to the same register."""
    # Written whole before it is sent, so that a slow client holds no connection and a failure is no truncated file.
    with ExitStack() as unless_sent, database.read() as connection:
        dataset = read_dataset(connection, name, revision)
        file = unless_sent.enter_context(TemporaryFile())
        export_losses(connection, dataset, format, file)
        unless_sent.pop_all()
    headers = {**attachment(f"{name}-revision-{dataset.revision}", format), "Content-Length": str(file.tell())}
    return StreamingResponse(_send(file), media_type=MEDIA_TYPES[format], headers=headers)


def _require_known(database: Database, name: str) -> None:
    """Before the upload is read. An archived dataset is refused later, so that a retry still gets its first answer."""
    with database.read() as connection:
        read_dataset(connection, name, even_archived=True)


def _send(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(lambda: file.read(1 << 20), b"")
