"""The warnings that a result carries."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Doubt:
    """A reason to be careful with a figure: a stable `code`, and a `message` written for a risk manager."""

    code: str
    message: str


def from_part(part: str, doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """A part's warnings as they are repeated at the top of a result."""
    return tuple(Doubt(doubt.code, f"{part}: {doubt.message}") for doubt in doubts)
