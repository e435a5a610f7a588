"""Outcomes as bytes. Reading them back builds arrays, plain values and the numerics' own records, and nothing else."""

import dataclasses
import io
import pickle
from enum import Enum
from typing import Any

_ALLOWED = {
    "builtins": {"complex", "range", "slice"},
    "datetime": {"date"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
}


class UnshareableError(Exception):
    """An outcome holds something that may not travel between processes."""


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name in _ALLOWED.get(module, ()):
            return super().find_class(module, name)
        if module.startswith("oprisk.") and "." not in name:
            found = super().find_class(module, name)
            is_own = isinstance(found, type) and found.__module__ == module
            if is_own and (dataclasses.is_dataclass(found) or issubclass(found, Enum | tuple | str)):
                return found
        raise UnshareableError(f"{module}.{name} is not a plain value")


def pack(outcome: object) -> bytes:
    try:
        return pickle.dumps(outcome, protocol=5)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise UnshareableError(str(error)) from error


def unpack(packed: bytes) -> Any:
    try:
        return _PlainUnpickler(io.BytesIO(packed)).load()
    except (pickle.UnpicklingError, AttributeError, EOFError, ImportError, TypeError, ValueError) as error:
        raise UnshareableError(str(error)) from error
