"""How the size of a loss moves with a yearly figure, such as total assets (Dahen, Dionne and Zajdenweber 2010)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.data.events import LossEvents
from oprisk.data.indexing import restating_factors
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Floats


@dataclass(frozen=True)
class Correlation:
    count: int
    correlation: float
    """Pearson's, as in Dahen. The largest losses decide it."""
    rank_correlation: float
    p_value: float
    """Of the rank correlation."""


@dataclass(frozen=True)
class Scaling:
    base_year: int
    recorded: Correlation | None
    """None where the losses or their figures do not vary."""
    restated: Correlation | None
    """Of the losses that every year would have collected, since restating moves the thresholds too."""
    warnings: tuple[ModelWarning, ...]


def describe_scaling(restated: LossEvents, index: Mapping[int, float]) -> Scaling:
    """Correlate the losses, before and after `oprisk.data.indexing.restate`, with the figure of their year."""
    figures = 1 / restating_factors(restated, index)
    complete = restated.amounts >= restated.thresholds.max()
    # Single precision brings back the ties that restating and undoing it blurred.
    mantissas, exponents = np.frexp(restated.amounts * figures)
    recorded = np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents)
    after = _correlate(restated.amounts[complete], figures[complete])
    warnings: tuple[ModelWarning, ...] = ()
    if after and after.p_value <= 0.05:
        message = (
            f"The restated losses still move with the index (rank correlation {after.rank_correlation:.2f}, p = "
            f"{after.p_value:.2g}), so losses grow {'faster' if after.rank_correlation > 0 else 'more slowly'} than it "
            "does. Compare with an analysis that has no index."
        )
        warnings = (ModelWarning("index_mismatch", message),)
    return Scaling(max(index), _correlate(recorded, figures), after, warnings)


def _ranks(values: Floats) -> Floats:
    _, places, repeats = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(repeats) - (repeats - 1) / 2)[places]
    return ranks


def _correlate(amounts: Floats, figures: Floats) -> Correlation | None:
    if len(amounts) < 3 or np.ptp(amounts) == 0 or np.ptp(figures) == 0:
        return None
    ranked = float(np.corrcoef(_ranks(amounts), _ranks(figures))[0, 1])
    statistic = abs(ranked) * math.sqrt((len(amounts) - 2) / max(1 - ranked**2, 1e-15))
    plain = float(np.corrcoef(amounts / amounts.max(), figures)[0, 1])
    return Correlation(len(amounts), plain, ranked, 2 * float(special.stdtr(len(amounts) - 2, -statistic)))
