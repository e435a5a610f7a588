"""Uvicorn's httptools protocol, with the limit and the deadline for headers that it lacks."""

import asyncio
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.problems import Problem
from service.settings import active_settings
from service.web.errors import problem_response

_LINGER_SECONDS = 2


class LimitedHeadersProtocol(HttpToolsProtocol):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        settings = active_settings()
        self._most_bytes, self._seconds = settings.max_header_bytes, settings.header_seconds
        # Counted since the last byte of a body, which bounds a chunked body's trailers too.
        self._header_bytes = 0
        self._is_in_body = self._is_refused = False
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self._is_in_body:
            self._start_timer()
        while data and not self._is_refused and not self.transport.is_closing():
            room = self._most_bytes - self._header_bytes
            if not room:
                detail = (
                    f"The URL and headers are past the limit of {self._most_bytes:,} bytes. "
                    "Shorten them, or have OPRISK_MAX_HEADER_BYTES raised."
                )
                self._refuse(Problem(431, "limit_exceeded", detail))
                return
            piece, data = data[:room], data[room:]
            self._header_bytes += len(piece)
            super().data_received(piece)

    def on_message_begin(self) -> None:
        self._start_timer()
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._header_bytes, self._is_in_body = 0, True
        self._stop_timer()
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._header_bytes, self._is_in_body = 0, False
        super().on_message_complete()

    @property
    def _is_answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def _start_timer(self) -> None:
        self._timer = self._timer or self.loop.call_later(self._seconds, self._time_out)

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _time_out(self) -> None:
        self._timer = None
        if self._is_answering:  # Reading may be paused for the request before.
            self._start_timer()
        elif not self._header_bytes:
            self.transport.close()
        else:
            detail = (
                f"The headers did not end within {self._seconds:g} seconds. "
                "Send them at once, or have OPRISK_HEADER_SECONDS raised."
            )
            self._refuse(Problem(408, "header_timeout", detail))

    def _refuse(self, problem: Problem) -> None:
        if self._is_refused or self.transport.is_closing():
            return
        self._is_refused = True
        if self._is_answering:
            self.transport.close()
            return
        response = problem_response(problem)
        status = f"HTTP/1.1 {problem.status} {HTTPStatus(problem.status).phrase}".encode()
        headers = [b": ".join(header) for header in response.raw_headers]
        self.transport.write(b"\r\n".join([status, *headers, b"connection: close", b"", bytes(response.body)]))
        # Closing with bytes unread would reset the connection, and the client might not see why.
        self.transport.write_eof()
        self.loop.call_later(_LINGER_SECONDS, self.transport.close)
