"""The compiled loop: random bits, to rows of a table, to losses, to sums by year.

Each step runs over a block that stays in the first-level cache. All of them vectorise but the look-up, so a row is
packed into one word, and the look-up is a single copy.
"""

import numpy as np
from numpy import float32, float64, int32, uint32, uint64
from numpy.typing import NDArray

from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.compiled import kernel

Words = NDArray[np.uint32]
LongWords = NDArray[np.uint64]

BLOCK = 1024
OCTAVES = 15
"""A loss's position on its curve is a float32 that runs from 1 to 2^OCTAVES on either side of zero."""
ROW_SHIFT = 16
"""The position's top bits are its row: the sign, the exponent and 7 more. The rest say how far along the row it is."""
SLOPE_BITS = 20
"""A row is the float64 loss at its middle, whose lowest bits are also the top of a float32: its relative slope."""

_STRETCH = (2.0**OCTAVES - 1.0) / 2.0**31


@kernel()
def fill_bits(bits: LongWords, key: uint64, first: uint64) -> None:
    """SplitMix64 (Steele, Lea and Flood 2014) from its output number `first`: a hash of key and counter alone."""
    for i in range(bits.size):
        z = key + (first + uint64(i + 1)) * uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
        bits[i] = z ^ (z >> uint64(31))


@kernel(fastmath={"contract"})
def read_curve(rows: LongWords, words: Words, losses: Floats) -> None:
    """A loss for each word. As signed numbers, words just above zero give the largest, and just below, the smallest."""
    for i in range(BLOCK):
        centred = float32(float32(int32(words[i])) + float32(0.5))
        words[i] = float32(centred * float32(_STRETCH) + np.copysign(float32(1.0), centred)).view(uint32)
    found = losses.view(uint64)
    for i in range(BLOCK):
        found[i] = rows[words[i] >> uint32(ROW_SHIFT)]
    for i in range(BLOCK):
        middle = losses[i]
        slope = uint32(uint32(float64(middle).view(uint64)) << uint32(32 - SLOPE_BITS)).view(float32)
        along = float32(int32(words[i] & uint32(2**ROW_SHIFT - 1))) - float32(2 ** (ROW_SHIFT - 1))
        losses[i] = middle * (1.0 + float64(slope * along))


@kernel()
def _read_values(rows: LongWords, words: Words, losses: Floats) -> None:
    found = losses.view(uint64)
    for i in range(BLOCK):
        found[i] = rows[(uint64(words[i]) * uint64(rows.size)) >> uint64(32)]


@kernel(fastmath={"reassoc"})
def add_losses(
    rows: LongWords,
    is_empirical: bool,
    key: uint64,
    counts: Integers,
    deductible: float,
    limit: float,
    totals: Floats,
    covered: Floats,
) -> None:
    """Add `counts[year]` losses to each year's total and, unless `covered` is empty, their recoveries to that.

    With `is_empirical`, the rows are plain amounts, all equally likely.
    """
    bits, losses = np.empty(BLOCK // 2, uint64), np.empty(BLOCK)
    words = bits.view(uint32)
    drawn, used = 0, BLOCK
    for year in range(counts.size):
        wanted = counts[year]
        while wanted > 0:
            if used == BLOCK:
                fill_bits(bits, key, uint64(drawn))
                if is_empirical:
                    _read_values(rows, words, losses)
                else:
                    read_curve(rows, words, losses)
                drawn, used = drawn + bits.size, 0
            taken = min(wanted, BLOCK - used)
            total = 0.0
            for i in range(taken):
                total += losses[uint64(used + i)]
            totals[year] += total
            if covered.size:
                recovered = 0.0
                for i in range(taken):
                    excess = losses[uint64(used + i)] - deductible
                    recovered += (excess if excess < limit else limit) if excess > 0.0 else 0.0
                covered[year] += recovered
            wanted, used = wanted - taken, used + taken
