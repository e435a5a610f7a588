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
from oprisk.simulation.kernels import BLOCK, fill_bits, read_curve
from oprisk.simulation.tables import EXTREME_SHARE, tabulate
from tests.oprisk.severity.examples import CUT, PLAIN, label


def test_splitmix64_gives_its_known_answers():
    bits = np.empty(5, np.uint64)
    fill_bits(bits, np.uint64(1234567), np.uint64(0))
    assert bits.tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]
    fill_bits(bits, np.uint64(0), np.uint64(0))
    assert bits[:3].tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_any_stretch_of_bits_can_be_drawn_on_its_own():
    whole, stretch = np.empty(2000, np.uint64), np.empty(3, np.uint64)
    fill_bits(whole, np.uint64(2**63 + 5), np.uint64(0))
    fill_bits(stretch, np.uint64(2**63 + 5), np.uint64(1500))
    assert stretch.tolist() == whole[1500:1503].tolist()


def losses_at(severity, numbers):
    """The losses that the kernel reads for these signed 32-bit numbers."""
    (table,) = tabulate(severity)
    words = np.resize(numbers.astype(np.int32), (-(-numbers.size // BLOCK), BLOCK)).view(np.uint32)
    losses = np.empty(words.shape)
    for block, out in zip(words, losses, strict=True):
        read_curve(table.rows, block, out)
    return losses.ravel()[: numbers.size]


@pytest.mark.parametrize(
    "severity", [*PLAIN, *CUT, GPD(2.5, 1), GPD(-0.5, 1), Lognormal(-500, 30).between(1e4)], ids=label
)
def test_a_table_follows_the_quantile_function(severity):
    numbers = np.append(2 ** np.random.default_rng(1).uniform(10, 31, 2000), [0, 2**31 - 1]).astype(np.int64)
    probabilities = (EXTREME_SHARE + (1 - EXTREME_SHARE) * (numbers + 0.5) / 2**31) / 2
    assert np.allclose(losses_at(severity, numbers), severity.inverse_survival(probabilities), rtol=1e-4, atol=0)
    assert np.allclose(losses_at(severity, -1 - numbers), severity.quantile(probabilities), rtol=1e-4, atol=0)


@pytest.mark.parametrize("severity", [GPD(0.8, 1), Lognormal(0, 2)], ids=label)
def test_a_table_keeps_the_mean(severity):
    edges = np.unique(np.geomspace(1, 2**30, 400_000).astype(np.int64) * 2)
    edges = np.append(0, edges)
    # Each stretch of numbers is stood for by the two in its middle.
    middles, chances = (edges[1:] + edges[:-1]) // 2, np.diff(edges) / 2**32 * (1 - EXTREME_SHARE)
    mean = sum(losses_at(severity, numbers) @ chances for numbers in (middles, middles - 1, -middles, -1 - middles)) / 2
    low, high = severity.quantile([EXTREME_SHARE / 2, 1 - EXTREME_SHARE / 2])
    inside = severity.limited_mean(high) - severity.limited_mean(low) + low - (low + high) * EXTREME_SHARE / 2
    assert mean == pytest.approx(inside, rel=1e-7)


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
