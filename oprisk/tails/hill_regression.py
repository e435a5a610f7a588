"""Hill's estimate with its bias regressed away (Huisman, Koedijk, Kool and Palm 2001; Fontnouvelle 10.7).

γ(k), Hill's estimate over the (k+1)-th largest loss, is regressed on k = 1…K with squared errors weighted by k, and ξ
is the intercept. Each γ(k) is the mean of the first k scaled log spacings Z_j = j·ln(X_j / X_(j+1)), which in a Pareto
tail are independent exponentials with mean ξ. The intercept is therefore Σ c_j·Z_j, and its standard error ξ·√Σc_j²:
several times what the regression itself would report.
"""

import math
from dataclasses import dataclass

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats
from oprisk.tails.index import NORMAL_BOUND, TailIndex, gamma_interval
from oprisk.tails.losses import FEWEST_EXCEEDANCES, Amounts, descending, spread_counts

_SHARES_SHOWN = (1.0, 0.75, 0.5, 0.25)
_SMALLEST_COMPARED = 50
_CHOICES = 24
_DEVIATIONS_ALLOWED = 3.0


@dataclass(frozen=True, kw_only=True)
class Hkkp(TailIndex):
    """`exceedances` is K, and `threshold` the (K+1)-th largest loss."""

    chosen: bool
    sensitivity: tuple[TailIndex, ...]
    """The estimates from K, 0.75 K, 0.5 K and 0.25 K exceedances."""


def hkkp(amounts: Amounts, exceedances: int | None = None) -> Hkkp:
    """The estimate from K = `exceedances`; by default, from the stretch over which the Hill plot is straight."""
    ordered = descending(amounts)
    if len(ordered) <= FEWEST_EXCEEDANCES:
        raise ModelError(
            f"HKKP needs at least {FEWEST_EXCEEDANCES + 1} losses, and there are {len(ordered)}.", code="too_few_losses"
        )
    if exceedances is not None and not FEWEST_EXCEEDANCES <= exceedances < len(ordered):
        raise ModelError(
            f"hkkp_exceedances is {exceedances:,}, but with {len(ordered):,} losses it must be from "
            f"{FEWEST_EXCEEDANCES} to {len(ordered) - 1:,}. Change it, or leave it out to have it chosen."
        )
    spacings = _scaled_spacings(ordered)
    count = exceedances or _choose_count(spacings)
    counts = [int(share * count) for share in _SHARES_SHOWN]
    shown = tuple(_estimate(ordered, spacings[:each]) for each in counts if each >= FEWEST_EXCEEDANCES)
    return Hkkp(**vars(shown[0]), chosen=exceedances is None, sensitivity=shown)


def hkkp_curve(amounts: Amounts) -> tuple[TailIndex, ...]:
    """The estimate over K, thinned."""
    ordered = descending(amounts)
    spacings = _scaled_spacings(ordered)
    return tuple(_estimate(ordered, spacings[:count]) for count in spread_counts(10, len(spacings), 100))


def _scaled_spacings(ordered: Floats) -> Floats:
    return -np.diff(np.log(ordered)) * np.arange(1, len(ordered))


def _weights(count: int) -> Floats:
    """c_j. The regression gives γ(k) the weight k·(S₃ − k·S₂) / (S₁·S₃ − S₂²), with S_p = Σ k^p."""
    first = count * (count + 1) / 2
    second, third = first * (2 * count + 1) / 3, first**2
    j = np.arange(1.0, count + 1)
    return (count + 1 - j) * (third - second * (count + j) / 2) / (first * third - second**2)


def _estimate(ordered: Floats, spacings: Floats) -> TailIndex:
    count, weights = len(spacings), _weights(len(spacings))
    xi, variance = float(weights @ spacings), float(weights @ weights)
    if xi > 0:
        error, (low, high) = xi * math.sqrt(variance), gamma_interval(xi, 1 / variance)
    else:  # No Pareto tail gives this, so Hill's estimate sets the scale of the error.
        error = float(spacings.mean()) * math.sqrt(variance)
        low, high = xi - NORMAL_BOUND * error, xi + NORMAL_BOUND * error
    return TailIndex(xi, error, low, high, count, float(ordered[count]))


def _choose_count(spacings: Floats) -> int:
    """Half the largest K whose estimate agrees with that from every smaller K (Lepski's method).

    While the Hill plot is straight all K estimate the same intercept, so a disagreement marks a bend. It shows only
    well past the bend, hence the half; for a plot that never bends, that is the n / 2 that HKKP suggest.
    """
    straight = len(spacings)
    agreed: list[Floats] = []
    for count in spread_counts(_SMALLEST_COMPARED, len(spacings), _CHOICES).tolist():
        weights = _weights(count)
        if not all(_agree(spacings[:count], weights, smaller) for smaller in agreed):
            straight = len(agreed[-1])
            break
        agreed.append(weights)
    return max((straight + 1) // 2, FEWEST_EXCEEDANCES)


def _agree(spacings: Floats, weights: Floats, smaller: Floats) -> bool:
    gaps = weights.copy()
    gaps[: len(smaller)] -= smaller
    return bool(abs(gaps @ spacings) <= _DEVIATIONS_ALLOWED * math.sqrt(gaps @ gaps) * spacings.mean())
