"""Reading a JSON body within the limits, before anything large is built from it."""

import json
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np
from fastapi import Request
from numpy.typing import NDArray

from service.problems import Problem
from service.settings import Settings

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},:'))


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
        fraction = Decimal if exact_numbers else float
        # The parser lets no other thread run, the event loop included, until it calls a function written in Python.
        return json.loads(
            text,
            parse_float=lambda number: fraction(number),
            parse_int=lambda number: int(number),
            object_pairs_hook=_refuse_duplicate_keys,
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
    """Check depth, values and fields on the raw bytes, since parsing can take thirty times the memory."""
    marks = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    depth = values = 0
    open_fields: dict[int, int] = {}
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
        if len(marks) > settings.max_object_fields:
            _check_fields(block, depths, open_fields, settings.max_object_fields)
        depth = int(depths[-1]) if len(depths) else depth


def _check_fields(block: NDArray[np.uint8], depths: NDArray[Any], open_fields: dict[int, int], limit: int) -> None:
    """Count each object's colons. `open_fields` carries the count of the last object at each depth between blocks."""
    chosen = ((block == ord("{")) | (block == ord(":"))) & (depths > 0)
    is_colon, depths = block[chosen] == ord(":"), depths[chosen]
    for depth in np.flatnonzero(np.bincount(depths)).tolist():
        colons = is_colon[depths == depth]
        fields = np.bincount(np.cumsum(~colons), colons)
        fields[0] += open_fields.get(depth, 0)
        open_fields[depth] = int(fields[-1])
        if fields.max() > limit:
            detail = f"An object in the body is past the limit of {limit:,} fields."
            raise Problem(422, "limit_exceeded", f"{detail} Send fewer, or have OPRISK_MAX_OBJECT_FIELDS raised.")
