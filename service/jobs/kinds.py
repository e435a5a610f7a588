"""The kinds of job: calculations, which only read, and jobs that write as they finish."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Generic, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from service.calculations.registry import Calculation, calculations
from service.database import Database

Asked = TypeVar("Asked", bound=BaseModel)
Given = TypeVar("Given", bound=BaseModel)


@dataclass(frozen=True)
class JobContext:
    """What a writing job knows of itself."""

    id: str
    key_id: str
    """The key that submitted it."""
    database: Database


@dataclass(frozen=True)
class WritingJob(Generic[Asked, Given]):
    """A job whose writes are whole or absent, and never count twice, however often it is started."""

    kind: str
    request: type[Asked]
    result: type[Given]
    prepare: Callable[[Asked, JobContext], Given | Callable[[Connection], Given]]
    """Only reads. Gives the result, or a function that writes and gives it, in the transaction that ends the job."""
    clean_up: Callable[[Connection, str], None]
    """Given the job's id in the transaction that ends it, however it ends."""


JobKind = Calculation[Any, Any] | WritingJob[Any, Any]


@cache
def job_kinds() -> dict[str, JobKind]:
    # Imported late, since the importer builds on this module.
    importing = import_module("service.imports.kind").IMPORT_JOB
    return {**calculations(), importing.kind: importing}


def is_calculation(kind: str) -> bool:
    return isinstance(job_kinds().get(kind), Calculation)
