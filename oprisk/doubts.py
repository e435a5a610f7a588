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


def in_full(amount: float) -> str:
    """An amount as a message shows it, to six figures or more: 1,930,840 and not 1.93084e+06."""
    return f"{amount:,.0f}" if 1e5 <= abs(amount) < 1e15 else f"{amount:,.6g}"
