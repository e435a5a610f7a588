"""What every formula's request and result have."""

from typing import Annotated, TypeVar

from pydantic import BeforeValidator, Field

from service.database import Database
from service.schemas.base import Result, Schema, Warnings

# Bounded, so that no product of a request's figures overflows.
Signed = Annotated[float, Field(ge=-1e30, le=1e30)]
Size = Annotated[float, Field(ge=0, le=1e30)]
Factor = Annotated[float, Field(ge=1e-12, le=1e12)]
_Year = TypeVar("_Year")


def _three(given: object) -> object:
    if isinstance(given, list) and len(given) != 3:
        raise ValueError(f"The rule takes three years, not {len(given)}. Give each of the last three, oldest first.")
    return given


ThreeYears = Annotated[list[_Year], Field(min_length=3, max_length=3), BeforeValidator(_three)]


class FormulaResult(Result):
    rule: str
    """The rule that was applied."""
    warnings: Warnings


class Formula(Schema):
    def answer(self, database: Database) -> FormulaResult:
        """Compute the result. A subclass's return type is the route's response model, its docstring the description."""
        raise NotImplementedError
