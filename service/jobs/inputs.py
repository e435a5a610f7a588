"""A request as a job keeps it: its datasets found, and its long lists set apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

from service.schema import DatasetReference

LONGEST_SHOWN_LIST = 100


@dataclass(frozen=True)
class StoredRequest:
    """JSON texts. `whole` is what the job runs on, `shown` is what its readers see, and `omitted` says what differs."""

    whole: str
    shown: str
    omitted: str


def dataset_references(part: object) -> Iterator[DatasetReference]:
    """Every part of a request that names a dataset, however deeply it is nested."""
    if isinstance(part, DatasetReference) and part.dataset is not None:
        yield part
    if isinstance(part, BaseModel):
        part = vars(part)
    if isinstance(part, dict):
        part = list(part.values())
    if isinstance(part, list | tuple):
        for child in part:
            if not isinstance(child, float | int | str):
                yield from dataset_references(child)


def store_request(request: BaseModel) -> StoredRequest:
    """Keep what the client sent. Defaults stay out, since a validator may tell a default from a stated value."""
    whole = request.model_dump(mode="json", exclude_unset=True, by_alias=True, exclude={"metadata"})
    omitted: list[dict[str, Any]] = []
    shown = _without_long_lists(whole, "", omitted)
    return StoredRequest(as_json(whole), as_json(shown), as_json(omitted))


def as_json(value: object) -> str:
    return to_json(value).decode()


def pointer_to(parent: str, name: str | int) -> str:
    """The JSON pointer (RFC 6901) to a member of `parent`."""
    return f"{parent}/{str(name).replace('~', '~0').replace('/', '~1')}"


def _without_long_lists(value: Any, pointer: str, omitted: list[dict[str, Any]]) -> Any:
    if isinstance(value, list):
        return [_without_long_lists(item, pointer_to(pointer, index), omitted) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    kept = {}
    for name, member in value.items():
        if isinstance(member, list) and len(member) > LONGEST_SHOWN_LIST and not isinstance(member[0], dict | list):
            omitted.append({"pointer": pointer_to(pointer, name), "length": len(member)})
        else:
            kept[name] = _without_long_lists(member, pointer_to(pointer, name), omitted)
    return kept
