"""What kind of file this is, by its first bytes: its name and content type are often wrong."""

import re
from pathlib import Path
from typing import Literal

from service.problems import Problem

Kind = Literal["text", "zip", "gzip", "bzip2", "xz", "xls", "mhtml", "html", "spreadsheet_ml", "flat_ods"]

_BINARY_KINDS: tuple[tuple[bytes, Kind], ...] = (
    (rb"PK\x03\x04|PK\x05\x06", "zip"),
    (rb"\x1f\x8b", "gzip"),
    (rb"BZh\d1AY", "bzip2"),
    (rb"\xfd7zXZ", "xz"),
    # The oldest workbooks are a bare stream of records, with no container around it.
    (rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00", "xls"),
    (rb"(?i)MIME-Version:", "mhtml"),
)
_MARKUP_KINDS: tuple[tuple[bytes, Kind], ...] = (
    (rb"(?i)<(!doctype html|html|body)\b", "html"),
    (rb"<(\w+:)?Workbook\b", "spreadsheet_ml"),
    (rb"<office:document\b", "flat_ods"),
    (rb"(?i)<(table|meta|style|head|div)\b", "html"),
)
_OTHER_KINDS = (
    (rb"%PDF-", "a PDF"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[\0 ]", "an archive other than zip, gzip, bzip2 or xz"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture"),
    (rb"PAR1[\x00-\x1f]|SQLite format 3", "a database file"),
    (rb"\{\\rtf", "a word processor's document"),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "XML, but no spreadsheet"),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON, which goes to POST /v1/datasets/{name}/losses"),
)
_START_BYTES = 1 << 14


def kind_of(path: Path) -> Kind:
    """A kind that cannot be read is refused by name."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if not start:
        raise Problem(422, "empty_file", "The file is empty. Send a spreadsheet or a CSV file as the request's body.")
    for signature, kind in _BINARY_KINDS:
        if re.match(signature, start):
            return kind
    # Without its zeros and its byte-order mark, markup in UTF-16 reads as in any other encoding.
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for signature, kind in _MARKUP_KINDS if text.startswith(b"<") else ():
        if re.search(signature, text):
            return kind
    for signature, name in _OTHER_KINDS:
        if re.match(signature, start):
            raise unsupported(name)
    return "text"


def unsupported(kind: str) -> Problem:
    return Problem(422, "unsupported_file", f"The file is {kind}. Save the losses as XLSX or CSV, and send that.")
