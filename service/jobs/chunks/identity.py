"""Proof that two processes are doing the same work, so that one may use the other's outcomes."""

import dataclasses
import hashlib
import platform
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import FunctionType, MethodType

import numpy as np

import oprisk
import service

_DEEPEST = 12
_ADDRESSES = range(2**32, 2**48)
"""Kernels are handed their callees as addresses, which differ between processes. Counts are less, and seeds more."""


@cache
def code_version() -> str:
    """A digest of the product's source and of the libraries under it."""
    digest = hashlib.blake2b(digest_size=8)
    for package in (oprisk, service):
        for source in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(source.read_bytes())
    digest.update(repr([platform.machine(), *map(version, ("numpy", "scipy", "numba"))]).encode())
    return digest.hexdigest()


def call_identity(ordinal: int, count: int, chunk: object) -> str:
    """Name a job's `ordinal`-th chunked call by its code and by the values that it closes over.

    Processes that have drifted apart, through a cache or a processor's last bits, get different names. They then
    share nothing, which is slower and still right.
    """
    digest = hashlib.blake2b(f"{code_version()} {count}".encode(), digest_size=12)
    for piece in _pieces(chunk, {}, _DEEPEST):
        digest.update(piece + b"\0")
    return f"{ordinal}-{digest.hexdigest()}"


def _pieces(value: object, functions: dict[int, object], depth: int) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if type(value) is int and value in _ADDRESSES:
        return
    if value is None or isinstance(value, str | bytes | int | float | complex | range | slice | Enum | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype} {value.shape}".encode()
        yield hashlib.blake2b(value.tobytes()).digest()
    elif depth > 0:
        for part in _parts(value, functions):
            yield from _pieces(part, functions, depth - 1)


def _parts(value: object, functions: dict[int, object]) -> list[object]:
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        return list(value.flat)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType) and id(value) not in functions:
        functions[id(value)] = value
        return [value.__module__, value.__qualname__, value.__defaults__, *_closed_over(value)]
    # Only frozen records: other objects hold state, such as progress, that differs between processes.
    if dataclasses.is_dataclass(value) and not isinstance(value, type) and value.__dataclass_params__.frozen:  # type: ignore[attr-defined]
        fields = [(field, getattr(value, field.name)) for field in dataclasses.fields(value) if field.compare]
        # A hidden dictionary is a memo, filled by whichever chunks this process happened to compute.
        return [part for field, part in fields if field.repr or not isinstance(part, dict)]
    return []


def _closed_over(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # The variable has no value yet.
            yield None
