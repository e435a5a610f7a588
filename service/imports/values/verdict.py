"""How the cells of a column vote on its format, and when the vote settles it."""

from collections import Counter
from dataclasses import dataclass, field

# A few strays among many are typing errors, and are refused row by row. More than that is a mixture.
_STRAY_SHARE = 0.25


@dataclass(frozen=True)
class Witness:
    row: int
    value: str


@dataclass
class Evidence:
    """The cells that can be read in one format only, and the first that reads differently in two."""

    votes: Counter[str] = field(default_factory=Counter)
    witnesses: dict[str, Witness] = field(default_factory=dict)
    two_way: Witness | None = None
    two_way_count: int = 0

    def verdict(self) -> str | None:
        """None if there is no vote, or if the votes differ and leave doubt."""
        if not self.votes:
            return None
        ((leader, count),) = self.votes.most_common(1)
        strays = self.votes.total() - count
        settled = not strays or (self.two_way is None and strays <= _STRAY_SHARE * self.votes.total())
        return leader if settled else None
