"""The five goodness-of-fit statistics, for many samples at once.

With z the fitted probabilities of the n losses in rising order, each given its own threshold, and j from 1 to n:

    ks         √n · max(j / n − z, z − (j − 1) / n)
    cvm        1 / (12n) + Σ (z − (2j − 1) / (2n))²
    ad         −n − Σ ((2j − 1) ln z + (2(n − j) + 1) ln(1 − z)) / n
    ad_upper   2 Σ ln(1 − z) + Σ (2(n − j) + 1) / (1 − z) / n
    chi_square Σ (observed − expected)² / expected, over fixed bins of amounts

`ad_upper` weights squared distances by 1 / (1 − z)². In both Anderson-Darling forms a loss exactly at a bound is
placed at probability 1 / (2n) from it.
"""

import math

import numpy as np

from oprisk.fitting.kernels import elementary
from oprisk.fitting.kernels.decorators import inner
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.compiled import kernel

STATISTICS = ("ks", "cvm", "ad", "ad_upper", "chi_square")
_FARTHEST = 600.0  # A larger hazard would overflow ad_upper.


@inner
def _chi_square(amounts: Floats, thresholds: Floats, counts: Floats, edges: Floats, at_marks: Floats) -> float:
    """`at_marks` holds the hazards at the thresholds and then at the edges."""
    observed = np.zeros(len(edges) + 1)
    position = run = 0
    for amount in amounts:  # They come nearly sorted, so the bin seldom changes.
        if (position < len(edges) and amount > edges[position]) or (position > 0 and amount <= edges[position - 1]):
            observed[position] += run
            position = run = 0
            while position < len(edges) and amount > edges[position]:
                position += 1
        run += 1
    observed[position] += run
    # Walk upwards, with the losses expected still to come from the thresholds passed so far.
    total, group, to_come, hazard = 0.0, 0, 0.0, at_marks[0]
    for position in range(len(edges) + 1):
        expected, is_last = to_come, position == len(edges)
        while group < len(thresholds) and (is_last or thresholds[group] < edges[position]):
            to_come = to_come * math.exp(min(hazard - at_marks[group], 0.0)) + counts[group]
            expected, hazard, group = expected + counts[group], at_marks[group], group + 1
        next_hazard = math.inf if is_last else at_marks[len(thresholds) + position]
        to_come *= math.exp(min(hazard - next_hazard, 0.0)) if hazard < math.inf else 0.0
        expected, hazard = max(expected - to_come, 1e-12), next_hazard
        total += (observed[position] - expected) * (observed[position] - expected) / expected
    return total


@kernel()
def _beyond_thresholds(
    amounts: Floats, hazards: Floats, group: Integers, marks: Floats, counts: Floats, excess: Floats, out: Floats
) -> None:
    """Fill `excess` with each loss's hazard from its own threshold, and the last column of `out` with χ²."""
    count, groups, upper = amounts.shape[1], len(counts), marks[-1]
    for row in range(len(amounts)):
        losses, own, at_marks, beyond = amounts[row], hazards[row], hazards[row, count:], excess[row]
        for i in range(count):
            index = np.uint64(group[i])
            rise = own[i] - at_marks[index]
            beyond[i] = 0.0 if losses[i] <= marks[index] else math.inf if losses[i] >= upper else rise
        out[row, 4] = _chi_square(losses, marks[:groups], counts, marks[groups:-1], at_marks)
        if math.isnan(at_marks[0]):
            out[row, 4] = math.nan


@kernel(fastmath={"contract", "reassoc"})
def _distances(excess: Floats, out: Floats) -> None:
    """Fill the first four columns of `out` from rows of sorted hazards."""
    count = excess.shape[1]
    half = 0.5 / count
    hazard_at_lower, hazard_at_upper = -math.log1p(-half), -math.log(half)
    gaps = np.empty(count)
    for row in range(len(excess)):
        hazards = excess[row]
        cvm = ad = upper = 0.0
        for i in range(count):
            hazard, middle = hazards[i], (2 * i + 1) * half
            below, above = elementary.cdf_from_hazard(max(hazard, 0.0)), elementary.exp(-min(hazard, _FARTHEST))
            gaps[i] = abs(below - middle)
            cvm += (below - middle) * (below - middle)
            if hazard <= 0.0:
                below, above, hazard = half, 1.0 - half, hazard_at_lower
            elif hazard == math.inf:
                below, above, hazard = 1.0 - half, half, hazard_at_upper
            ad += middle * elementary.log(max(below, 1e-300)) - (1.0 - middle) * hazard
            upper += (1.0 - middle) / above - min(hazard, _FARTHEST)
        # Floats that are not negative sort as their bits do, and the greatest integer is found in SIMD lanes.
        widest = 0
        for i in range(count):
            widest = max(widest, elementary.bits_of(gaps[i]))
        out[row, 0] = math.sqrt(count) * (elementary.float_of(widest) + half)
        out[row, 1], out[row, 2], out[row, 3] = cvm + half / 6.0, -count - 2.0 * ad, 2.0 * upper


def compute_statistics(
    amounts: Floats, hazards: Floats, group: Integers, marks: Floats, counts: Floats, is_sorted: bool
) -> Floats:
    """One row of the five statistics for each row of `amounts`; not finite where the hazards are NaN.

    `marks` are the distinct thresholds, the χ² edges and the upper bound. `group` gives each loss's place among the
    thresholds, and `counts` the number of losses with each. A row of `hazards` is at the losses, then at the marks.
    """
    excess, out = np.empty_like(amounts), np.empty((len(amounts), len(STATISTICS)))
    _beyond_thresholds(amounts, hazards, group, marks, counts, excess, out)
    if not is_sorted:
        excess.sort(axis=1)
    _distances(excess, out)
    return out
