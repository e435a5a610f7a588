"""The compiled loop: random bits, to rows of a table, to sums by year.

Losses are numbered, and loss n takes its 32 bits from counter and key alone, so any stretch can be drawn anywhere.
Each step runs over a block that fits the first-level cache, which lets the first two steps vectorise.
"""

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from oprisk.arrays import Floats, Integers
from oprisk.compiled import kernel

Words = NDArray[np.uint32]

BLOCK = 1024
ROW_SHIFT = 16
"""A position's row is its float32 bits shifted by this: the sign, the exponent and 7 bits, so 128 rows an octave."""
OCTAVES = 15
"""Positions run from 1 to 2^OCTAVES on either side of zero."""

_STRETCH = (2.0**OCTAVES - 1.0) / 2.0**31
_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)


@kernel(inline="always")
def philox(a: uint64, b: uint64, c: uint64, d: uint64, key_0: uint64, key_1: uint64) -> tuple[uint64, uint64]:
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): four 32-bit words, two to each result, low word first.

    Words sit in the low halves of 64-bit lanes, as vector multiplies want them. The high halves are never read.
    """
    for _ in range(10):
        first, second = (a & _LOW) * uint64(0xD2511F53), (c & _LOW) * uint64(0xCD9E8D57)
        a, b, c, d = (second >> _HALF) ^ b ^ key_0, second, (first >> _HALF) ^ d ^ key_1, first
        key_0 += uint64(0x9E3779B9)
        key_1 += uint64(0xBB67AE85)
    return (a & _LOW) | (b << _HALF), (c & _LOW) | (d << _HALF)


@kernel()
def fill_bits(bits: NDArray[np.uint64], block: uint64, key: uint64) -> None:
    """One block's bits. Four counters go through together, since one alone would wait on its own multiplies."""
    key_0, key_1, low, high = key & _LOW, key >> _HALF, block & _LOW, block >> _HALF
    span = BLOCK // 16
    for i in range(span):
        bits[i], bits[i + span] = philox(uint64(i), uint64(0), low, high, key_0, key_1)
        bits[i + 2 * span], bits[i + 3 * span] = philox(uint64(i), uint64(1), low, high, key_0, key_1)
        bits[i + 4 * span], bits[i + 5 * span] = philox(uint64(i), uint64(2), low, high, key_0, key_1)
        bits[i + 6 * span], bits[i + 7 * span] = philox(uint64(i), uint64(3), low, high, key_0, key_1)


@kernel()
def _locate_on_curve(words: Words, slots: Words, positions: Floats) -> None:
    for i in range(BLOCK):
        centred = float32(float32(int32(words[i])) + float32(0.5))
        position = float32(centred * float32(_STRETCH) + np.copysign(float32(1.0), centred))
        positions[i] = position
        slots[i] = (position.view(uint32) >> uint32(ROW_SHIFT)) * uint32(2)


@kernel()
def _locate_evenly(words: Words, slots: Words, rows: uint64) -> None:
    for i in range(BLOCK):
        slots[i] = ((uint64(words[i]) * (rows & _LOW)) >> _HALF) * uint64(2)


@kernel(inline="always")
def _loss(lines: Floats, slots: Words, positions: Floats, i: uint64) -> float:
    slot = uint64(slots[i])
    return lines[slot] + lines[slot + uint64(1)] * positions[i]  # type: ignore[no-any-return]


@kernel(inline="always")
def _recovery(loss: float, deductible: float, limit: float) -> float:
    return min(max(loss - deductible, 0.0), limit)


@kernel(fastmath={"contract"})
def add_losses(
    lines: Floats,
    even: bool,
    key: uint64,
    counts: Integers,
    deductible: float,
    limit: float,
    totals: Floats,
    covered: Floats,
) -> None:
    """Add `counts[year]` losses to each year's total and, unless `covered` is empty, their recoveries to that.

    `lines` holds an intercept and a slope for each row. With `even`, all rows are equally likely.
    """
    bits = np.empty(BLOCK // 2, uint64)
    words, slots, positions = bits.view(uint32), np.empty(BLOCK, uint32), np.zeros(BLOCK)
    insured = covered.size > 0
    block, used = 0, BLOCK
    for year in range(counts.size):
        wanted = counts[year]
        while wanted > 0:
            if used == BLOCK:
                fill_bits(bits, uint64(block), key)
                if even:
                    _locate_evenly(words, slots, uint64(lines.size // 2))
                else:
                    _locate_on_curve(words, slots, positions)
                block, used = block + 1, 0
            stop = min(used + wanted, BLOCK)
            wanted -= stop - used
            total, recovered = 0.0, 0.0
            while used + 4 <= stop:
                a, b = _loss(lines, slots, positions, uint64(used)), _loss(lines, slots, positions, uint64(used + 1))
                c, d = (
                    _loss(lines, slots, positions, uint64(used + 2)),
                    _loss(lines, slots, positions, uint64(used + 3)),
                )
                total += (a + b) + (c + d)
                if insured:
                    first = _recovery(a, deductible, limit) + _recovery(b, deductible, limit)
                    recovered += first + (_recovery(c, deductible, limit) + _recovery(d, deductible, limit))
                used += 4
            while used < stop:
                a = _loss(lines, slots, positions, uint64(used))
                total += a
                recovered += _recovery(a, deductible, limit)
                used += 1
            totals[year] += total
            if insured:
                covered[year] += recovered
