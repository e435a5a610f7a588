"""Signing in at the OIDC issuer: the authorization code flow, with PKCE (RFC 7636)."""

import hashlib
import logging
from base64 import urlsafe_b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

import httpx

from service.access.issuer import TIMEOUT_SECONDS, discover_endpoint
from service.problems import Problem
from service.settings import Settings

logger = logging.getLogger("oprisk.oidc")


def authorization_url(settings: Settings, redirect_uri: str, state: str, verifier: str) -> str:
    asked = {
        "response_type": "code",
        "client_id": settings.oidc_client_id,
        "redirect_uri": redirect_uri,
        "scope": settings.oidc_sign_in_scopes,
        "state": state,
        "code_challenge": urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("="),
        "code_challenge_method": "S256",
    }
    with _issuer_client() as client:
        endpoint = discover_endpoint(client, str(settings.oidc_issuer), "authorization_endpoint")
        return str(httpx.URL(endpoint).copy_merge_params(asked))


def access_token(settings: Settings, redirect_uri: str, code: str, verifier: str) -> str:
    """The token for a code. It is still to be verified, as any bearer token is."""
    form = {"grant_type": "authorization_code", "code": code, "redirect_uri": redirect_uri, "code_verifier": verifier}
    with _issuer_client() as client:
        if secret := settings.oidc_client_secret:
            client.auth = (quote(str(settings.oidc_client_id), safe=""), quote(secret.get_secret_value(), safe=""))
        else:
            form["client_id"] = str(settings.oidc_client_id)
        endpoint = discover_endpoint(client, str(settings.oidc_issuer), "token_endpoint")
        return str(client.post(endpoint, data=form).raise_for_status().json()["access_token"])


@contextmanager
def _issuer_client() -> Iterator[httpx.Client]:
    try:
        with httpx.Client(timeout=TIMEOUT_SECONDS) as client:
            yield client
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, LookupError, TypeError) as error:
        logger.warning("Signing in at the issuer failed: %r", error)
        detail = "Single sign-on did not work. Try again, or use a key. The service's log has the cause."
        raise Problem(503, "issuer_unavailable", detail) from None
