"""The generator and the tables, apart from any sampling noise."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import oprisk
from oprisk.frequency import Poisson
from oprisk.severity import GPD, Lognormal
from oprisk.simulation import simulate_years
from oprisk.simulation.kernels import BLOCK, OCTAVES, ROW_SHIFT, fill_bits, philox
from oprisk.simulation.tables import EXTREME_SHARE, tabulate
from tests.severity.examples import CUT, PLAIN, label


def words_of(counter, key):
    pair = philox(*map(np.uint64, (*counter, *key)))
    return np.array(pair, np.uint64).view(np.uint32).tolist()


# The known answers published with Random123.
@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_its_known_answers(counter, key, answer):
    assert words_of(counter, key) == answer


def test_a_block_is_the_output_of_distinct_counters():
    bits = np.empty(BLOCK // 2, np.uint64)
    fill_bits(bits, np.uint64(5 << 32 | 9), np.uint64(7 << 32 | 3))
    expected = [word for i in range(BLOCK // 16) for lane in range(4) for word in words_of([i, lane, 9, 5], [3, 7])]
    assert sorted(bits.view(np.uint32).tolist()) == sorted(expected)


@pytest.mark.parametrize(
    "severity", [*PLAIN, *CUT, GPD(2.5, 1), GPD(-0.5, 1), Lognormal(-500, 30).between(1e4)], ids=label
)
def test_a_table_follows_the_quantile_function(severity):
    (table,) = tabulate(severity)
    sizes = np.append(2.0 ** np.random.default_rng(1).uniform(0, OCTAVES, 1000), [1, 2**OCTAVES]).astype(np.float32)
    for positions, exact in ((sizes, severity.inverse_survival), (-sizes, severity.quantile)):
        intercepts, slopes = table.lines.reshape(-1, 2)[positions.view(np.uint32) >> ROW_SHIFT].T
        assert intercepts + slopes * positions == pytest.approx(
            exact(sizes.astype(float) * EXTREME_SHARE / 2), rel=1e-4
        )


@pytest.mark.parametrize("severity", [GPD(0.8, 1), Lognormal(0, 2)], ids=label)
def test_a_table_keeps_the_mean(severity):
    (table,) = tabulate(severity)
    edges = np.concatenate([2.0**octave * (1 + np.arange(128) / 128) for octave in range(OCTAVES)] + [[2.0**OCTAVES]])
    middles, chances = ((edges[1:] + edges[:-1]) / 2).astype(np.float32), np.diff(edges) * EXTREME_SHARE / 2
    positions = np.append(middles, -middles)
    intercepts, slopes = table.lines.reshape(-1, 2)[positions.view(np.uint32) >> ROW_SHIFT].T
    low, high = severity.quantile([EXTREME_SHARE / 2, 1 - EXTREME_SHARE / 2])
    inside = severity.limited_mean(high) - severity.limited_mean(low) + low - (low + high) * EXTREME_SHARE / 2
    assert (intercepts + slopes * positions) @ np.tile(chances, 2) == pytest.approx(inside, rel=1e-9)


_WITH_NOTHING_WRITABLE = """
import errno, sys

def refuse_writing(event, arguments):
    import os
    if event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise OSError(errno.EROFS, "Read-only file system")

sys.addaudithook(refuse_writing)
from oprisk.frequency import Poisson
from oprisk.severity import Lognormal
from oprisk.simulation import kernels, simulate_years
assert kernels.add_losses.stats.cache_path is None
print(simulate_years(Poisson(9), Lognormal(0, 1), 100, 1).totals.sum())
"""


def test_kernels_are_cached_where_they_can_be_and_run_where_nothing_is_writable():
    expected = simulate_years(Poisson(9), Lognormal(0, 1), 100, 1).totals.sum()
    assert any(Path(fill_bits.stats.cache_path).glob("kernels.add_losses*"))
    # File permissions do not bind root, so the child refuses its own writes as a read-only disk would.
    environment = os.environ | {"PYTHONPATH": str(Path(oprisk.__file__).parents[1])}
    ran = subprocess.run(
        [sys.executable, "-B", "-c", _WITH_NOTHING_WRITABLE], env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert float(ran.stdout) == expected
