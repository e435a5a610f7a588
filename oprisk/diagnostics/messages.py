"""Messages that carry the options they mention as data, so that each front end can word them its own way."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self


class Option(NamedTuple):
    """An option that a message mentions, usually as the cure."""

    name: str
    """As the API spells it: `date_order`, `column.gross_amount`."""
    values: tuple[str, ...] = ()
    """The values that the message suggests. Empty if it suggests none."""
    text: str = ""
    """The API's wording, where that is neither the bare name nor `name=value`."""
    choices: tuple[str, ...] = ()
    """The values that it may take, where they are known but the message does not list them."""

    def __str__(self) -> str:
        return self.text or " or ".join(f"{self.name}={value}" for value in self.values) or self.name


class Message(str):
    """Text joined from strings and options. It reads as the API words it, and fits wherever a `str` does.

    Nothing is parsed, so a user's text can never be taken for an option. To add to a message, nest it in another:
    an f-string or `+` gives a plain string, without the options.
    """

    pieces: tuple[str | Option, ...]

    def __new__(cls, *pieces: str | Option) -> Self:
        message = super().__new__(cls, "".join(map(str, pieces)))
        message.pieces = tuple(
            inner for piece in pieces for inner in (piece.pieces if isinstance(piece, Message) else (piece,))
        )
        return message

    @classmethod
    def joined(cls, separator: str, pieces: Iterable[str | Option]) -> Self:
        """Like `separator.join(pieces)`, but keeping the options."""
        return cls(*[each for piece in pieces for each in (separator, piece)][1:])

    def __str__(self) -> str:
        # So that `str(error)` keeps the options of an exception's message.
        return self


def reword(message: str, word_option: Callable[[Option], str]) -> str:
    """The message with each of its options worded by `word_option`. All other text stays as it is."""
    return "".join(word_option(piece) if isinstance(piece, Option) else piece for piece in Message(message).pieces)
