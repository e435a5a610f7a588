"""An upload's way from the request, through the database, to the worker. None of them holds it in memory."""

import hashlib
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from fastapi import Request
from python_multipart.exceptions import FormParserError
from sqlalchemy import Connection, delete, insert, select
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from oprisk.runtime.work import checkpoint
from service.imports.scan import too_many_bytes
from service.imports.tables import upload_parts
from service.problems import Problem

_PART_BYTES = 1 << 20
_FORM_OVERHEAD_BYTES = 1 << 14
_SEND_ONE_FILE = "Send one file, as in `curl -F file=@losses.csv`, and give the options in the query."


@dataclass(frozen=True)
class Upload:
    file: IO[bytes]
    name: str | None
    size: int
    sha256: str

    def store(self, connection: Connection, job_id: str) -> None:
        self.file.seek(0)
        for number, content in enumerate(iter(lambda: self.file.read(_PART_BYTES), b"")):
            connection.execute(insert(upload_parts), {"job_id": job_id, "number": number, "content": content})


def fetch_upload(connection: Connection, job_id: str, path: Path) -> None:
    with path.open("wb") as file:
        for number in count():
            checkpoint()
            content = connection.scalar(select(upload_parts.c.content).filter_by(job_id=job_id, number=number))
            if content is None:
                return
            file.write(content)


def drop_upload(connection: Connection, job_id: str) -> None:
    connection.execute(delete(upload_parts).filter_by(job_id=job_id))


@asynccontextmanager
async def receive_upload(request: Request, max_bytes: int) -> AsyncIterator[Upload]:
    """The file of a multipart form, or else the body itself."""
    content_type = request.headers.get("content-type", "").lower()
    if content_type.startswith("multipart/form-data") and "boundary=" in content_type:
        file = await _file_of_form(request, max_bytes)
    else:
        file = UploadFile(SpooledTemporaryFile(_PART_BYTES), size=0)  # type: ignore[arg-type]  # noqa: SIM115
        async for chunk in _limited_body(request, max_bytes):
            await file.write(chunk)
    try:
        if not file.size:
            raise Problem(
                422, "empty_file", "The file is empty. Send a spreadsheet or a CSV file as the request's body."
            )
        if file.size > max_bytes:
            raise too_many_bytes(max_bytes)
        await file.seek(0)
        digest = await run_in_threadpool(_sha256, file.file)
        name = "".join(filter(str.isprintable, file.filename or ""))[:200]
        yield Upload(file.file, name or None, file.size, digest)
    finally:
        await file.close()


async def _limited_body(request: Request, max_bytes: int, allowance: int = 0) -> AsyncGenerator[bytes]:
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > max_bytes + allowance:
        raise too_many_bytes(max_bytes)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > max_bytes + allowance:
            raise too_many_bytes(max_bytes)
        yield chunk


async def _file_of_form(request: Request, max_bytes: int) -> UploadFile:
    body = _limited_body(request, max_bytes, _FORM_OVERHEAD_BYTES)
    try:
        form = await MultiPartParser(request.headers, body, max_files=1, max_fields=20).parse()
    except (MultiPartException, FormParserError, LookupError):
        raise Problem(422, "invalid_upload", f"The form is broken, or holds several files. {_SEND_ONE_FILE}") from None
    parts = form.multi_items()
    if len(parts) == 1 and isinstance(file := parts[0][1], UploadFile):
        return file
    await form.close()
    # An option sent as a field, such as dry_run, must not pass as if it had been honoured.
    fields = ", ".join(ascii(name[:50]) for name, part in parts if isinstance(part, str))
    cause = f"The form has fields that are not files: {fields}." if fields else "The form holds no file."
    raise Problem(422, "invalid_upload", f"{cause} {_SEND_ONE_FILE}")


def _sha256(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while content := file.read(_PART_BYTES):
        digest.update(content)
    return digest.hexdigest()
