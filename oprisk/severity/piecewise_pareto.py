"""A splice of Paretos that meet end to end: the log survival is a broken line in the log amount."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import exprel

from oprisk.runtime.arrays import Floats, Integers
from oprisk.severity.base import Severity
from oprisk.severity.pareto_families import Pareto
from oprisk.severity.special import LogTails, log1mexp
from oprisk.severity.spliced import Piece, Spliced


class PiecewisePareto(Spliced):
    """To the API it is a plain splice. This class only makes its many pieces as quick to evaluate as one.

    Args:
        amounts: The rising amounts at which the pieces start.
        alphas: Each piece's Pareto α. The last piece has no end.
    """

    amounts: Floats
    alphas: Floats
    hazards: Floats
    """−ln survival at each of the amounts."""

    def __init__(self, amounts: Floats, alphas: Floats) -> None:
        hazards = np.append(0.0, np.cumsum(alphas[:-1] * np.log(amounts[1:] / amounts[:-1])))
        vars(self).update(amounts=amounts, alphas=alphas, hazards=hazards)

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        columns = self.weights.tolist(), self.alphas.tolist(), self.amounts.tolist(), [*self.amounts[1:].tolist(), None]
        return tuple(
            Piece(weight, Pareto(alpha, start).between(upper=end))
            for weight, alpha, start, end in zip(*columns, strict=True)
        )

    @property
    def weights(self) -> Floats:
        return -np.diff(np.exp(-self.hazards), append=0.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self.amounts[0]), math.inf

    @property
    def highest_moment(self) -> float:
        return float(self.alphas[-1])

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    @property
    def breaks(self) -> Floats:
        """Only the start: the pieces follow one smooth curve, and no join marks the start of another law."""
        return self.amounts[:1]

    @cached_property
    def mean(self) -> float:
        return float(self.amounts[0] + self._areas.sum())

    def with_body(self, amounts: Floats, below: Floats, share: float) -> "PiecewisePareto":
        """With this `share` of all losses added in pieces below its start.

        The pieces start at `amounts`, and `below` is the part of that share under each, rising from 0.
        """
        hazards = -np.log1p(-share * np.append(below, 1.0))
        alphas = np.diff(hazards) / np.diff(np.log(np.append(amounts, self.amounts[0])))
        return PiecewisePareto(np.append(amounts, self.amounts), np.append(alphas, self.alphas))

    @cached_property
    def _areas(self) -> Floats:
        """The integral of the survival function over each piece."""
        widths, alpha = np.log(self.amounts[1:] / self.amounts[:-1]), self.alphas[-1]
        last = 1 / (alpha - 1) if alpha > 1 else math.inf
        lengths = np.append(widths * exprel((1 - self.alphas[:-1]) * widths), last)
        return np.asarray(self.amounts * np.exp(-self.hazards) * lengths)

    def _locate(self, x: Floats) -> tuple[Integers, Floats]:
        """Each amount's piece, and its log distance from that piece's start."""
        piece = np.searchsorted(self.amounts[1:], x)
        start = self.amounts[piece]
        return piece, np.log(np.maximum(x, start) / start)

    def _log_survival(self, x: Floats) -> Floats:
        piece, distance = self._locate(x)
        return -self.hazards[piece] - self.alphas[piece] * distance

    def _survival(self, x: Floats) -> Floats:
        return np.exp(self._log_survival(x))

    def _log_tails(self, x: Floats) -> LogTails:
        above = self._log_survival(x)
        return log1mexp(above), above

    def _log_density(self, x: Floats) -> Floats:
        inside = self._log_survival(x) + np.log(self.alphas[self._locate(x)[0]] / x)
        return np.where(x < self.amounts[0], -np.inf, inside)

    def _invert(self, below: Floats, above: Floats) -> Floats:
        piece = np.searchsorted(self.hazards[1:], -above)
        return self.amounts[piece] * np.exp((-above - self.hazards[piece]) / self.alphas[piece])

    def _limited_mean(self, x: Floats) -> Floats:
        piece, distance = self._locate(x)
        heights, before = self.amounts * np.exp(-self.hazards), np.append(0.0, np.cumsum(self._areas[:-1]))
        inside = heights[piece] * distance * exprel((1 - self.alphas[piece]) * distance)
        return np.where(x == math.inf, self.mean, np.minimum(x, self.amounts[0]) + before[piece] + inside)

    def _excess_mean(self, x: Floats) -> Floats:
        if self.alphas[-1] <= 1:
            return np.full_like(x, math.inf)
        piece, distance = self._locate(x)
        growth = 1 - self.alphas[piece]
        height = self.amounts[piece] * np.exp(growth * distance - self.hazards[piece])
        left = np.append(np.log(self.amounts[1:] / self.amounts[:-1]), 0.0)[piece] - distance
        rest = np.where(piece == len(self.amounts) - 1, -1 / growth, left * exprel(growth * left))
        after = np.append(np.cumsum(self._areas[:0:-1])[::-1], 0.0)
        return np.asarray(np.maximum(self.amounts[0] - x, 0.0) + height * rest + after[piece])

    def _between(self, lower: float | None, upper: float | None) -> Severity:
        if upper is not None or lower is None:
            return super()._between(lower, upper)
        start = max(lower, self.support[0])
        first = int(np.searchsorted(self.amounts, start * (1 + 1e-9), side="right")) - 1
        return PiecewisePareto(np.append(start, self.amounts[first + 1 :]), self.alphas[first:])

    def _scaled(self, factor: float) -> Severity:
        return PiecewisePareto(self.amounts * factor, self.alphas)


def splice(pieces: Sequence[Piece]) -> Spliced:
    """A splice of the pieces. One that a `PiecewisePareto` wrote comes back as that, with the very same figures."""
    stated = [piece.severity.to_dict() for piece in pieces if piece.severity.family == "pareto"]
    if 2 < len(stated) == len(pieces):
        amounts, alphas = (np.array([each[name] for each in stated]) for name in ("minimum", "alpha"))
        if [piece.severity.support for piece in pieces] == list(pairwise([*amounts.tolist(), math.inf])):
            joined = PiecewisePareto(amounts, alphas)
            if np.allclose([piece.weight for piece in pieces], joined.weights, rtol=1e-12, atol=0):
                return joined
    return Spliced(tuple(pieces))
