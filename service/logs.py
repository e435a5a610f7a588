"""Logs as JSON lines on standard error, carrying request and job ids and no secrets."""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from urllib.parse import unquote

from service.settings import Settings

_context: ContextVar[Mapping[str, str]] = ContextVar("log_context", default=MappingProxyType({}))
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message", "data"}
_URL_PASSWORD = re.compile(r"(?<=://)([^\s:/@]*):(\S*)@")
_OTHER_SECRETS = re.compile(r"(?<=password=)[^\s&]+|oprisk_[0-9a-f]{12}_[\w-]+|\beyJ[\w-]+\.[\w-]+\.[\w-]*")
_SHORTEST_RECOGNISABLE = 6


@contextmanager
def log_context(**ids: str) -> Iterator[None]:
    """Add ids, such as `job_id`, to every line logged inside."""
    token = _context.set({**_context.get(), **ids})
    try:
        yield
    finally:
        _context.reset(token)


class Redactor:
    """Masks the given secrets in a text, and whatever looks like an API key, a JWT or a password in a URL."""

    def __init__(self, secrets: Iterable[str | None]) -> None:
        # A very short password would blank ordinary words, and so give itself away.
        self._secrets = [secret for secret in secrets if secret and len(secret) >= _SHORTEST_RECOGNISABLE]

    def clean(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _OTHER_SECRETS.sub("***", _URL_PASSWORD.sub(r"\1:***@", text))


class JsonFormatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        urls = f"{settings.database_url} {settings.broker_url}"
        passwords = [unquote(password) for _, password in _URL_PASSWORD.findall(urls)]
        admin_key = settings.admin_key.get_secret_value() if settings.admin_key else None
        client_secret = settings.oidc_client_secret.get_secret_value() if settings.oidc_client_secret else None
        self._redactor = Redactor([*passwords, admin_key, client_secret])

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_context.get(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps({name: self._cleaned(value) for name, value in line.items()})

    def _cleaned(self, value: object) -> object:
        return value if value is None or isinstance(value, int | float) else self._redactor.clean(str(value))


def configure_logs(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(settings))
    logging.basicConfig(level=settings.log_level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for chatty in ("alembic", "httpx", "numba"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
