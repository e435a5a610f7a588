"""Sorting simulated years. NumPy's AVX-512 sort is slow on AMD's Zen 4, where it can outlast the simulation itself."""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from oprisk.arrays import Floats
from oprisk.compiled import kernel

_BUCKETS = 2048
_FEW = 24
# Each split takes at least 4 of the 64 bits off a range, and leaves at most all its buckets waiting.
_MOST_WAITING = 17 * _BUCKETS


def sort_amounts(amounts: Floats) -> None:
    """Sort in place, as `amounts.sort()` does."""
    if amounts.size < 10_000 or not amounts.flags.c_contiguous or np.signbit(amounts).any():
        amounts.sort()
    else:
        # Floats that are not negative have the order of their bits.
        _radix_sort(amounts.view(np.uint64))


@kernel()
def _radix_sort(keys: NDArray[np.uint64]) -> None:
    """Deal each stretch into even buckets over its own range until all are short, then finish by insertion."""
    spare, ends = np.empty(keys.size, uint64), np.empty(_BUCKETS + 1, np.int64)
    starts, stops = np.empty(_MOST_WAITING, np.int64), np.empty(_MOST_WAITING, np.int64)
    starts[0], stops[0], waiting = 0, keys.size, 1
    while waiting:
        waiting -= 1
        start, stretch = starts[waiting], keys[starts[waiting] : stops[waiting]]
        least = greatest = stretch[0]
        for i in range(stretch.size):
            spare[i] = stretch[i]
            least, greatest = min(least, stretch[i]), max(greatest, stretch[i])
        if least == greatest:
            continue
        shift = uint64(0)
        while (greatest - least) >> shift >= uint64(min(_BUCKETS, 2 * stretch.size)):
            shift += uint64(1)
        buckets = np.int64((greatest - least) >> shift) + 1
        for bucket in range(buckets + 1):
            ends[bucket] = 0
        for i in range(stretch.size):
            ends[((spare[i] - least) >> shift) + uint64(1)] += 1
        for bucket in range(buckets):
            if ends[bucket + 1] > _FEW:
                starts[waiting], stops[waiting] = start + ends[bucket], start + ends[bucket] + ends[bucket + 1]
                waiting += 1
            ends[bucket + 1] += ends[bucket]
        for i in range(stretch.size):
            place = (spare[i] - least) >> shift
            stretch[uint64(ends[place])] = spare[i]
            ends[place] += 1
    for i in range(1, keys.size):
        key, hole = keys[i], i
        while hole and keys[hole - 1] > key:
            keys[hole] = keys[hole - 1]
            hole -= 1
        keys[hole] = key
