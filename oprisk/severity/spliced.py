"""A severity made of weighted pieces, such as a body and a tail (Dionne and Dahen)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import Parameter
from oprisk.runtime.arrays import Floats
from oprisk.severity.base import Severity, empty_range
from oprisk.severity.special import LogTails, from_smaller_tail, log1mexp

# Probabilities this close are taken as equal, so that rounding cannot carry a quantile across a jump.
_ROUNDING = 4e-15
_WEIGHT = Parameter("The piece's share of the losses.", above=0.0)


@dataclass(frozen=True)
class Piece:
    """One piece of a `Spliced` severity.

    Args:
        weight: Its share of the losses, relative to the other pieces' weights.
        severity: The distribution of its losses, usually truncated with `between`.

    Raises:
        ModelError: If the weight is not a finite number above zero.
    """

    weight: float
    severity: Severity

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", _WEIGHT.checked("weight", self.weight))


@dataclass(frozen=True)
class Spliced(Severity):
    """A mixture: each loss comes from one of the pieces, chosen by weight.

    Args:
        pieces: They may leave gaps, overlap, or be splices themselves.

    Raises:
        ModelError: If there are no pieces.
    """

    pieces: tuple[Piece, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "pieces", tuple(self.pieces))
        if not self.pieces:
            raise ModelError("`pieces` is empty. Give a spliced severity at least one piece.")

    @cached_property
    def components(self) -> tuple[tuple[float, Severity], ...]:
        """The probability and severity of each piece, with inner splices opened, from the smallest losses up."""
        return self._opened(lambda severity: severity.components if isinstance(severity, Spliced) else None)

    @cached_property
    def _terms(self) -> tuple[tuple[float, Severity], ...]:
        """Like `components`, but a subclass stays whole, since it evaluates all its pieces at once."""
        return self._opened(lambda severity: severity._terms if type(severity) is Spliced else None)

    def _opened(
        self, inner: Callable[[Severity], tuple[tuple[float, Severity], ...] | None]
    ) -> tuple[tuple[float, Severity], ...]:
        weights = np.array([piece.weight for piece in self.pieces])
        weights /= weights.max()
        found: list[tuple[float, Severity]] = []
        for share, piece in zip((weights / weights.sum()).tolist(), self.pieces, strict=True):
            parts = inner(piece.severity) or ((1.0, piece.severity),)
            found += [(max(share * part, 5e-324), severity) for part, severity in parts]
        return tuple(sorted(found, key=lambda component: component[1].support))

    @property
    def family(self) -> str:
        return "spliced"

    @cached_property
    def support(self) -> tuple[float, float]:
        return self._terms[0][1].support[0], max(severity.support[1] for _, severity in self._terms)

    @property
    def highest_moment(self) -> float:
        return min(severity.highest_moment for _, severity in self._terms)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        amounts = np.concatenate([severity.atoms[0] for _, severity in self._terms])
        masses = np.concatenate([share * severity.atoms[1] for share, severity in self._terms])
        distinct, position = np.unique(amounts, return_inverse=True)
        return distinct, np.bincount(position, masses).astype(np.float64)

    @property
    def breaks(self) -> Floats:
        return np.unique(np.concatenate([severity.breaks for _, severity in self._terms]))

    @cached_property
    def mean(self) -> float:
        return sum(share * severity.mean for share, severity in self._terms)

    def to_dict(self) -> dict[str, Any]:
        pieces = [{"weight": piece.weight, "severity": piece.severity.to_dict()} for piece in self.pieces]
        return {"family": self.family, "pieces": pieces}

    def _mixed(self, figure: Callable[[Severity], Floats]) -> Floats:
        return reduce(np.add, (share * figure(severity) for share, severity in self._terms))

    def _mixed_logs(self, logs: Iterable[Any]) -> Any:
        weighted = (math.log(share) + log for (share, _), log in zip(self._terms, logs, strict=True))
        return reduce(np.logaddexp, weighted)

    def _log_density(self, x: Floats) -> Floats:
        # Where one piece ends and the next begins, the amount belongs to the one that ends.
        ends = {severity.support[1] for _, severity in self._terms if severity.breaks.size}
        logs = (
            np.where((x == severity.support[0]) & (severity.support[0] in ends), -np.inf, severity._log_density(x))
            for _, severity in self._terms
        )
        return np.asarray(self._mixed_logs(logs))

    def _survival(self, x: Floats) -> Floats:
        return np.where(x < self.support[0], 1.0, np.minimum(self._mixed(lambda piece: piece._survival(x)), 1.0))

    def _log_tails(self, x: Floats) -> LogTails:
        belows, aboves = zip(*(severity._log_tails(x) for _, severity in self._terms), strict=True)
        return from_smaller_tail(self._mixed_logs(belows), self._mixed_logs(aboves))

    def _invert(self, below: Floats, above: Floats) -> Floats:
        overlap = any(a.support[1] > b.support[0] for (_, a), (_, b) in pairwise(self._terms))
        return self._invert_by_search(below, above) if overlap else self._invert_by_piece(below, above)

    def _invert_by_piece(self, below: Floats, above: Floats) -> Floats:
        shares = np.array([share for share, _ in self._terms])
        before = np.log(np.append(0.0, np.cumsum(shares)))
        after = np.log(np.append(np.cumsum(shares[::-1])[::-1], 0.0))
        from_below = np.searchsorted(before[1:-1], below - _ROUNDING)
        from_above = np.searchsorted(-after[1:-1], -above - _ROUNDING)
        chosen = np.where(below < above, from_below, from_above)
        x = np.empty_like(below)
        for index, (share, severity) in enumerate(self._terms):
            if (here := chosen == index).any():
                low = np.minimum(_log_difference(below[here], before[index]) - math.log(share), 0.0)
                high = np.minimum(_log_difference(above[here], after[index + 1]) - math.log(share), 0.0)
                # Each side's error is in proportion to the probability that it was subtracted from.
                use_low = below[here] < above[here]
                low, high = np.where(use_low, low, log1mexp(high)), np.where(use_low, log1mexp(low), high)
                x[here] = severity._invert(low, high)
        return x

    def _invert_by_search(self, below: Floats, above: Floats) -> Floats:
        """Quantiles of overlapping pieces, by bisecting the floats' bit patterns, which lands exactly on any atom."""
        quantiles = np.array([severity._invert(below, above) for _, severity in self._terms]) + 0.0
        low, high = quantiles.min(axis=0).view(np.int64), quantiles.max(axis=0).view(np.int64)
        high = np.where(np.isinf(below), low, high)
        low = np.where(np.isinf(above), high, low)
        # A call costs more than a few hundred points do, so few quantiles are each cut in many places at once.
        ways = max(2, min(64, 512 // max(below.size, 1)))
        while (rows := np.flatnonzero(low < high)).size:
            stride = np.maximum((high - low)[rows] // ways, 1)
            cuts = np.minimum(low[rows] + stride * np.arange(1, ways)[:, None], high[rows]) - 1
            at_most, beyond = (tail.reshape(cuts.shape) for tail in self._log_tails(cuts.view(np.float64).ravel()))
            reached = np.where(
                below[rows] < above[rows], at_most >= below[rows] - _ROUNDING, beyond <= above[rows] + _ROUNDING
            )
            high[rows] = np.where(reached, cuts, high[rows]).min(axis=0)
            low[rows] = np.where(reached, low[rows], cuts + 1).max(axis=0)
        return np.asarray(high).view(np.float64)

    def _limited_mean(self, x: Floats) -> Floats:
        return self._mixed(lambda severity: severity._limited_mean(x))

    def _excess_mean(self, x: Floats) -> Floats:
        return self._mixed(lambda severity: severity._excess_mean(x))

    def _log_moment(self, order: int) -> float:
        return float(self._mixed_logs(severity.log_moment(order) for _, severity in self._terms))

    def _variance(self) -> float:
        spreads = (share * (piece.variance + np.square(piece.mean - self.mean)) for share, piece in self._terms)
        return float(sum(spreads))

    def _log_probability(self, lower: float, upper: float) -> float:
        return float(self._mixed_logs(severity._log_probability(lower, upper) for _, severity in self._terms))

    def _between(self, lower: float | None, upper: float | None) -> Severity:
        logs = np.array(
            [math.log(piece.weight) + piece.severity.log_probability_between(lower, upper) for piece in self.pieces]
        )
        if not logs.max() > -math.inf:
            raise empty_range(self, lower, upper)
        weights = np.exp(logs - np.logaddexp.reduce(logs)).tolist()
        kept = zip(weights, self.pieces, strict=True)
        return Spliced(tuple(Piece(weight, piece.severity.between(lower, upper)) for weight, piece in kept if weight))

    def _scaled(self, factor: float) -> Severity:
        return Spliced(tuple(Piece(piece.weight, piece.severity.scaled(factor)) for piece in self.pieces))


def _log_difference(larger: Floats, smaller: float) -> Floats:
    """ln(e^larger − e^smaller), or minus infinity where rounding makes that negative."""
    return np.where(larger > smaller, larger + log1mexp(np.minimum(smaller - larger, 0.0)), -np.inf)
