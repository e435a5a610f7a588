"""The calculations on offer. Each gets its route, its job and its place in the OpenAPI file from here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Generic, TypeVar

from service.database import Database
from service.keys.access import Caller
from service.schema import JobRequest, Result

Asked = TypeVar("Asked", bound=JobRequest)
Given = TypeVar("Given", bound=Result)

# Each of these modules of `service.calculations` has a `CALCULATION`.
_MODULES = (
    "aggregation",
    "severity_fit",
    "frequency_fit",
    "tail_analysis",
    "block_maxima",
    "capital_run",
    "comparison",
)


@dataclass(frozen=True)
class Calculation(Generic[Asked, Given]):
    kind: str
    """The job's `kind`."""
    path: str
    summary: str
    request: type[Asked]
    result: type[Given]
    run: Callable[[Asked, Database], Given]
    """A pure function of the pinned request: it only reads the database. Its docstring describes the route."""
    borrowed_datasets: Callable[[Asked, Database, Caller], Sequence[str]] | None = None
    """For a request that names jobs: refuses those that the caller may not use, and gives their datasets."""


@cache
def calculations() -> dict[str, Calculation[Any, Any]]:
    found = (import_module(f"service.calculations.{name}").CALCULATION for name in _MODULES)
    return {calculation.kind: calculation for calculation in found}
