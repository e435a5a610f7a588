import numpy as np
import pytest

from oprisk.simulation import sort_amounts

SIZE = 60_000
SHAPES = {
    "heavy": lambda generator: generator.pareto(0.3, SIZE),
    "mostly zero": lambda generator: generator.lognormal(9, 2, SIZE) * (generator.random(SIZE) < 0.1),
    "ties": lambda generator: generator.poisson(20, SIZE) * 0.1,
    "all equal": lambda generator: np.full(SIZE, 7.5),
    "last bits": lambda generator: 1 + generator.integers(0, 5000, SIZE) * 2.0**-52,
    "nested clusters": lambda generator: 1 + 2.0 ** -generator.uniform(0, 52, SIZE),
    "whole range": lambda generator: np.append(10 ** generator.uniform(-323, 308, SIZE), [np.inf, np.nan, 0]),
    "negative": lambda generator: generator.normal(size=SIZE),
    "strided": lambda generator: generator.random(SIZE)[::2],
    "empty": lambda generator: np.empty(0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_amounts_sort_as_numpy_sorts_them(shape):
    amounts = SHAPES[shape](np.random.default_rng(1))
    expected = np.sort(amounts)
    sort_amounts(amounts)
    assert np.array_equal(amounts, expected, equal_nan=True)
