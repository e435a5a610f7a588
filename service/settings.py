"""Every setting, read from `OPRISK_*` environment variables, and the checks of requests against its limits."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import parse_qs, urlsplit

from platformdirs import user_data_path
from pydantic import (
    BeforeValidator,
    Field,
    FilePath,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from oprisk.diagnostics import ModelError
from oprisk.runtime.cores import available_cores
from oprisk.runtime.work import part

SHORTEST_ADMIN_KEY = 16
_CERTIFICATE_CHECKS = {"required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE"}

# Only algorithms with a public key: with a shared secret, whoever can check a token can also make one.
SigningAlgorithm = Literal["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"]
_COMMA_SEPARATED = BeforeValidator(lambda given: given.replace(",", " ").split() if isinstance(given, str) else given)
_FROM_JSON = BeforeValidator(lambda given: json.loads(given) if isinstance(given, str) else given)
_FIRST_SEGMENTS = ("v1", "console", "docs", "health", "metrics", "openapi.json", "reports")


def is_secure_url(url: str) -> bool:
    """Whether the URL uses https, or stays on this machine."""
    parts = urlsplit(url)
    is_local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
    return is_local or (parts.scheme == "https" and bool(parts.hostname))


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="OPRISK_", env_ignore_empty=True, use_attribute_docstrings=True, hide_input_in_errors=True
    )

    database_url: str | None = Field(default=None, repr=False)
    """`postgresql://…` or `sqlite:///…`. Default: SQLite in the data folder."""
    broker_url: str | None = Field(default=None, repr=False)
    """`redis://…`, `rediss://…` or `sentinel://…` hands jobs to Celery workers. Default: they run in `oprisk serve`."""
    broker_ca_file: FilePath | None = None
    """For `rediss://`: certificates of authorities to trust, in PEM, besides the system's."""
    sentinel_master: str = "mymaster"
    """For `sentinel://`: the name under which the sentinels know Redis."""
    sentinel_password: SecretStr | None = None
    """For `sentinel://`: the sentinels' own password. Redis's goes in the URL."""
    data_dir: Path = Field(default_factory=lambda: user_data_path("oprisk", appauthor=False))
    """Holds the SQLite file and the first admin key. Default: the user's data folder."""
    admin_key: SecretStr | None = None
    """A key that may do everything. Default: one made at the first start and kept in the data folder."""
    threads: PositiveInt = Field(default_factory=available_cores)
    """Threads that one process may compute on. Default: the machine's cores, or its container's CPU quota."""
    lease_seconds: PositiveFloat = 30
    """How long a silent worker keeps its work."""
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    """The least severe log lines that are written."""
    database_connections: PositiveInt = 20
    """Connections that one process may hold to the database."""
    write_wait_seconds: PositiveFloat = Field(default=30, le=3600)
    """How long a write waits for a dataset that another holds."""
    header_seconds: PositiveFloat = 20
    """How long a client may take to send a request's headers."""
    path_prefix: str = ""
    """The path under which a proxy offers the service, such as `/oprisk`."""
    cors_origins: Annotated[list[str], NoDecode, _COMMA_SEPARATED] = []
    """The origins whose pages may call the service from a browser. Default: none."""

    oidc_issuer: str | None = None
    """The URL of the issuer whose bearer tokens are accepted beside API keys, exactly as in their `iss`."""
    oidc_audience: str | None = None
    """What a token's `aud` must hold."""
    oidc_algorithms: Annotated[list[SigningAlgorithm], NoDecode, _COMMA_SEPARATED] = ["RS256", "ES256"]
    """The algorithms with which a token may be signed."""
    oidc_scopes_claim: str = "scope"
    """The claim that holds a token's scopes, roles or groups."""
    oidc_scope_map: Annotated[dict[str, list[str]] | None, NoDecode, _FROM_JSON] = None
    """The scopes that each value of that claim grants. Default: a scope's own name grants it."""
    oidc_datasets_claim: str | None = None
    """The claim that lists the datasets that a token may use. Default: every token may use all."""
    oidc_holder_claim: str = "sub"
    """The claim that names the person as the `holder` of an API key does."""
    oidc_client_id: str | None = None
    """The console's client at the issuer. Default: the console offers no single sign-on."""
    oidc_client_secret: SecretStr | None = None
    """That client's secret. Default: it is a public client."""
    oidc_sign_in_scopes: str = "openid"
    """The scopes that the console asks the issuer for, with spaces between."""

    max_header_bytes: PositiveInt = 64 * 2**10
    """Size of a request's URL and headers."""
    max_body_bytes: PositiveInt = 64 * 2**20
    """Size of a JSON body."""
    max_nesting: PositiveInt = 32
    """Depth of arrays and objects in a JSON body."""
    max_json_values: PositiveInt = 5_000_000
    """Values in a JSON body; an array or object counts as three."""
    max_object_fields: PositiveInt = 20_000
    """Fields in one object of a JSON body."""
    max_batch_losses: PositiveInt = 100_000
    """Losses in one POST."""
    max_amounts: PositiveInt = 2_000_000
    """Numbers in a list of amounts or counts."""
    max_import_rows: PositiveInt = 2_000_000
    """Rows in an imported file."""
    max_import_bytes: PositiveInt = 512 * 2**20
    """Size of an imported file, and of what a workbook unpacks to."""
    max_cells: PositiveInt = 500
    """Cells in a capital run."""
    max_levels: PositiveInt = 50
    """Levels or return periods in a request."""
    max_replicates: PositiveInt = 100_000
    """Bootstrap replicates in a request."""
    max_simulated_years: PositiveInt = 100_000_000
    """Years in a simulation."""
    max_simulated_losses: PositiveInt = 10**12
    """Losses that a simulation expects to draw."""
    max_queued_jobs: PositiveInt = 1_000
    """Unfinished jobs for each key."""
    max_job_attempts: PositiveInt = 4
    """Times that a job may lose its worker before it fails."""

    @property
    def long_jobs(self) -> int:
        """How many run at once in a process, unless `--concurrency` says otherwise."""
        return min(max(self.threads, 2), 4)

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.upper()

    @field_validator("admin_key")
    @classmethod
    def _hard_to_guess(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and len(key.get_secret_value()) < SHORTEST_ADMIN_KEY:
            raise ValueError(f"Use at least {SHORTEST_ADMIN_KEY} characters, or unset it to have a key made.")
        return key

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "sentinel://")):
            raise ValueError(
                "Use redis://HOST:PORT/NUMBER, rediss://… or sentinel://…, or unset it to run jobs inside the service."
            )
        if not _CERTIFICATE_CHECKS.issuperset(parse_qs((url or "").partition("?")[2]).get("ssl_cert_reqs", ())):
            raise ValueError("Set `ssl_cert_reqs` to required, optional or none, or leave it out.")
        return url

    @field_validator("path_prefix")
    @classmethod
    def _is_a_path(cls, given: str) -> str:
        prefix = given.rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
            raise ValueError("Give a path such as /oprisk, of letters, digits and . _ ~ - between slashes.")
        # Otherwise a request would not show whether the proxy has stripped the prefix.
        if prefix and (first := prefix.split("/")[1]) in _FIRST_SEGMENTS:
            raise ValueError(f"The service has routes of its own under /{first}. Begin the prefix with another word.")
        return prefix

    @field_validator("cors_origins")
    @classmethod
    def _are_origins(cls, given: list[str]) -> list[str]:
        origins = [origin.rstrip("/").lower() for origin in given]
        if not all(re.fullmatch(r"https?://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]+)?", origin) for origin in origins):
            raise ValueError("List origins such as https://grc.bank.example, with commas between, and no path or *.")
        # A browser leaves out the scheme's own port.
        return [origin.removesuffix(":443" if origin.startswith("https") else ":80") for origin in origins]

    @field_validator("oidc_issuer")
    @classmethod
    def _is_secure(cls, url: str | None) -> str | None:
        if url is not None and not is_secure_url(url):
            raise ValueError("Give the issuer's https:// URL. Plain http is taken only for this machine.")
        return url

    @model_validator(mode="after")
    def _oidc_is_whole(self) -> Self:
        if (self.oidc_issuer is None) != (self.oidc_audience is None):
            raise ValueError("Set both OPRISK_OIDC_ISSUER and OPRISK_OIDC_AUDIENCE, or neither.")
        if self.oidc_client_id is not None and self.oidc_issuer is None:
            raise ValueError("OPRISK_OIDC_CLIENT_ID needs an issuer. Set OPRISK_OIDC_ISSUER too, or unset it.")
        return self

    @field_validator("broker_ca_file")
    @classmethod
    def _needs_tls(cls, path: Path | None, others: ValidationInfo) -> Path | None:
        if path and not (others.data.get("broker_url") or "rediss://").startswith("rediss://"):
            raise ValueError(
                "Only a rediss:// broker is reached over TLS. Use one in OPRISK_BROKER_URL, or unset this."
            )
        return path


