"""Signing in, with a key or at the OIDC issuer, and signing out."""

import hmac
import secrets
from urllib.parse import quote, unquote

from fastapi import Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool

from service.access.authentication import caller_by_secret
from service.access.callers import Caller
from service.console import oidc
from service.console.sessions import end_session, start_session
from service.console.web import SESSION_COOKIE, OpenRoute, Visit, VisitDep, console_router
from service.console.wording import plain
from service.problems import Problem
from service.web.dependencies import SettingsDep

open_router = console_router(OpenRoute)
router = console_router()

_ATTEMPT_COOKIE = "oprisk_sign_in"
_ATTEMPT_SECONDS = 600


@open_router.get("/sign-in")
def sign_in_page(visit: VisitDep) -> Response:
    return _page(visit)


@open_router.post("/sign-in")
async def sign_in(visit: VisitDep) -> Response:
    try:
        caller = await caller_by_secret(visit.request.app, visit.form.get("key", "").strip())
    except Problem:
        return _page(visit, {"key": "This key is not known, or has ended. Check it, or ask for a new one."})
    return await run_in_threadpool(_enter, visit, caller, visit.form.get("next", ""))


@open_router.get("/sign-in/oidc")
def leave_for_issuer(visit: VisitDep, settings: SettingsDep) -> Response:
    if settings.oidc_client_id is None:
        return visit.redirect("sign-in")
    state, verifier = secrets.token_urlsafe(32), secrets.token_urlsafe(48)
    try:
        response = RedirectResponse(oidc.authorization_url(settings, _callback_url(visit), state, verifier), 303)
    except Problem as problem:
        return _page(visit, {"": problem.detail})
    attempt = f"{state}.{verifier}.{quote(visit.form.get('next', '')[:1000], safe='')}"
    return visit.set_cookie(response, _ATTEMPT_COOKIE, attempt, _ATTEMPT_SECONDS)


@open_router.get("/sign-in/callback")
def return_from_issuer(visit: VisitDep, settings: SettingsDep, state: str = "", code: str = "") -> Response:
    expected, _, rest = visit.request.cookies.get(_ATTEMPT_COOKIE, "").partition(".")
    verifier, _, page = rest.partition(".")
    if not (settings.oidc_client_id and code and state and hmac.compare_digest(state.encode(), expected.encode())):
        return _page(visit, {"": "Single sign-on was refused, took too long, or did not start here. Try again."})
    try:
        token = oidc.access_token(settings, _callback_url(visit), code, verifier)
        response = _enter(visit, visit.request.app.state.token_verifier.caller(token), unquote(page))
    except Problem as problem:
        response = _page(visit, {"": plain(problem.detail)})
    return visit.set_cookie(response, _ATTEMPT_COOKIE, "", 0)


@router.post("/sign-out")
def sign_out(visit: VisitDep) -> Response:
    end_session(visit.request.app, visit.secret)
    return visit.set_cookie(visit.redirect("sign-in"), SESSION_COOKIE, "", 0)


def _page(visit: Visit, errors: dict[str, str] | None = None) -> Response:
    has_oidc = visit.request.app.state.settings.oidc_client_id is not None
    # With an empty form, so that a key is never sent back.
    return visit.page("sign_in", errors, form={}, next=visit.form.get("next") or None, has_oidc=has_oidc)


def _enter(visit: Visit, caller: Caller, page: str) -> Response:
    """`page` is a path inside the console, so it cannot lead to another site."""
    if visit.secret:
        end_session(visit.request.app, visit.secret)
    is_inside = ".." not in unquote(page.partition("?")[0]).split("/")
    response = RedirectResponse(visit.url() + (page if is_inside else ""), 303)
    return visit.set_cookie(response, SESSION_COOKIE, start_session(visit.request.app, caller))


def _callback_url(visit: Visit) -> str:
    return str(visit.request.url.replace(path=visit.url("sign-in", "callback"), query=""))
