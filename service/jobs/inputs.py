"""Preparing a request for storage with its job: finding the datasets that it names, and abridging long lists."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

from service.schemas.base import DatasetReference

LONGEST_SHOWN_LIST = 100


@dataclass(frozen=True)
class StoredRequest:
    """A request as JSON texts. The job runs on `full`; clients see `abridged`, without the lists named in `omitted`."""

    full: str
    abridged: str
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
    """Serialise only the fields that the client sent, since a validator may tell a default from a stated value."""
    full = request.model_dump(mode="json", exclude_unset=True, by_alias=True, exclude={"metadata"})
    omitted: list[dict[str, Any]] = []
    abridged = _without_long_lists(full, "", omitted)
    return StoredRequest(as_json(full), as_json(abridged), as_json(omitted))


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
