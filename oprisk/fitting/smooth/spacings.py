"""All that the likelihood of the index needs to know of a sample.

Rényi's representation: with r losses still larger, r times the gap to the next log amount is exponential with mean
ξ. Counting only the losses that could have been seen there allows for thresholds and censoring, as in Nelson and
Aalen's estimate.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from oprisk.data.heaps import Heaps, ramp
from oprisk.data.ties import spread_rounded
from oprisk.runtime.arrays import Flags, Floats

KNOTS = np.array(
    [0, 0.05, 0.12, 0.22, 0.35, 0.5, 0.75, 1, 1.3, 1.6, *np.arange(2, 8, 0.5), 8, 9, 10, 11, 12, 14, 16, 18]
)
"""The hazards at which the index is estimated."""
ANCHOR = 1.2
"""The hazard around which the curve is laid through the losses: low enough to be well measured, and past the body."""
_ANCHOR_WIDTH = 0.6
# A gap counts in full up to this exposure, or up to this width in the log amount if that is more.
_USUAL_EXPOSURE, _USUAL_GAP = 12.0, 0.3


def onto_knots(hazards: Floats, values: Floats) -> Floats:
    """Share each value between the two knots around its hazard, so that the sums are continuous in the losses."""
    place = np.interp(hazards, KNOTS, np.arange(len(KNOTS)))
    lower = np.minimum(place.astype(np.int64), len(KNOTS) - 2)
    upper_part = (place - lower) * values
    sums = np.bincount(lower, values - upper_part, len(KNOTS)) + np.bincount(lower + 1, upper_part, len(KNOTS))
    return sums.astype(np.float64)


@dataclass(frozen=True, eq=False)
class Spacings:
    """Losses in rising order. The log-likelihood is Σ −events · ln ξ − exposure / ξ over the knots."""

    logs: Floats
    entries: Floats
    """The log of each loss's threshold."""
    weights: Floats
    """Below 1 for a loss that belongs in part to a heap."""
    above_gap: Floats
    censored: Flags
    threshold: float
    """The lowest, as it was stated."""
    rounded: int
    """How many amounts were spread over a step."""

    @classmethod
    def of(
        cls, heaps: Heaps, thresholds: Floats, threshold: float, censored: Flags | None, restated_by: Floats | None
    ) -> Self:
        factors = 1.0 if restated_by is None else restated_by
        recorded = heaps.amounts / factors
        spread = spread_rounded(recorded, censored)
        logs, rounded = (
            np.log(spread * factors),
            int(np.isin(recorded, recorded[np.abs(spread / recorded - 1) > 0.02]).sum()),
        )
        # An amount that was rounded up to its threshold shows that the threshold is really half a step lower.
        distinct, group = np.unique(thresholds, return_inverse=True)
        with np.errstate(divide="ignore"):
            entries = np.log(distinct)
        np.minimum.at(entries, group, logs)
        flags = np.zeros(len(logs), np.bool_) if censored is None else censored
        order = np.lexsort((entries[group], flags, logs))
        kept = 1 - heaps.heaped[order], 1 - heaps.below_gap[order]
        return cls(logs[order], entries[group][order], *kept, flags[order], threshold, rounded)

    def with_unseen(self, count: float, amount: float) -> Self:
        """With so many more losses that are known only to exceed the amount."""
        added = {"logs": math.log(amount), "entries": self.entries.min(), "weights": count, "above_gap": 1.0}
        columns = {name: np.append(getattr(self, name), value) for name, value in added.items()}
        return replace(self, censored=np.append(self.censored, True), **columns)  # type: ignore[arg-type]

    @cached_property
    def kept(self) -> Floats:
        return self.weights * self.above_gap

    @cached_property
    def size(self) -> float:
        return float(self.kept.sum())

    @property
    def censored_top(self) -> float:
        """From 0, if at most two of the ten largest losses are censored, to 1 if eight are."""
        return float(ramp(np.sum((self.weights * self.censored)[-10:]), 2, 8))

    @property
    def floor(self) -> float:
        """The log of the least amount that can be collected."""
        return min(math.log(self.threshold), float(self.entries.min())) if self.threshold else -math.inf

    @cached_property
    def hazards(self) -> Floats:
        return np.cumsum(self.kept * ~self.censored / self._at_risk[0])

    @cached_property
    def events(self) -> Floats:
        return onto_knots(self._middles, self._used * self.weights[1:] * ~self.censored[1:])

    @cached_property
    def exposure(self) -> Floats:
        at_risk, exposures = self._at_risk
        # One vast gap is a flaw of the register and no sign of the tail, so its say is bounded.
        usual = np.maximum(_USUAL_EXPOSURE, _USUAL_GAP * at_risk[1:])
        bounded = np.minimum(exposures, usual) + usual * np.tanh(np.maximum(exposures / usual - 1, 0.0))
        # The floor gives equal amounts a very light tail, in place of none.
        return onto_knots(self._middles, self._used * bounded) + 1e-5 * self.events

    @cached_property
    def anchor_weights(self) -> Floats:
        """Each loss's say in where the curve lies."""
        nearness = np.exp(-0.5 * np.minimum(((self.anchor_hazards - ANCHOR) / _ANCHOR_WIDTH) ** 2, 100))
        weights = self.kept * np.where(self.censored & ~self._beyond_exact, 0.0, nearness)
        return np.asarray(weights / weights.sum())

    @cached_property
    def anchor_hazards(self) -> Floats:
        """Losses censored above all the exact ones are placed half a step of the hazard further on."""
        return self.hazards + self._beyond_exact * 0.5 / max(float(self.weights[self._beyond_exact].sum()), 1.0)

    @cached_property
    def _beyond_exact(self) -> Flags:
        return np.asarray(np.logical_and.accumulate((self.censored | (self.kept == 0))[::-1])[::-1] & self.censored)

    def hazard_at(self, amount: float) -> float:
        if amount <= self.threshold:
            return 0.0
        return float(np.interp(math.log(amount), self.logs, self.hazards, left=0.0))

    @cached_property
    def _at_risk(self) -> tuple[Floats, Floats]:
        """The losses that could have been seen at each amount, and their integral over each gap."""
        larger = np.cumsum(self.weights[::-1])[::-1]
        order = np.argsort(self.entries)
        entries, weights = np.maximum(self.entries[order], self.logs[0]) - self.logs[0], self.weights[order]
        logs = self.logs - self.logs[0]
        entered = np.searchsorted(entries, logs, side="right")
        waiting = np.append(np.cumsum(weights[::-1])[::-1], 0.0)[entered]
        waited = np.append(0.0, np.cumsum(weights * entries))[entered] + waiting * logs
        return np.maximum(larger - waiting, 1.0), np.maximum(larger[1:] * np.diff(logs) - np.diff(waited), 0.0)

    @property
    def _middles(self) -> Floats:
        return self.hazards[:-1] + 0.5 / self._at_risk[0][1:]

    @property
    def _used(self) -> Floats:
        """The gap below the smallest loss is not used: it is wide whenever a threshold is missing or stated too low."""
        return np.minimum(np.cumsum(self.kept)[:-1], 1.0) * self.above_gap[:-1]
