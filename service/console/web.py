"""What every page shares: the session, the checks of forms, the security headers and rendering."""

import hmac
import logging
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, ParamSpec
from urllib.parse import parse_qsl, quote, urlencode

from fastapi import APIRouter, Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from oprisk.data.categories import TAXONOMIES
from service.access.callers import Caller, Scope
from service.console import wording
from service.console.sessions import csrf_token, session_caller
from service.database import Database
from service.problems import Problem, problem_from
from service.reports.wording import cell_title, format_compact, format_value, humanise, percent, pluralise
from service.web.json_body import read_body
from service.web.refusals import audit_refusal, is_refused_write
from service.web.validation import validation_problem

logger = logging.getLogger("oprisk.console")

Arguments = ParamSpec("Arguments")

SESSION_COOKIE = "oprisk_session"
_FORM_TYPE = "application/x-www-form-urlencoded"
_LARGEST_FORM_BYTES = 2**21
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
}

_TEMPLATES = Environment(
    loader=PackageLoader("service.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {
    function.__name__: function
    for function in (
        *(wording.plain, wording.cause, wording.field_label, wording.exact, wording.whole, wording.estimate),
        *(cell_title, format_compact, format_value, humanise, percent, pluralise, zip),
    )
}
_TEMPLATES.filters["moment"] = lambda at: f"{at:%Y-%m-%d %H:%M} UTC"
_TEMPLATES.globals |= {
    "Scope": Scope,
    "categories": {
        field: {name: taxonomy.title(name) for name in taxonomy.names} for field, taxonomy in TAXONOMIES.items()
    },
}


@dataclass(frozen=True)
class Visit:
    """A request for a page, and the ways to answer it."""

    request: Request

    @property
    def caller(self) -> Caller:
        caller: Caller = self.request.state.caller
        return caller

    @property
    def database(self) -> Database:
        database: Database = self.request.app.state.database
        return database

    @property
    def secret(self) -> str:
        return self.request.cookies.get(SESSION_COOKIE, "")

    @property
    def form(self) -> dict[str, str]:
        """The fields that were posted, or else those of the query."""
        return getattr(self.request.state, "form", None) or dict(self.request.query_params)

    def filled(self, *names: str) -> dict[str, str]:
        return {name: value for name in names if (value := self.form.get(name, "").strip())}

    def url(self, *steps: str, **query: object) -> str:
        path = "/".join(quote(step, safe="") for step in steps)
        asked = urlencode({name: value for name, value in query.items() if value is not None})
        return f"{self.request.app.state.settings.path_prefix}/console/{path}{'?' if asked else ''}{asked}"

    def page(
        self, template: str, errors: Mapping[str, str] | None = None, status: int | None = None, **values: Any
    ) -> Response:
        """`errors` are by field name. The fields show what was sent, unless `values` has a `form`."""
        shared = {
            "url": self.url,
            "user": getattr(self.request.state, "caller", None),
            "csrf_token": csrf_token(self.secret),
            "form": self.form,
            "errors": errors or {},
            "name": None,
        }
        text = _TEMPLATES.get_template(f"{template}.html.jinja").render(shared | values)
        return HTMLResponse(text.encode(errors="replace"), status or (422 if errors else 200))

    def redirect(self, *steps: str, **query: object) -> Response:
        return RedirectResponse(self.url(*steps, **query), 303)

    def set_cookie(self, response: Response, name: str, value: str, max_age: int | None = None) -> Response:
        # Lax, since a link in an email and the way back from the issuer both start on another site.
        is_tls = self.request.url.scheme == "https" or self.request.headers.get("x-forwarded-proto") == "https"
        response.set_cookie(name, value, max_age, path=self.url(), secure=is_tls, httponly=True, samesite="lax")
        return response


VisitDep = Annotated[Visit, Depends()]


class OpenRoute(APIRoute):
    """A page that needs no session. Whatever goes wrong is answered with a page too."""

    needs_session: ClassVar[bool] = False

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def checked_handler(request: Request) -> Response:
            visit = Visit(request)
            try:
                response = await self._turn_away(visit) or await handle(request)
            except ClientDisconnect:
                raise
            except Exception as error:
                response = _error_page(visit, error)
            # Pages show a refusal themselves, so the API's error handler never sees it.
            if response.status_code >= 400 and getattr(request.state, "caller", None):
                refusal = Problem(response.status_code, "refused_in_console", "")
                if is_refused_write(request, refusal):
                    await audit_refusal(request, refusal)
            for name, value in _HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return checked_handler

    async def _turn_away(self, visit: Visit) -> Response | None:
        """Read the session and the form. Answers if the page itself must not."""
        request = visit.request
        if self.needs_session:
            request.state.caller = await run_in_threadpool(session_caller, request.app, visit.secret)
            if request.state.caller is None:
                asked = request.scope["raw_path"].decode("latin-1").removeprefix("/console/")
                page = f"{asked}?{request.url.query}".removesuffix("?") if request.method == "GET" else None
                return visit.redirect("sign-in", next=page or None)
        if request.method != "POST":
            return None
        if request.headers.get("content-type", "").startswith(_FORM_TYPE):
            body = await read_body(request, _LARGEST_FORM_BYTES)
            request.state.body_bytes = len(body)
            request.state.form = dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
        token = request.headers.get("x-csrf-token") or getattr(request.state, "form", {}).get("csrf_token", "")
        has_token = hmac.compare_digest(token.encode(), csrf_token(visit.secret).encode())
        if _is_cross_site(request) or (self.needs_session and not has_token):
            message = (
                "This form is out of date, or came from another site. Open the page again, and send it from there."
            )
            return visit.page("error", status=403, message=message)
        return None


class SessionRoute(OpenRoute):
    """A page for someone who is signed in. The API's own dependencies then check the scopes."""

    needs_session = True


def _is_cross_site(request: Request) -> bool:
    # Browsers send Sec-Fetch-Site only over TLS and to this machine.
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def _error_page(visit: Visit, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        problem = Problem(422, "invalid_request", validation_problem(error.errors()).errors[0].detail)
    else:
        problem = problem_from(error)
    if problem.status >= 500:
        logger.error("A page failed", exc_info=error)
    message = wording.explain(problem.code, problem.detail)
    reference = visit.request.state.request_id if problem.status == 500 else None
    return visit.page("error", status=problem.status, message=f"{message} {reference or ''}".strip())


async def call_route(
    route: Callable[Arguments, Response | Awaitable[Response]], *given: Arguments.args, **named: Arguments.kwargs
) -> Response:
    """Call one of the API's routes as FastAPI would: on a thread, unless it is async."""
    answer = await run_in_threadpool(route, *given, **named)
    return answer if isinstance(answer, Response) else await answer


def console_router(route_class: type[OpenRoute] = SessionRoute) -> APIRouter:
    return APIRouter(prefix="/console", route_class=route_class, include_in_schema=False)
