"""Reading a JSON body within the limits, before anything large is built from it."""

import json
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np
from fastapi import Request

from service.problems import Problem
from service.settings import Settings

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))


async def read_body(request: Request, limit: int) -> bytes:
    too_large = Problem(
        413,
        "limit_exceeded",
        f"The body is past the limit of {limit:,} bytes. "
        "Send it in parts, import it as a file, or have OPRISK_MAX_BODY_BYTES raised.",
    )
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > limit:
        raise too_large
    parts, size = [], 0
    async for part in request.stream():
        size += len(part)
        if size > limit:
            raise too_large
        parts.append(part)
    return b"".join(parts)


def parse_json(body: bytes, settings: Settings, *, exact_numbers: bool) -> Any:
    """With `exact_numbers`, fractions arrive as `Decimal`, so that money never passes through a float."""
    _check_shape(body, settings)
    try:
        text = body.decode("utf-8-sig")
        return json.loads(
            text, parse_float=Decimal if exact_numbers else float, object_pairs_hook=_refuse_duplicate_keys
        )
    except UnicodeDecodeError:
        cause = "it is not UTF-8"
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except (ValueError, ArithmeticError):
        cause = "a number in it is too long"
    raise Problem(422, "invalid_json", f"The body cannot be read: {cause}. Send valid JSON, in UTF-8.")


def _refuse_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise Problem(422, "invalid_json", f"The field {name[:100]!a} stands twice in one object. Send it once.")
    return fields


def _check_shape(body: bytes, settings: Settings) -> None:
    """Check nesting depth and the number of values on the raw bytes, since parsing can take thirty times the memory."""
    marks = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    depth = values = 0
    in_string = np.False_
    for start in range(0, len(marks), 2**20):
        block = marks[start : start + 2**20]
        quoted = np.logical_xor.accumulate(block == ord('"')) ^ in_string
        in_string, block = quoted[-1], block[~quoted]
        opens = (block == ord("[")) | (block == ord("{"))
        closes = (block == ord("]")) | (block == ord("}"))
        depths = depth + np.cumsum(opens.astype(np.int32) - closes)
        values += int(np.count_nonzero(block == ord(",")) + 2 * np.count_nonzero(opens))
        if depths.max(initial=0) > settings.max_nesting:
            detail = f"The body nests past the limit of {settings.max_nesting} levels."
            raise Problem(422, "limit_exceeded", f"{detail} Flatten it, or have OPRISK_MAX_NESTING raised.")
        if values > settings.max_json_values:
            detail = f"The body is past the limit of {settings.max_json_values:,} values."
            raise Problem(413, "limit_exceeded", f"{detail} Send it in parts, or have OPRISK_MAX_JSON_VALUES raised.")
        depth = int(depths[-1]) if len(depths) else depth
