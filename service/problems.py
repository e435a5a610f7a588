"""Errors as RFC 9457 problem bodies, for answers and for failed jobs alike."""

import operator
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from pydantic import Field, InstanceOf

from oprisk.diagnostics import Message, ModelError, Option
from service.database import exhausted, is_outage
from service.schemas.base import Result, example

RETRY_AFTER_SECONDS = 2
FAULTS_IN_DETAIL = 3
"""How many of a problem's faults its `detail` repeats."""
IN_ERRORS = Option("errors", text="in `errors`")
"""Where a message says that the other faults are, which depends on the front end as an option's wording does."""


def _absent(value: object) -> bool:
    return value is None


class Fault(Result):
    """One thing wrong with the input, and where it is."""

    detail: InstanceOf[str]  # Plain `str` would copy a `Message` without its options.
    """The cause and the cure."""
    pointer: str | None = Field(default=None, exclude_if=_absent)
    """A JSON pointer into the body, or the name of a query parameter or header after a slash."""
    sheet: str | None = Field(default=None, exclude_if=_absent)
    """The sheet of a workbook, if several were read."""
    row: int | None = Field(default=None, exclude_if=_absent)
    """The row of a file, counted as a spreadsheet shows it."""
    column: str | None = Field(default=None, exclude_if=_absent)
    """The header of a file's column."""
    value: str | None = Field(default=None, exclude_if=_absent)
    """What stood in that cell."""


class Cure(Result):
    """An option or a setting that a refusal names, so that a program can offer it."""

    option: str
    """As the API spells it: `date_order`, `column.gross_amount`, or `aliases.event_type.LABEL` for an alias."""
    values: list[str]
    """The values that it may take, the likeliest first. Empty if they cannot be listed."""


class ProblemBody(Result):
    """Why a request was refused, or a job failed."""

    model_config = example(
        {
            "type": "about:blank",
            "title": "Unprocessable Content",
            "status": 422,
            "code": "invalid_request",
            "detail": "severity.sigma: Input should be greater than 0.",
            "errors": [{"pointer": "/severity/sigma", "detail": "Input should be greater than 0."}],
        }
    )

    type: str = "about:blank"
    """Always `about:blank`: tell problems apart by `code`."""
    title: str
    """The name of the status."""
    status: int
    """The HTTP status: 4xx where the input is at fault."""
    code: str
    """Stable, for programs."""
    detail: str
    """The cause and the cure."""
    errors: list[Fault] = Field(default=[])
    """Each fault, with its place."""
    cures: list[Cure] = Field(default=[], exclude_if=operator.not_)
    """The options that `detail` and `errors` name. Absent if there are none."""


class Problem(Exception):  # noqa: N818 - RFC 9457's own word
    """A refusal or failure to tell the client of. `detail` is a `Message` if it mentions an option."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        errors: Sequence[Fault | Mapping[str, Any]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail
        self.errors = [Fault.model_validate(error) for error in errors]
        self.headers = dict(headers or {})

    @property
    def body(self) -> ProblemBody:
        title = HTTPStatus(self.status).phrase
        return ProblemBody(
            title=title, status=self.status, code=self.code, detail=self.detail, errors=self.errors, cures=self.cures
        )

    @property
    def cures(self) -> list[Cure]:
        values: dict[str, dict[str, None]] = {}
        for piece in Message(self.detail, *(fault.detail for fault in self.errors)).pieces:
            if isinstance(piece, Option) and piece != IN_ERRORS:
                values.setdefault(piece.name, {}).update(dict.fromkeys((*piece.values, *piece.choices)))
        return [Cure(option=name, values=list(each)) for name, each in values.items()]


def invalid_value(*pieces: str | Option) -> ValueError:
    """The refusal of one value, in words that mention an option."""
    return ValueError(Message(*pieces))


def problem_from(error: BaseException) -> Problem:
    """Any exception as a problem. Only messages written for clients are passed on; the rest become a 5xx."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, ModelError):
        return Problem(422, error.code, str(error))
    if exhausted(error) == "disk":
        detail = "The database's disk is full, so nothing was stored. Have space freed, then send the request again."
        return Problem(507, "database_full", detail)
    if exhausted(error) == "limit":
        detail = (
            "The work is past one of the database's own limits, so nothing was stored. Ask for less at a time, or "
            "have the limit raised: the service's log names it."
        )
        return Problem(507, "database_limit_exceeded", detail)
    if is_outage(error):
        return Problem(
            503,
            "database_unavailable",
            "The database is down, busy or read-only. Send the request again shortly; an Idempotency-Key makes that "
            "safe.",
            headers={"Retry-After": str(RETRY_AFTER_SECONDS)},
        )
    return Problem(
        500, "internal_error", "The service failed, by no fault of the request. Its log has the cause, under this id."
    )
