"""Serving under a path prefix, whether or not the proxy strips it from requests."""

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class PathPrefixMiddleware:
    """Makes the prefix the app's `root_path`, and adds it to `Location`. Routes write that header without it."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        # `raw_path` stays without it, so that audit entries and Idempotency-Keys do not depend on the proxy.
        raw_path = self._stripped(scope["raw_path"].decode("latin-1")).encode("latin-1")
        scope.update(root_path=self._prefix, path=self._prefix + self._stripped(scope["path"]), raw_path=raw_path)

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("location", "").startswith("/"):
                    headers["location"] = self._prefix + self._stripped(headers["location"])
            await send(message)

        await self._app(scope, receive, send_with_prefix)

    def _stripped(self, path: str) -> str:
        return (path.removeprefix(self._prefix) or "/") if f"{path}/".startswith(f"{self._prefix}/") else path
