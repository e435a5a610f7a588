"""Whether a replay gave the figures of the job that it repeats."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import orjson

from service.jobs.inputs import pointer_to

MOST_DIFFERENCES = 50

# A later version may word a warning anew, or add a field, and still give the same figures.
_NOT_FIGURES = frozenset({"version", "message"})
_MISSING = object()


def differences(original: str, replayed: str) -> list[str]:
    """Pointers to the first values of the original result that the replay does not repeat bit for bit."""
    return list(islice(_differences(orjson.loads(original), orjson.loads(replayed), ""), MOST_DIFFERENCES))


def _differences(original: Any, replayed: Any, pointer: str) -> Iterator[str]:
    if isinstance(original, dict) and isinstance(replayed, dict):
        for name, value in original.items():
            if name not in _NOT_FIGURES:
                yield from _differences(value, replayed.get(name, _MISSING), pointer_to(pointer, name))
    elif isinstance(original, list) and isinstance(replayed, list) and len(original) == len(replayed):
        for index, (value, again) in enumerate(zip(original, replayed, strict=True)):
            yield from _differences(value, again, pointer_to(pointer, index))
    elif original != replayed:
        yield pointer
