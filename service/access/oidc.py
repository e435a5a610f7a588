"""Checking an OIDC bearer token, and mapping its claims to a caller."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from joserfc import errors, jws, jwt

from service.access.callers import TOKEN_PREFIX, Caller, Scope, unauthorised
from service.access.issuer import IssuerKeys
from service.database import SetupError
from service.problems import Problem
from service.settings import Settings

_CLOCK_SKEW_SECONDS = 30
_LONGEST_HEADER = 8192  # Some issuers put a certificate chain there.
_LONGEST_SUBJECT = 255
_LATEST_TIME = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_EVERY_DATASET = "*"


class TokenVerifier:
    """Raises `SetupError` if the settings map a claim to a scope that does not exist."""

    def __init__(self, settings: Settings, keys: IssuerKeys | None = None) -> None:
        issuer, audience = str(settings.oidc_issuer), str(settings.oidc_audience)
        self._settings = settings
        self._keys = keys or IssuerKeys(issuer)
        # Issuers add headers of their own. One that is marked critical is still refused.
        self._signatures = jws.JWSRegistry(algorithms=settings.oidc_algorithms, strict_check_header=False)
        self._signatures.max_header_length = _LONGEST_HEADER
        self._claims = jwt.JWTClaimsRegistry(
            leeway=_CLOCK_SKEW_SECONDS,
            iss={"essential": True, "value": issuer},
            aud={"essential": True, "value": audience},
            exp={"essential": True},
            sub={"essential": True},
        )
        stated = settings.oidc_scope_map or {scope.value: [scope.value] for scope in Scope}
        try:
            self._scopes = {value: set(map(Scope, names)) for value, names in stated.items()}
        except ValueError as error:
            raise SetupError(f"OPRISK_OIDC_SCOPE_MAP: {error}. Use {', '.join(Scope)}.") from None

    def caller(self, token: str) -> Caller:
        """The token's subject with its rights, or a 401. It blocks while the issuer's keys are fetched."""
        claims, settings = self._verified_claims(token), self._settings
        subject, holder = claims["sub"], _claim(claims, settings.oidc_holder_claim)
        if not _is_name(subject):
            raise _refused(f"its `sub` is not 1 to {_LONGEST_SUBJECT} printable characters")
        granted = _claim(claims, settings.oidc_scopes_claim)
        values = _texts(granted.split() if isinstance(granted, str) else granted)
        scopes = frozenset(scope for value in values for scope in self._scopes.get(value, ()))
        return Caller(
            key_id=TOKEN_PREFIX + subject,
            name=subject,
            scopes=scopes,
            datasets=None if Scope.ADMIN in scopes else self._datasets(claims),
            holder=holder if _is_name(holder) else subject,
            token_expires_at=datetime.fromtimestamp(int(min(claims["exp"], _LATEST_TIME)), UTC),
        )

    def _verified_claims(self, token: str) -> dict[str, Any]:
        allowed = self._settings.oidc_algorithms
        try:
            header = jws.extract_compact(token.encode(), registry=self._signatures).headers()
            if header["alg"] not in allowed:
                raise _refused(f"it is not signed with {' or '.join(allowed)}")
            claims = jwt.decode(token, self._keys.holding(header.get("kid")), registry=self._signatures).claims
            self._claims.validate(claims)
        except errors.ExpiredTokenError:
            raise _refused("it has expired") from None
        except errors.ClaimError as error:
            raise _refused(f"its claim `{error.claim}` is missing, or is not what this service expects") from None
        except (errors.BadSignatureError, errors.InvalidKeyIdError):
            raise _refused("it is not signed by any of the issuer's keys") from None
        except (errors.JoseError, ValueError, TypeError, LookupError, RecursionError):
            raise _refused("it is not a well-formed, signed JWT") from None
        return claims

    def _datasets(self, claims: Mapping[str, Any]) -> frozenset[str] | None:
        if self._settings.oidc_datasets_claim is None:
            return None
        names = _texts(_claim(claims, self._settings.oidc_datasets_claim))
        return None if _EVERY_DATASET in names else frozenset(names)


def _refused(cause: str) -> Problem:
    return unauthorised(f"This token is refused: {cause}. Get a new access token for this service from the issuer.")


def _claim(claims: Mapping[str, Any], name: str) -> Any:
    """The claim of this name, which may be a URL; or else a nested one, such as `realm_access.roles`."""
    if name in claims:
        return claims[name]
    found: Any = claims
    for step in name.split("."):
        found = found.get(step) if isinstance(found, dict) else None
    return found


def _is_name(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and len(value) <= _LONGEST_SUBJECT and value.isprintable()


def _texts(claim: object) -> list[str]:
    values = claim if isinstance(claim, list) else [claim]
    return [value for value in values if isinstance(value, str) and "\0" not in value]
