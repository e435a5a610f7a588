"""What kind of file this is, by its first bytes: its name and content type are often wrong."""

import re
from pathlib import Path

from service.problems import Problem

_OTHER_KINDS = (
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls), or a workbook with a password"),
    (rb"%PDF-", "a PDF"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a compressed archive"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture"),
    (rb"PAR1[\x00-\x1f]|SQLite format 3", "a database file"),
    (rb"\{\\rtf", "a word processor's document"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "HTML or XML"),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON, which goes to POST /v1/datasets/{name}/losses"),
)


def is_workbook(path: Path) -> bool:
    """True for a zip archive and false for text. Anything else is refused by name."""
    with path.open("rb") as file:
        start = file.read(1_024)
    if not start:
        raise Problem(422, "empty_file", "The file is empty. Send a CSV or XLSX file as the request's body.")
    for signature, kind in _OTHER_KINDS:
        if re.match(signature, start):
            raise Problem(
                422, "unsupported_file", f"The file is {kind}. Save the losses as XLSX or CSV, and send that."
            )
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
