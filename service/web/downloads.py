"""Answers that are files to save."""

import re
from typing import Any, Literal

from fastapi import Response

FileFormat = Literal["csv", "xlsx"]
MEDIA_TYPES: dict[FileFormat, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def file_responses(description: str, *formats: FileFormat) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for the OpenAPI file."""
    content = {MEDIA_TYPES[format]: {"schema": {"type": "string", "format": "binary"}} for format in formats}
    return {200: {"description": description, "content": content}}


def attachment(stem: str, format: FileFormat) -> dict[str, str]:
    """The header that names a file. `stem` may hold a user's text."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", stem)
    return {"Content-Disposition": f'attachment; filename="{safe}.{format}"'}


def download(content: bytes, stem: str, format: FileFormat) -> Response:
    return Response(content, headers=attachment(stem, format), media_type=MEDIA_TYPES[format])
