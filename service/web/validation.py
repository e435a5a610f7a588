"""Pydantic's validation errors as one problem that names each field. It echoes no input but a short unknown word."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from oprisk.diagnostics import Message, ModelError, Option
from service.problems import FAULTS_IN_DETAIL, Fault, Problem

FAULTS_LISTED = 100
_PLACES = ("body", "query", "path", "header")
_WORD = re.compile(r"[\w -]{1,40}")
_PLAINER = {
    "extra_forbidden": "There is no such field. Check its spelling against /docs, or remove it.",
    "missing": "This is required. Add it.",
    "finite_number": "Give a finite number, not NaN or infinity.",
    "model_attributes_type": "Give a JSON object here.",
    "model_type": "Give a JSON object here.",
}


def validation_problem(errors: Sequence[Mapping[str, Any]], body: Any = None) -> Problem:
    """`errors` are those of a pydantic `ValidationError`, or of FastAPI; `body` is what was validated."""
    found = [(_path(error, body), _detail(error)) for error in errors[:FAULTS_LISTED]]
    sentences: list[str] = [
        Message(_subject(path, error), ": ", detail)
        for (path, detail), error in zip(found, errors[:FAULTS_IN_DETAIL], strict=False)
    ]
    if len(errors) > FAULTS_IN_DETAIL:
        sentences.append(f"There are at least {len(errors):,} faults; `errors` lists the first {len(found)}.")
    cause = errors[0].get("ctx", {}).get("error")
    code = cause.code if isinstance(cause, ModelError) and cause.code == "limit_exceeded" else "invalid_request"
    faults = [Fault(pointer=_pointer(path), detail=detail) for path, detail in found]
    return Problem(422, code, Message.joined(" ", sentences), faults)


def _subject(path: Sequence[str], error: Mapping[str, Any]) -> str | Option:
    """The field at fault. The name of an unknown one is the user's own text, and no option."""
    dotted = ".".join(path) or "The body"
    return Option(path[0], text=dotted) if path and error["type"] != "extra_forbidden" else dotted


def _path(error: Mapping[str, Any], body: Any) -> list[str]:
    """The steps into the body, without the names that pydantic gives to the branches of a union."""
    steps = list(error["loc"])
    place = steps.pop(0) if steps and steps[0] in _PLACES and not _holds(body, steps[0], *steps[1:2]) else "body"
    if place != "body" or body is None:
        return [_printable(step) for step in steps]
    path, node = [], body
    for position, step in enumerate(steps, 1):
        if _holds(node, step):
            node = node[step]
        elif not (position == len(steps) and error["type"] == "missing"):
            continue
        path.append(_printable(step))
    return path


def _holds(node: Any, *steps: str | int) -> bool:
    for step in steps:
        in_list = isinstance(node, list) and isinstance(step, int) and step < len(node)
        if not (in_list or (isinstance(node, dict) and step in node)):
            return False
        node = node[step]
    return True


def _detail(error: Mapping[str, Any]) -> str:
    if error["type"] == "union_tag_not_found":
        return f"{error['ctx']['discriminator']} is required. Add it."
    message = _PLAINER.get(error["type"]) or _printable(error["msg"], 1000).removeprefix("Value error, ")
    if message == (original := str(error.get("ctx", {}).get("error"))):
        message = original  # Pydantic's copy of the text has lost its options.
    if error["type"] in ("literal_error", "enum") and _WORD.fullmatch(str(error["input"])[:50]):
        message = f"{error['input']!r} is not known. {message}"
    return message if message.endswith(".") else f"{message}."


def _printable(text: object, longest: int = 100) -> str:
    return str(text)[:longest].encode(errors="replace").decode()


def _pointer(path: Sequence[str]) -> str:
    return "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in path)
