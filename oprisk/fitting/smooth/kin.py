"""What a bank's other cells lend to each one (Fontnouvelle et al. 10.7 find that their tails are alike).

They lend spacings, as if the cell had a few more losses at each hazard. The loan is capped, as in Bühlmann's
credibility, since cells are alike but not equal: it guides a cell where it has few losses, and is outweighed elsewhere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from oprisk.fitting.smooth.spacings import ANCHOR, KNOTS, Spacings, onto_knots
from oprisk.runtime.arrays import Floats

# The most that all kin together lend for each unit of hazard, in losses.
_MOST_LENT = 3.0
_CAPS = _MOST_LENT * np.gradient(KNOTS)
# A cell's typical loss counts as half known with this many losses.
_HALF_KNOWN = 10.0


@dataclass(frozen=True, eq=False)
class Loan:
    events: Floats = field(default_factory=lambda: np.zeros(len(KNOTS)))
    exposure: Floats = field(default_factory=lambda: np.zeros(len(KNOTS)))
    anchor: float = 0.0
    """The kin's log amount at the hazard `ANCHOR`."""
    anchor_weight: float = 0.0
    """From 0, with no kin, towards 1."""


def lend(samples: Sequence[Spacings], kinship: Floats) -> list[Loan]:
    """A loan for each sample. `kinship[i, j]`, from 0 to 1, is how much sample j counts for sample i."""
    thresholds = np.array([sample.threshold for sample in samples])
    distinct = sorted(set(thresholds.tolist()))
    offers = {threshold: [_offer(sample, threshold) for sample in samples] for threshold in distinct}
    stacked = {
        threshold: [np.array(column) for column in zip(*offers[threshold], strict=True)] for threshold in distinct
    }
    loans = []
    for place, sample in enumerate(samples):
        weights = np.where(np.arange(len(samples)) == place, 0.0, kinship[place])
        events, exposure, anchors, anchor_weights = stacked[sample.threshold]
        lent = np.zeros((2, len(KNOTS)))
        for threshold in distinct:
            # Kin with a higher threshold speak only of this cell's losses above it.
            lenders, hazards = weights * (thresholds == threshold), KNOTS + sample.hazard_at(threshold)
            lent += [onto_knots(hazards, lenders @ events), onto_knots(hazards, lenders @ exposure)]
        total = float(weights @ anchor_weights)
        anchor = float((weights * anchor_weights) @ anchors) / total if total else 0.0
        loans.append(Loan(*_capped(*lent), anchor, total / (total + 0.5)))
    return loans


def _offer(lender: Spacings, threshold: float) -> tuple[Floats, Floats, float, float]:
    """The lender's spacings above a borrower's threshold, and its anchor there with the weight that it deserves."""
    start = lender.hazard_at(threshold)
    above = np.clip(1 + (KNOTS - start) / np.gradient(KNOTS), 0, 1)
    events, exposure = (onto_knots(KNOTS - start, above * each) for each in (lender.events, lender.exposure))
    count = lender.size * math.exp(-start)
    count *= (threshold / lender.threshold) ** 2 if lender.threshold > threshold else 1.0
    rows = lender.kept > 0
    anchor = float(np.interp(start + ANCHOR, lender.hazards[rows], lender.logs[rows]))
    # A lender with no loss above the threshold has nothing to say.
    count *= min(max(lender.hazards[-1] - start, 0.0), 1.0)
    return *_capped(events, exposure), anchor, count / (count + _HALF_KNOWN)


def _capped(events: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    share = _CAPS / (_CAPS + events)
    return share * events, share * exposure
