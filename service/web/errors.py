"""Exception handlers that turn errors into `application/problem+json` responses (RFC 9457)."""

import json
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from oprisk.diagnostics import ModelError
from service.problems import Problem, problem_from
from service.web.refusals import audit_refusal, is_refused_write
from service.web.validation import validation_problem

PROBLEM_JSON = "application/problem+json"

_ROUTING_PROBLEMS = {
    404: ("unknown_route", "There is no such route. /docs lists them all; percent-encode any / inside a name or id."),
    405: ("method_not_allowed", "This route does not take this method. /docs lists those that it takes."),
}


def problem_response(problem: Problem) -> Response:
    # ASCII escapes carry even text that is no valid Unicode.
    return Response(json.dumps(problem.body.model_dump()), problem.status, problem.headers, PROBLEM_JSON)


async def _handle_error(request: Request, error: Exception) -> Response:
    problem = _expected_problem(error)
    if is_refused_write(request, problem):
        await audit_refusal(request, problem)
    return problem_response(problem)


def _expected_problem(error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        return validation_problem(error.errors(), error.body)
    if isinstance(error, HTTPException):
        fallback = ("invalid_request", f"{error.detail or HTTPStatus(error.status_code).phrase}.")
        code, detail = _ROUTING_PROBLEMS.get(error.status_code, fallback)
        return Problem(error.status_code, code, detail, headers=error.headers)
    return problem_from(error)


def install_error_handlers(app: FastAPI) -> None:
    """Handle the expected errors. `ObservabilityMiddleware` logs and answers the rest."""
    for expected in (Problem, ModelError, RequestValidationError, HTTPException):
        app.add_exception_handler(expected, _handle_error)
