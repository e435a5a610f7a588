"""Groups nearby points, so that a first, coarse search is cheap. The last steps are taken on the real points."""

import numpy as np

from oprisk.fitting.kernels.calls import Points
from oprisk.runtime.arrays import Floats

_THRESHOLD_RUNS = 32
_LOSS_RUNS, _EXTREMES, _MANY_LOSSES = 512, 64, 6_000


def pool_thresholds(points: Points) -> Points:
    """Group the thresholds if they are many, since each costs an integral. The lowest stays as it is."""
    if len(points.thresholds) <= 2 * _THRESHOLD_RUNS + 1:
        return points
    thresholds, counts = _pooled(points.thresholds, points.counts, _THRESHOLD_RUNS, kept=1)
    return points._replace(thresholds=thresholds, counts=counts)


def pool_losses(points: Points) -> Points:
    """Group the losses if they are many. The smallest and the largest stay as they are."""
    if len(points.values) < _MANY_LOSSES:
        return points
    if (points.weights == 1).all():
        values, weights = np.sort(points.values), points.weights
    else:
        order = np.argsort(points.values)
        values, weights = points.values[order], points.weights[order]
    values, weights = _pooled(values, weights, _LOSS_RUNS, _EXTREMES)
    return points._replace(values=values, weights=weights)


def _pooled(values: Floats, weights: Floats, runs: int, kept: int) -> tuple[Floats, Floats]:
    """Replace each run of sorted values by the two points that share its first three moments (Gauss's rule)."""
    inner, masses = values[kept:-kept], weights[kept:-kept]
    by_width = np.searchsorted(inner, np.linspace(inner[0], inner[-1], runs // 2, endpoint=False))
    firsts = np.union1d(by_width, np.arange(runs // 2) * len(inner) // (runs // 2))
    total = np.add.reduceat(masses, firsts)
    mean = np.add.reduceat(masses * inner, firsts) / total
    deviations = inner - np.repeat(mean, np.diff(firsts, append=len(inner)))
    squares = masses * deviations * deviations
    variance, third = np.add.reduceat(squares, firsts) / total, np.add.reduceat(squares * deviations, firsts) / total
    lean = third / np.maximum(2 * variance, 1e-300)
    reach = np.sqrt(variance + lean**2)
    low_share = 0.5 + 0.5 * lean / np.maximum(reach, 1e-300)
    nodes = np.column_stack((mean + lean - reach, mean + lean + reach)).ravel().clip(inner[0], inner[-1])
    shares = np.column_stack((total * low_share, total * (1 - low_share))).ravel()
    return (
        np.concatenate((values[:kept], nodes, values[-kept:])),
        np.concatenate((weights[:kept], shares, weights[-kept:])),
    )
