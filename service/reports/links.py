"""Signed links: one report in one format, on behalf of one key, until a set time. Nothing is stored for them."""

import hmac
from base64 import urlsafe_b64encode
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import cast

from sqlalchemy import Connection, select

from service.access.callers import ADMIN
from service.access.tables import shared_secrets
from service.database import utc_now
from service.problems import Problem
from service.reports.formats import ReportFormat

_SEPARATOR = "."


@dataclass(frozen=True)
class Link:
    job_id: str
    format: ReportFormat
    key_id: str
    expires_at: datetime
    """In whole seconds."""


@dataclass(frozen=True)
class Signer:
    secret: str
    admin_key_digest: str

    @classmethod
    def read(cls, connection: Connection, admin_key_digest: str) -> "Signer":
        secret = connection.execute(select(shared_secrets.c.value).where(shared_secrets.c.name == "links"))
        return cls(secret.scalar_one(), admin_key_digest)

    def token(self, link: Link) -> str:
        fields = [link.job_id, link.format, link.key_id, str(int(link.expires_at.timestamp()))]
        return _SEPARATOR.join([*fields, self._signature(fields)])

    def link(self, token: str) -> Link:
        """The link in a token. Refuses a bad signature first, and then an expired link."""
        *fields, signature = token.split(_SEPARATOR)
        if not (token.isascii() and hmac.compare_digest(signature, self._signature(fields))):
            raise Problem(403, "invalid_link", "This link is not valid. Copy the whole of it, or ask for a new one.")
        job_id, format, key_id, seconds = fields
        link = Link(job_id, cast(ReportFormat, format), key_id, datetime.fromtimestamp(int(seconds), UTC))
        if link.expires_at <= utc_now():
            detail = f"This link expired at {link.expires_at:%Y-%m-%d %H:%M} UTC. Ask for a new one."
            raise Problem(410, "link_expired", detail)
        return link

    def _signature(self, fields: list[str]) -> str:
        # The admin key cannot be revoked, only replaced. Its links must end with it all the same.
        key = self.secret + (self.admin_key_digest if ADMIN.key_id in fields else "")
        digest = hmac.digest(key.encode(), _SEPARATOR.join(fields).encode(), "sha256")
        return urlsafe_b64encode(digest).decode().rstrip("=")
