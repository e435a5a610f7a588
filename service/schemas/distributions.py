"""Severities and frequencies as the API sends and takes them, generated from the families on offer.

`SeverityModel` and `FrequencyModel` serve both ways. In a request, `build()` gives the model to compute with. In a
result they take that model, and are written in the form in which it can be sent back.
"""

import re
from contextvars import ContextVar
from dataclasses import MISSING
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    Strict,
    ValidationError,
    WrapValidator,
    create_model,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from oprisk.diagnostics.parameters import declared_parameters
from oprisk.frequency import FREQUENCIES, Frequency, frequency_from_dict
from oprisk.severity import FAMILIES, Empirical, Piece, Severity, severity_from_dict
from oprisk.severity.piecewise_pareto import splice
from service.schemas.base import FailFastModel, NonNegative, Positive, Schema, example, generated_config

_MOST_PIECES = 400
_DEEPEST_SPLICE = 8


def _is_none(value: object) -> bool:
    return value is None


def _refuse_boolean(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("Give a number here, not true or false.")
    return given


_NOT_BOOLEAN = BeforeValidator(_refuse_boolean)
_was_built = ContextVar("was_built", default=False)
"""Set while a fitted distribution is written into a result. Building each again would take a fifth of a bank's run."""


class _Stated(FailFastModel):
    # Not a `Schema`: that validates every field by a function, which Pydantic forbids on a union's tag.
    model_config = Schema.model_config


class StatedSeverity(_Stated):
    family: str
    lower: Annotated[NonNegative, _NOT_BOOLEAN] | None = Field(default=None, exclude_if=_is_none)
    """Only losses of at least this amount: the severity is conditioned on them."""
    upper: Annotated[Positive, _NOT_BOOLEAN] | None = Field(default=None, exclude_if=_is_none)
    """Only losses of at most this amount: the severity is conditioned on them, and larger ones are not cut down."""

    def build(self) -> Severity:
        return severity_from_dict(dict(self))

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if not _was_built.get():
            self.build()
        return self


class StatedFrequency(_Stated):
    family: str

    def build(self) -> Frequency:
        return frequency_from_dict(dict(self))

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.build()
        return self


class EmpiricalSeverity(StatedSeverity):
    """Each of the values is equally likely."""

    model_config = example({"family": "empirical", "values": [12_000, 15_500, 48_000, 310_000]})
    family: Literal["empirical"]
    """The family's name."""
    values: list[Annotated[NonNegative, Strict()]] = Field(min_length=1)
    """The losses, in any order."""

    def build(self) -> Severity:
        return Empirical(self.values).between(self.lower, self.upper)


class SplicePiece(Schema):
    """One piece of a spliced severity."""

    model_config = example({"weight": 0.1, "severity": {"family": "pareto", "alpha": 1.4, "minimum": 100_000}})
    weight: NonNegative
    """The piece's share of the losses, in proportion to the other weights."""
    severity: "SeverityModel"
    """The piece's losses. Give it `lower` and `upper` to keep it to its own range."""


class SplicedSeverity(StatedSeverity):
    """A loss comes from one of the pieces, chosen by weight. Pieces may leave gaps, overlap, or be splices."""

    model_config = example(
        {
            "family": "spliced",
            "pieces": [
                {"weight": 0.9, "severity": {"family": "lognormal", "mu": 9, "sigma": 1.5, "upper": 100_000}},
                {"weight": 0.1, "severity": {"family": "pareto", "alpha": 1.4, "minimum": 100_000}},
            ],
        }
    )
    family: Literal["spliced"]
    """The family's name."""
    pieces: list[SplicePiece] = Field(min_length=1, max_length=_MOST_PIECES)
    """The pieces, in any order."""

    def build(self) -> Severity:
        pieces = tuple(Piece(piece.weight, piece.severity.build()) for piece in self.pieces if piece.weight)
        if not pieces:
            raise ValueError("Every `weight` is zero. Give at least one piece a weight above zero.")
        spliced = splice(pieces)
        if len(spliced.components) > _MOST_PIECES:
            raise ValueError(f"With its inner splices this has over {_MOST_PIECES} `pieces`. Use fewer.")
        return spliced.between(self.lower, self.upper)

    @model_validator(mode="before")
    @classmethod
    def _not_too_deep(cls, given: Any) -> Any:
        level = [given]
        for _ in range(_DEEPEST_SPLICE + 1):
            lists = [each.get("pieces") for each in level if isinstance(each, dict)]
            pieces = [piece for each in lists if isinstance(each, list) for piece in each]
            level = [piece.get("severity") for piece in pieces if isinstance(piece, dict)]
        if level:
            raise ValueError(
                f"Splices are nested over {_DEEPEST_SPLICE} deep. List the inner `pieces` in the outer one."
            )
        return given


def _schema_of(family: Any, base: type[_Stated], noun: str) -> type[_Stated]:
    fields: dict[str, Any] = {"family": (Literal[family.name], Field(description="The family's name."))}
    for name, declared, default in declared_parameters(family):
        limits = Field(gt=declared.above, ge=declared.at_least, le=declared.at_most)
        number: Any = Annotated[int if declared.whole else float, limits, _NOT_BOOLEAN]
        fields[name] = (number, Field(... if default is MISSING else default, description=declared.description))
    made: type[_Stated] = create_model(
        family.__name__ + noun,
        __base__=base,
        __module__=__name__,
        __doc__=family.__doc__.splitlines()[0],
        __config__=generated_config(family(*family.example).to_dict()),
        **fields,
    )
    return made


def _as_stated(given: Any, handler: Any) -> Any:
    if not isinstance(given, Severity | Frequency):
        return handler(given)
    token = _was_built.set(True)
    try:
        return handler(given.to_dict())
    finally:
        _was_built.reset(token)


def _one_of(schemas: dict[str, type[_Stated]]) -> Any:
    """The union of the schemas, told apart by `family`, whose errors point at the field at fault."""

    def point_at_fields(given: Any, handler: Any) -> Any:
        try:
            return handler(given)
        except ValidationError as refusal:
            raise ValidationError.from_exception_data(refusal.title, list(map(repoint, refusal.errors()))) from None

    def repoint(error: Any) -> InitErrorDetails:
        # Pydantic puts the family's name first in the path, though the request has no such field.
        kind, path, message = error["type"], error["loc"][1:], error["msg"]
        if kind.startswith("union_tag"):
            kind, path, message = "unknown_family", ("family",), f"Give a `family`, one of {', '.join(schemas)}."
            if re.fullmatch(r"[\w -]{1,40}", name := error["ctx"].get("tag", "")):
                message = f"There is no family {name!r}. {message}"
        return InitErrorDetails(type=PydanticCustomError(kind, message), loc=path, input=error["input"])

    union = reduce(or_, schemas.values())
    return Annotated[union, Field(discriminator="family"), WrapValidator(point_at_fields), WrapValidator(_as_stated)]


if TYPE_CHECKING:
    SeverityModel = StatedSeverity
    FrequencyModel = StatedFrequency
else:
    SeverityModel = _one_of(
        {name: _schema_of(family, StatedSeverity, "Severity") for name, family in FAMILIES.items()}
        | {"empirical": EmpiricalSeverity, "spliced": SplicedSeverity}
    )
    FrequencyModel = _one_of(
        {name: _schema_of(family, StatedFrequency, "Frequency") for name, family in FREQUENCIES.items()}
    )

SplicePiece.model_rebuild()
SplicedSeverity.model_rebuild()
