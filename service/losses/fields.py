"""Field types of the register's requests. Money and dates stay text, so nothing passes through a float."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES, Taxonomy
from service.losses import values
from service.schemas.base import Schema, refuse_nul


def _parse_date(given: object) -> date:
    text = values.parse_day(given)
    if len(text) < 10:
        raise ValueError(f"Give a whole date here, such as {values.first_day(text)} or {values.last_day(text)}.")
    return date.fromisoformat(text)


def _parse_rate(given: object) -> str:
    text = values.parse_decimal(given)
    if Decimal(text) <= 0:
        raise ValueError("A rate must be above zero.")
    return text


def _basel_name(taxonomy: Taxonomy) -> AfterValidator:
    def find(label: str) -> str:
        if name := taxonomy.find(label):
            return name
        raise ValueError(f"{values.quoted(label)} is no {taxonomy.field_name}. Use one of {', '.join(taxonomy.names)}.")

    return AfterValidator(find)


def _number_or_text(pattern: str, **bounds: int) -> WithJsonSchema:
    either = [{"type": "number", **bounds}, {"type": "string", "pattern": pattern}]
    return WithJsonSchema({"anyOf": either}, mode="validation")


_UNSIGNED = r"^\d+(\.\d+)?$"
# In answers it stays text, since some generated clients would read a year alone as its 1 January.
_DATE_OR_YEAR = WithJsonSchema(
    {"anyOf": [{"type": "string", "format": "date"}, {"type": "string", "pattern": r"^\d{4}(-\d\d)?$"}]},
    mode="validation",
)

Amount = Annotated[str, BeforeValidator(values.parse_amount), _number_or_text(_UNSIGNED, minimum=0)]
SignedAmount = Annotated[str, BeforeValidator(values.parse_decimal), _number_or_text(r"^-?\d+(\.\d+)?$")]
Rate = Annotated[str, BeforeValidator(_parse_rate), _number_or_text(_UNSIGNED, exclusiveMinimum=0)]
Day = Annotated[str, Field(pattern=r"^\d{4}(-\d\d){0,2}$"), BeforeValidator(values.parse_day), _DATE_OR_YEAR]
WholeDate = Annotated[date, BeforeValidator(_parse_date)]
Currency = Annotated[str, Field(pattern="^[A-Za-z]{3}$"), BeforeValidator(values.parse_currency)]
LossId = Annotated[str, Field(min_length=1, max_length=values.MAX_ID_LENGTH), BeforeValidator(values.parse_id)]
Label = Annotated[str, Field(max_length=values.MAX_UNIT_LENGTH), AfterValidator(refuse_nul)]
Flag = Annotated[str, AfterValidator(values.parse_flag)]
YearEnd = Annotated[str, Field(pattern=r"^\d\d-\d\d$"), BeforeValidator(values.parse_year_end)]
WorkingDays = Annotated[int, Field(ge=0, le=250)]
Description = Annotated[str, Field(max_length=values.MAX_DESCRIPTION_LENGTH), AfterValidator(refuse_nul)]
BusinessLine = Annotated[Label, _basel_name(BUSINESS_LINES)]
EventType = Annotated[Label, _basel_name(EVENT_TYPES)]


class Rewritable(Schema):
    """A request that may be an edited copy of an answer: the fields that only the service sets are ignored."""

    read_only: ClassVar[frozenset[str]] = frozenset()

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {name: value for name, value in given.items() if name not in cls.read_only}
        return given
