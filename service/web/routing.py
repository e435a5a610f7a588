"""The router of every feature: the key is checked first, then the query, and only then is the body read."""

from collections.abc import Callable, Coroutine, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.dependencies.utils import get_dependant
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, WrapValidator
from starlette.concurrency import run_in_threadpool

from service.access.authentication import authenticate
from service.problems import Problem
from service.web.json_body import parse_json, read_body

Outcome = TypeVar("Outcome")

_QUICK_TO_PARSE_BYTES = 50_000


async def off_loop_if_large(request: Request, work: Callable[[], Outcome]) -> Outcome:
    """Do work whose time grows with the request's JSON body. For a small one, a thread costs more than it saves."""
    return work() if request.state.body_bytes < _QUICK_TO_PARSE_BYTES else await run_in_threadpool(work)


@dataclass(frozen=True)
class _Validated:
    """A body that was validated before FastAPI, which would do it on the event loop, got to it."""

    value: Any
    error: RequestValidationError | None


def _unless_validated(given: Any, handler: Callable[[Any], Any]) -> Any:
    if not isinstance(given, _Validated):
        return handler(given)
    # Raised only now, so that a key without the route's scope gets its 403 first.
    if given.error is not None:
        raise given.error
    return given.value


class _ParsedRequest(Request):
    """Hands FastAPI a body that is already parsed. Its Content-Type is ignored, since `curl -d` calls JSON a form."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._body, self._json = body, parsed


class AuthenticatedRoute(APIRoute):
    exact_numbers: ClassVar[bool] = False

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        for parameter in get_dependant(path=path, call=endpoint).body_params:
            hints = endpoint.__annotations__
            hints[parameter.name] = Annotated[hints[parameter.name], WrapValidator(_unless_validated)]
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def checked_handler(request: Request) -> Response:
            request.state.caller = await authenticate(request)
            self._check_query(request)
            if self.body_field is not None:
                request = await self._with_json(request)
            return await handle(request)

        return checked_handler

    @cached_property
    def _query_names(self) -> set[str]:
        described = (self.openapi_extra or {}).get("parameters", [])
        return {*_query_names(self.dependant), *(entry["name"] for entry in described if entry["in"] == "query")}

    def _check_query(self, request: Request) -> None:
        """Refuse unknown query parameters, so that a misspelt `revision` or `dry_run` is not silently ignored."""
        for name in request.query_params:
            if name not in self._query_names:
                taken = ", ".join(sorted(self._query_names)) or "none"
                detail = f"This route has no query parameter {name[:100]!r}. It takes: {taken}."
                raise Problem(422, "invalid_request", detail, [{"pointer": f"/{name[:100]}", "detail": detail}])

    async def _with_json(self, request: Request) -> Request:
        settings = request.app.state.settings
        body = await read_body(request, settings.max_body_bytes)
        parse = partial(parse_json, body or b"null", settings, exact_numbers=self.exact_numbers)
        request.state.body_bytes = len(body)
        request.state.json = parsed = await off_loop_if_large(request, parse)
        if len(body) >= _QUICK_TO_PARSE_BYTES and parsed is not None:
            parsed = await run_in_threadpool(self._validate, parsed)
        return _ParsedRequest(request, body, parsed)

    def _validate(self, parsed: Any) -> _Validated:
        [parameter] = self.dependant.body_params
        value, errors = parameter.validate(parsed, loc=("body",))
        return _Validated(value, RequestValidationError(errors, body=parsed) if errors else None)


class MoneyRoute(AuthenticatedRoute):
    """A route whose JSON fractions are parsed as `Decimal`."""

    exact_numbers = True


def _query_names(dependant: Dependant) -> Iterator[str]:
    for parameter in dependant.query_params:
        model = parameter.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel):
            yield from (field.alias or name for name, field in model.model_fields.items())
        else:
            yield parameter.alias
    for dependency in dependant.dependencies:
        yield from _query_names(dependency)


def api_router(tag: str, *, route_class: type[AuthenticatedRoute] = AuthenticatedRoute) -> APIRouter:
    """A router whose routes need an API key. It adds no prefix: give whole paths, starting with `/v1`."""
    return APIRouter(tags=[tag], route_class=route_class)