_active: list[Settings] = []


@contextmanager
def activated(settings: Settings) -> Iterator[None]:
    """Make these the process's settings inside the block. Validators take no arguments, so they read limits here."""
    _active.append(settings)
    try:
        yield
    finally:
        _active[:] = [other for other in _active if other is not settings]


def active_settings() -> Settings:
    return _active[-1] if _active else Settings()


@part  # A back-test's years call it, wherever they are computed.
def check_limit(setting: str, value: float) -> None:
    """Raise `ModelError` with the code `limit_exceeded` if `value` is above the setting of that name."""
    limit = getattr(active_settings(), setting)
    if value > limit:
        asked = f"{int(value):,}" if value < 10**18 else "This"
        raise ModelError(
            f"{asked} is past the limit of {limit:,}. Ask for less, or have OPRISK_{setting.upper()} raised.",
            code="limit_exceeded",
        )


def within_limit(setting: str) -> WrapValidator:
    """A validator that limits a number, or a collection's length, to the setting of that name.

    A length is checked first, so that no time is spent on the items of a list that is too long.
    """

    def validate(given: Any, handler: Any) -> Any:
        if isinstance(given, list | dict):
            check_limit(setting, len(given))
        value = handler(given)
        if isinstance(value, int | float):
            check_limit(setting, value)
        return value

    return WrapValidator(validate)
