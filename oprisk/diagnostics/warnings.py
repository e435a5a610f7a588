"""The warnings that a result carries."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from oprisk.diagnostics.messages import Message


@dataclass(frozen=True)
class ModelWarning:
    """A reason to be careful with a figure. It is a value in a result, and is never raised."""

    code: str
    """Stable, for programs."""
    message: str
    """For a risk manager. It is a `Message` if it mentions an option."""
    part: str | None = None
    """The cell, family or piece that it is about, where a result repeats a warning of one of its parts."""


def from_part(part: str, warnings: Iterable[ModelWarning]) -> tuple[ModelWarning, ...]:
    """A part's warnings as the whole result repeats them. The message names the part too, so that it reads alone."""
    return tuple(replace(warning, message=Message(f"{part}: ", warning.message), part=part) for warning in warnings)
