"""The bases of every request and result, and the field types that they share."""

import json
import math
from typing import Annotated, Any, Generic, TypeVar

import orjson
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    InstanceOf,
    field_validator,
)
from pydantic_core import CoreSchema

from oprisk.runtime.streams import DEFAULT_SEED
from service.settings import within_limit

Item = TypeVar("Item")

EXAMPLES_AS_TEXT = "x-examples-as-text"
"""FastAPI drops nulls from examples, so a copy is kept as JSON text under this key and restored afterwards."""


def example(value: dict[str, Any]) -> ConfigDict:
    """A model's `model_config`, showing `value` in the docs.

    Numbers are rounded to ten significant digits, since the last digits of a computed one depend on the processor.
    """
    examples = json.loads(orjson.dumps([value]), parse_float=lambda number: float(f"{float(number):.10g}"))
    return ConfigDict(json_schema_extra={"examples": examples, EXAMPLES_AS_TEXT: json.dumps(examples)})


def generated_config(shown: dict[str, Any]) -> ConfigDict:
    """Like `example`, for the `__config__` of a `create_model`.

    Such a model has no source code, and Pydantic's search for its attribute docstrings would slow start-up.
    """
    return example(shown) | ConfigDict(use_attribute_docstrings=False)


def _stop_at_first_bad_item(node: Any) -> None:
    """Make each list and map in a core schema fail fast. A million bad items would take seconds and gigabytes."""
    if isinstance(node, list | tuple):
        for item in node:
            _stop_at_first_bad_item(item)
    elif isinstance(node, dict):
        kind = node.get("type")
        if kind in ("list", "tuple", "set", "frozenset", "dict"):
            node["fail_fast"] = True
        for name, child in node.items():
            # Without a kind, it maps the names of fields or the tags of a union to their schemas.
            if not isinstance(kind, str) or name.endswith("schema") or name in ("fields", "choices", "steps"):
                _stop_at_first_bad_item(child)


class FailFastModel(BaseModel):
    # Each of its lists and maps is validated only up to its first bad item.

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        _stop_at_first_bad_item(handler.resolve_ref_schema(schema))
        return schema


class Schema(FailFastModel):
    """A request. Unknown fields, NaN and infinity are refused; a field's docstring is its description."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_boolean_as_number(cls, given: Any, handler: Any) -> Any:
        value = handler(given)
        if isinstance(given, bool) and not isinstance(value, bool):
            raise ValueError("Give a number here, not true or false.")
        return value


class Result(BaseModel):
    """A response body. `model_validate` can build it from any object with the same attribute names."""

    model_config = ConfigDict(from_attributes=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _null_unless_finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def refuse_nul(text: str) -> str:
    if "\0" in text:
        raise ValueError("Text cannot hold the NUL character. Remove it.")
    return text


Figure = Annotated[float | None, BeforeValidator(_null_unless_finite)]
"""A calculated number: null where it is infinite or does not exist."""

Text = Annotated[str, Field(max_length=10_000), AfterValidator(refuse_nul)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(refuse_nul)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Amount = Annotated[float, Field(gt=1e-100, lt=1e100)]
Level = Annotated[float, Field(gt=0, lt=1)]
Levels = Annotated[
    list[Level],
    within_limit("max_levels"),
    Field(default=[0.999], min_length=1, description="Confidence levels, such as 0.999."),
]
Seed = Annotated[int, Field(default=DEFAULT_SEED, ge=0, lt=2**63, description="The same seed gives the same figures.")]
Replicates = Annotated[int, Field(ge=0), within_limit("max_replicates")]
Revision = Annotated[int, Field(ge=1, lt=2**31)]


class ResultWarning(Result):
    """A reason to be careful with a figure."""

    code: str
    """Stable, for programs."""
    message: InstanceOf[str]  # Plain `str` would copy a `Message` without its options.
    """For a risk manager."""
    part: str | None = None
    """The cell, family or piece that it is about, where a result repeats a warning of one of its parts."""


Warnings = Annotated[list[ResultWarning], Field(description="Reasons to be careful with these figures.")]


class Page(Result, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    """The entries of this page."""
    next_cursor: str | None
    """Send it as `cursor` for the next page; null on the last one."""


class DatasetReference(Schema):
    """Any part of a request that can name a dataset.

    Submitting a job finds these wherever they are nested, checks that the key may read them, and pins the revision.
    """

    dataset: Name | None = None
    """The name of a dataset in the register."""
    revision: Revision | None = None
    """The dataset as it stood at this revision. Default: the latest when the request arrives."""


class JobRequest(Schema):
    """What every calculation takes."""

    metadata: dict[Name, Text] = Field(default={}, max_length=50)
    """The client's own strings, kept with the job."""
