"""How the cells of a column vote on its format, and when the vote settles it."""

from collections import Counter
from dataclasses import dataclass, field

# A few strays among many are typing errors, and are refused row by row. More than that is a mixture.
_STRAY_SHARE = 0.25


@dataclass(frozen=True)
class ExampleCell:
    row: int
    value: str


@dataclass
class FormatVotes:
    """A column's votes. A cell that is valid in one format only votes for it; one with two meanings is ambiguous."""

    votes: Counter[str] = field(default_factory=Counter)
    examples: dict[str, ExampleCell] = field(default_factory=dict)
    ambiguous: ExampleCell | None = None
    ambiguous_count: int = 0

    def winner(self) -> str | None:
        """The format that the votes decide on, or None if there are none or they conflict too much."""
        if not self.votes:
            return None
        ((leader, count),) = self.votes.most_common(1)
        strays = self.votes.total() - count
        settled = not strays or (self.ambiguous is None and strays <= _STRAY_SHARE * self.votes.total())
        return leader if settled else None
