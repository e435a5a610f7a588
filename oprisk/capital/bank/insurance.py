"""Policies placed on cells, and the claims that a simulated year of a cell makes on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.aggregation import Compound, Insurance
from oprisk.capital.settings import CapitalSettings, CellKey, Policy, Selector
from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import derive_seed
from oprisk.simulation import simulate_years

_CLAIM_YEARS = 250_000
_CLAIM_LOSSES = 500_000_000
_FEWEST_CLAIM_YEARS = 2_000


@dataclass(frozen=True)
class Cover:
    terms: Insurance
    places: tuple[int, ...]
    """Of the cells covered."""

    @property
    def is_shared(self) -> bool:
        """Whether what one cell recovers depends on the others' losses."""
        return len(self.places) > 1 and self.terms.pays and self.terms.has_annual_terms


def place_policies(keys: list[CellKey], settings: CapitalSettings) -> list[Cover]:
    own = [Policy(cell.insurance, Selector((cell.name,))) for cell in settings.cells if cell.insurance]
    covers = [
        Cover(policy.terms, tuple(policy.where.pick(keys, "insurance"))) for policy in (*own, *settings.insurance)
    ]
    places = [place for cover in covers for place in cover.places]
    if twice := sorted({keys[place].name for place in places if places.count(place) > 1}):
        raise ModelError(
            f"More than one insurance policy covers {', '.join(twice)}, so a loss would be recovered twice. "
            "Give each cell one policy.",
            code="overlapping_insurance",
        )
    return covers


@dataclass(frozen=True, eq=False)
class Claims:
    """Simulated years of one cell, by rising total: what falls within the policy's terms for each loss."""

    totals: Floats
    covered: Floats
    is_unlimited: bool

    def in_years_like(self, losses: Floats) -> Floats:
        """For each annual loss, the claims of the simulated year that is next above it in total."""
        like = np.minimum(np.searchsorted(self.totals, losses), len(self.totals) - 1)
        covered = self.covered[like]
        if self.is_unlimited:
            # With no limit, two years that differ in one large loss keep the same amount, not claim the same.
            covered += losses - self.totals[like]
        return np.clip(covered, 0.0, losses)


def simulate_claims(parts: Sequence[Compound], terms: Insurance, seed: int) -> Claims:
    count = max(sum(part.frequency.annual_mean for part in parts), 1.0)
    years = int(np.clip(_CLAIM_LOSSES / count, _FEWEST_CLAIM_YEARS, _CLAIM_YEARS))
    totals, covered = np.zeros(years), np.zeros(years)
    for number, part in enumerate(parts):
        drawn = simulate_years(part.frequency, part.severity, years, derive_seed(seed, number), terms.layer)
        totals += drawn.totals
        covered += drawn.totals if drawn.covered is None else drawn.covered
    order = np.argsort(totals, kind="stable")
    return Claims(totals[order], covered[order], terms.limit is None)
