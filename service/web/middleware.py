"""A request id, a log line and metrics for each request, and a 5xx if it crashes."""

import logging
import re
import time
import uuid

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.logs import log_context
from service.problems import problem_from
from service.web.errors import problem_response

logger = logging.getLogger("oprisk.http")

_USABLE_ID = re.compile(r"[A-Za-z0-9._-]{1,100}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_CLIENT_LEFT = 499


class ObservabilityMiddleware:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        labels = ["method", "route"]
        self._count = Counter("oprisk_requests", "Requests answered.", [*labels, "status"], registry=registry)
        self._seconds = Histogram("oprisk_request_seconds", "Time to answer a request.", labels, registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        scope.setdefault("state", {})["request_id"] = request_id
        started, status = time.perf_counter(), _CLIENT_LEFT

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers.update({"X-Request-Id": request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self._app(scope, receive, send_with_headers)
            except ClientDisconnect:
                pass
            except Exception as error:
                if status != _CLIENT_LEFT:
                    raise  # The response has begun: break the connection, so that it cannot pass for complete.
                problem = problem_from(error)
                if problem.status == 503:
                    logger.warning("The database is unavailable: %s", getattr(error, "orig", error))
                else:
                    logger.exception("A request failed")
                await problem_response(problem)(scope, receive, send_with_headers)
            finally:
                self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, not the path: a path can hold a signed link, and metrics must name no dataset.
        route = getattr(scope.get("route"), "path_format", "unknown")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._count.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)
        caller = scope["state"].get("caller")
        fields = {"status": status, "milliseconds": round(1000 * seconds, 1), "key_id": caller and caller.key_id}
        level = logging.DEBUG if route.startswith("/health/") and status == 200 else logging.INFO
        logger.log(level, "%s %s", method, route, extra=fields)
