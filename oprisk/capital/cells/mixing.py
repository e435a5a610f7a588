"""A cell's strata and heaps as one frequency and one severity, which `/v1/aggregations` can take."""

from collections.abc import Sequence

import numpy as np

from oprisk.aggregation import Compound
from oprisk.capital.cells.strata import Stratum
from oprisk.frequency import Frequency, Poisson
from oprisk.severity import Empirical, Piece, Spliced

_HEAP_VALUES = 12


def heap_compounds(strata: Sequence[Stratum], years: float, by_degrees: bool) -> list[Compound]:
    """The losses that were set apart, at their observed rate: the means of a few equal groups stand for them."""
    amounts = np.concatenate([each.events.amounts for each in strata])
    masses = np.concatenate(
        [
            each.heaps.mass if by_degrees else ~each.is_fitted & (each.heaps.mass > each.heaps.negligible)
            for each in strata
        ]
    )
    order = np.lexsort((masses, amounts))
    amounts, masses = amounts[order], masses[order].astype(np.float64)
    if (count := float(masses.sum())) < 1e-6:
        return []
    held = amounts[masses > 0]
    counts, sums = np.append(0.0, np.cumsum(masses)), np.append(0.0, np.cumsum(masses * amounts))
    means = np.diff(np.interp(np.linspace(0, counts[-1], _HEAP_VALUES + 1), counts, sums)) * _HEAP_VALUES / count
    return [
        Compound(Poisson(count / years), Empirical(held[:1] if held[0] == held[-1] else means.clip(held[0], held[-1])))
    ]


def mixed(terms: Sequence[Compound], counted: Frequency) -> Compound:
    """Each term keeps its own mean count. Years vary as the `counted` losses' do, so a batch of fees adds no risk."""
    if len(terms) == 1:
        return terms[0]
    rates = [term.frequency.annual_mean for term in terms]
    pieces = tuple(Piece(rate, term.severity) for rate, term in zip(rates, terms, strict=True))
    return Compound(counted.scaled(sum(rates) / counted.annual_mean), Spliced(pieces))
