"""The one error that the numerics raise on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class ModelError(ValueError):
    """The input cannot give a figure. The message names the cause and the cure; `code` is stable."""

    def __init__(self, message: str, code: str = "invalid_model") -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def naming(part: str) -> Iterator[None]:
    """Put the name of a part, such as a cell, before the message of any `ModelError` raised inside."""
    try:
        yield
    except ModelError as refusal:
        raise ModelError(f"{part}: {refusal}", refusal.code) from None
