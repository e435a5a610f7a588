"""The one error that the numerics raise on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager

from oprisk.diagnostics.messages import Message


class ModelError(ValueError):
    """The input cannot give a figure.

    The message names the cause and the cure, and is a `Message` if it mentions an option. `code` is stable.
    """

    def __init__(self, message: str, code: str = "invalid_model") -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def naming(part: str) -> Iterator[None]:
    """Put the name of a part, such as a cell, before the message of any `ModelError` raised inside."""
    try:
        yield
    except ModelError as refusal:
        raise ModelError(Message(f"{part}: ", str(refusal)), refusal.code) from None
