"""The signing keys of the OIDC issuer, found by discovery and followed as it rotates them."""

import logging
import math
import threading
import time
from collections.abc import Callable

import httpx
from joserfc.errors import JoseError
from joserfc.jwk import KeySet

from service.problems import Problem
from service.settings import is_secure_url

logger = logging.getLogger("oprisk.oidc")

REFRESH_SECONDS = 300
"""How soon a key that the issuer has withdrawn stops working."""
USABLE_SECONDS = 3600
"""How long the keys last read stay in use while the issuer is down."""
PAUSE_SECONDS = 5
"""Between fetches that fail or that an unknown key prompts, so that bad tokens cannot flood the issuer."""
TIMEOUT_SECONDS = 5


class IssuerKeys:
    def __init__(self, issuer: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._issuer, self._clock = issuer, clock
        self._keys = KeySet([])
        self._fetched_at = self._paused_until = -math.inf
        self._last_fetch_failed = False
        self._lock = threading.Lock()

    def holding(self, key_id: str | None) -> KeySet:
        """The issuer's keys, fetched again if they are old or lack this one. A 503 if that is needed and fails."""
        # A request that the present keys can answer does not wait for another's fetch.
        if self._is_due(key_id) and self._lock.acquire(blocking=not self._can_answer(key_id)):
            try:
                if self._is_due(key_id) and self._clock() >= self._paused_until:
                    self._refresh()
            finally:
                self._lock.release()
        if self._last_fetch_failed and not self._can_answer(key_id):
            detail = (
                "The OIDC issuer's signing keys cannot be read, so the token cannot be checked. Try again shortly, "
                "or use an API key. The service's log has the cause."
            )
            raise Problem(503, "issuer_unavailable", detail, headers={"Retry-After": str(PAUSE_SECONDS)})
        return self._keys

    @property
    def _age(self) -> float:
        return self._clock() - self._fetched_at

    def _can_answer(self, key_id: str | None) -> bool:
        return self._age < USABLE_SECONDS and (key_id is None or any(key.kid == key_id for key in self._keys))

    def _is_due(self, key_id: str | None) -> bool:
        return self._age >= REFRESH_SECONDS or not self._can_answer(key_id)

    def _refresh(self) -> None:
        is_early = self._age < REFRESH_SECONDS
        try:
            self._keys = self._fetch()
        except (httpx.HTTPError, httpx.InvalidURL, JoseError, ValueError, LookupError, TypeError) as error:
            logger.warning("Cannot read the signing keys of %s: %r", self._issuer, error)
            self._last_fetch_failed = True
        else:
            self._fetched_at, self._last_fetch_failed = self._clock(), False
        if is_early or self._last_fetch_failed:
            self._paused_until = self._clock() + PAUSE_SECONDS

    def _fetch(self) -> KeySet:
        with httpx.Client(timeout=TIMEOUT_SECONDS) as client:
            url = discover_endpoint(client, self._issuer, "jwks_uri")
            return KeySet.import_key_set(client.get(url).raise_for_status().json())


def discover_endpoint(client: httpx.Client, issuer: str, name: str) -> str:
    """One of the URLs in the issuer's description of itself."""
    described = client.get(f"{issuer.rstrip('/')}/.well-known/openid-configuration").raise_for_status().json()
    if described["issuer"] != issuer:
        raise ValueError(f"It calls itself {described['issuer']}. Set OPRISK_OIDC_ISSUER to exactly that.")
    if not is_secure_url(url := str(described[name])):
        raise ValueError(f"Its {name} does not use https.")
    return url
