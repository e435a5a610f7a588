"""The arguments and outcomes of parts as bytes: a line of JSON, and then the contents of the arrays.

Only these can be written or read: plain values, dates, arrays of numbers, dates or text, the records of `oprisk`, and
functions marked with `@part`. Everything comes back bit for bit.
"""

import json
import math
import sys
from dataclasses import is_dataclass
from datetime import date
from enum import Enum
from functools import cache, cached_property, partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from oprisk.diagnostics import Message
from oprisk.runtime.work import PARTS, part_name

_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_PLAIN_CLASSES = {"Copula", "ImportanceSampler", "PiecewisePareto"}
"""Besides frozen dataclasses, named tuples and enums, the classes of `oprisk` whose attributes are all their state."""


class CodecError(Exception):
    """A value is not of a kind that may travel between processes."""


def encode(value: object, *, with_cached: bool = True) -> bytes:
    """Without the values of cached properties, the bytes do not depend on what has been computed so far."""
    writer = _Writer(with_cached)
    try:
        text = json.dumps(writer.write(value), separators=(",", ":"))
    except RecursionError:
        raise CodecError("A value refers to itself.") from None
    return b"".join([text.encode(), b"\n", *writer.buffers])


def decode(encoded: bytes) -> Any:
    end = encoded.index(b"\n")
    return _Reader(memoryview(encoded)[end + 1 :]).read(json.loads(encoded[:end]))


class _Writer:
    """Writes JSON's own scalars as they are, and any other value as a list that starts with its kind."""

    def __init__(self, with_cached: bool) -> None:
        self.buffers: list[bytes] = []
        self._with_cached = with_cached
        self._written: dict[int, tuple[int, object]] = {}  # Holds each object, so that its id is not used again.

    def write(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if id(value) in self._written:
            return ["again", self._written[id(value)][0]]
        node = self._node(value, kind)
        if node[0] in ("array", "record"):
            self._written[id(value)] = (len(self._written), value)
        return node

    def _node(self, value: Any, kind: Any) -> list[Any]:
        if kind in _COLLECTIONS.values():
            return [kind.__name__, *map(self.write, sorted(value, key=repr) if kind in (set, frozenset) else value)]
        if kind is dict:
            return ["dict", *map(self.write, value.items())]
        if kind is range:
            return ["range", value.start, value.stop, value.step]
        if kind is date:
            return ["date", value.isoformat()]
        if kind is Message:
            return ["message", *map(self.write, value.pieces)]
        if kind is np.ndarray and value.dtype.hasobject:
            labels = value.ravel().tolist()
            if not set(map(type, labels)) <= {str, np.str_, type(None)}:
                raise CodecError("An array of objects holds something other than labels.")
            places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
            codes = np.fromiter(map(places.__getitem__, labels), np.int32, len(labels)).reshape(value.shape)
            return ["labels", self.write(codes), *map(self.write, places)]
        if kind is np.ndarray and value.dtype.kind != "V":
            self.buffers.append(value.tobytes())
            return ["array", value.dtype.str, value.shape, value.strides, value.flags.writeable]
        if isinstance(value, np.generic):
            return ["scalar", self.write(np.asarray(value))]
        if kind is partial:
            return ["partial", *map(self.write, (value.func, value.args, value.keywords))]
        if kind is MethodType:
            return self._node(partial(value.__func__, value.__self__), partial)
        if kind is FunctionType and value in PARTS.values():
            return ["part", part_name(value)]
        if _record_class(name := f"{kind.__module__}:{kind.__qualname__}") is not kind:
            raise CodecError(f"{name} is not the class that its module offers.")
        if isinstance(value, Enum | tuple):
            return ["built", name, *map(self.write, [value.value] if isinstance(value, Enum) else value)]
        state = dict(value.__getstate__() or {})  # A copy, since other threads may be filling cached properties.
        kept = (pair for pair in state.items() if self._with_cached or not _is_cached(kind, pair[0]))
        return ["record", name, {field: self.write(each) for field, each in kept}]


class _Reader:
    def __init__(self, buffer: memoryview) -> None:
        self._buffer = buffer
        self._read: list[object] = []

    def read(self, node: Any) -> Any:
        if type(node) is not list:
            return node
        match node:
            case ["again", number]:
                return self._read[number]
            case ["array", dtype, shape, strides, is_writeable]:
                self._read.append(self._array(np.dtype(dtype), shape, strides, is_writeable))
                return self._read[-1]
            case ["record", name, fields]:
                record: Any = object.__new__(_record_class(name))  # It was checked when it was first made.
                vars(record).update({field: self.read(each) for field, each in fields.items()})
                self._read.append(record)
                return record
            case [kind, *members] if kind in _COLLECTIONS:
                return _COLLECTIONS[kind](map(self.read, members))
            case ["dict", *pairs]:
                return dict(map(self.read, pairs))
            case ["range", *bounds]:
                return range(*bounds)
            case ["date", text]:
                return date.fromisoformat(text)
            case ["message", *pieces]:
                return Message(*map(self.read, pieces))
            case ["labels", codes, *members]:
                places = self.read(codes)
                return np.fromiter(map(self.read, members), object, len(members))[places]
            case ["scalar", array]:
                return self.read(array)[()]
            case ["partial", function, arguments, keywords]:
                return partial(self.read(function), *self.read(arguments), **self.read(keywords))
            case ["part", name] if name in PARTS:
                return PARTS[name]
            case ["built", name, *members]:
                return _record_class(name)(*map(self.read, members))
        raise CodecError(f"{str(node)[:80]} is of no known kind.")

    def _array(self, dtype: np.dtype[Any], shape: list[int], strides: list[int], is_writeable: bool) -> Any:
        """Laid out as the original was, since NumPy's order of adding, and so its last bits, depend on the strides."""
        values = np.frombuffer(self._buffer, dtype, math.prod(shape)).reshape(shape)
        self._buffer = self._buffer[values.nbytes :]
        array = values.copy() if values.strides == tuple(strides) else _strided_like(values, strides)
        array.flags.writeable = is_writeable
        return array


def _strided_like(values: Any, strides: list[int]) -> Any:
    shape, dtype = values.shape, values.dtype
    reach = [max(length - 1, 0) * stride for length, stride in zip(shape, strides, strict=True)]
    memory = np.empty(sum(map(abs, reach)) + dtype.itemsize, np.uint8)
    array = np.ndarray(shape, dtype, memory, -sum(min(each, 0) for each in reach), strides)
    array[...] = values
    return array


@cache
def _record_class(name: str) -> Any:
    module, _, attribute = name.partition(":")
    found: Any = getattr(sys.modules.get(module), attribute, None)
    if module.startswith("oprisk.") and isinstance(found, type) and found.__module__ == module:
        is_frozen = is_dataclass(found) and found.__dataclass_params__.frozen  # type: ignore[attr-defined]
        if is_frozen or issubclass(found, Enum | tuple) or attribute in _PLAIN_CLASSES:
            return found
    raise CodecError(f"{name} is neither plain data, a record of oprisk, nor a function marked with @part.")


def _is_cached(kind: type, field: str) -> bool:
    return isinstance(getattr(kind, field, None), cached_property)
