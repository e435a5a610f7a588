"""What a feature supplies to run as a job: a calculation, which only reads, or a job that writes as it ends."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar, cast, get_type_hints

from pydantic import BaseModel
from sqlalchemy import Connection

from service.access.callers import Caller
from service.database import Database
from service.schemas.base import Figure, Result

RequestT = TypeVar("RequestT", bound=BaseModel)
ResultT = TypeVar("ResultT", bound=BaseModel)


class Headline(Result):
    """A run's main figure: the bank's total at 0.999, or else at the highest level asked for."""

    currency: str | None
    """The dataset's; null without one."""
    level: float
    """The confidence level."""
    capital: Figure
    """As in the result's `total.measures`."""
    interval_low: Figure
    """With `interval_high`, an interval for the true value at risk."""
    interval_high: Figure
    """Null, like `interval_low`, where the run has no interval."""
    interval_level: float | None
    """0.9, where there is an interval."""


@dataclass(frozen=True)
class Calculation(Generic[RequestT, ResultT]):
    """A job that only reads. It gets a route of its own, and can be replayed and shared among workers."""

    kind: str
    """The job's `kind`."""
    path: str
    summary: str
    run: Callable[[RequestT, Database], ResultT]
    """A pure function of the pinned request: it only reads. Its docstring and annotations describe the route."""
    referenced_datasets: Callable[[RequestT, Database, Caller], Sequence[str]] | None = None
    """For a request that names other jobs: refuses those that the caller may not use, and returns their datasets."""
    headline: Callable[[Mapping[str, Any]], Headline] | None = None
    """From the result as parsed JSON, the figure that the list of jobs shows."""

    @cached_property
    def request(self) -> type[RequestT]:
        return cast(type[RequestT], next(iter(get_type_hints(self.run).values())))

    @cached_property
    def result(self) -> type[ResultT]:
        return cast(type[ResultT], get_type_hints(self.run)["return"])


@dataclass(frozen=True)
class JobContext:
    """What a `WritingJob` is told about the job that it runs."""

    id: str
    key_id: str
    """The key that submitted it."""
    database: Database


@dataclass(frozen=True)
class WritingJob(Generic[RequestT, ResultT]):
    """A job that writes, such as an import. Its writes commit with its result, so a retry cannot apply them twice."""

    kind: str
    request: type[RequestT]
    result: type[ResultT]
    prepare: Callable[[RequestT, JobContext], ResultT | Callable[[Connection], ResultT]]
    """Only reads. Returns the result, or a function that writes and returns it in the job's last transaction."""
    clean_up: Callable[[Connection, str], None]
    """Called with the job's id in its last transaction, whether it succeeded, failed or was cancelled."""
    without_stored_data: Callable[[str], str] | None = None
    """From the result's JSON, what a key without the scope `read` is shown."""


JobKind = Calculation[Any, Any] | WritingJob[Any, Any]
JobKinds = Mapping[str, JobKind]
"""The kinds that a process can run, by name."""
