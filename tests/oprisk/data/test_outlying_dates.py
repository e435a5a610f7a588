import numpy as np
import pytest

from oprisk.data.outlying_dates import outlying_dates


def spread(count, first, years, seed=1):
    return np.datetime64(first) + np.random.default_rng(seed).integers(0, 365 * years, count)


@pytest.mark.parametrize("count", [8, 150, 5000])
@pytest.mark.parametrize(
    "strays",
    [["1970-01-01"], ["1900-01-01"] * 4, ["1924-05-06"], ["2124-03-01"], ["1900-01-01", "1970-01-01", "2199-12-31"]],
)
def test_a_few_far_dates_are_outlying(count, strays):
    dates = np.r_[spread(count, "2015-01-01", 10), np.array(strays, "datetime64[D]")]
    assert outlying_dates(dates).tolist() == [False] * count + [True] * len(strays)


def test_a_placeholder_needs_a_shorter_gap_than_another_date():
    history = spread(500, "1980-01-01", 10)
    assert outlying_dates(np.r_[history, np.datetime64("1970-01-01")]).sum() == 1
    assert not outlying_dates(np.r_[history, np.datetime64("1970-03-09")]).any()


def test_an_earlier_stretch_of_collection_is_kept():
    assert not outlying_dates(np.r_[spread(30, "1975-01-01", 5), spread(300, "2015-01-01", 10)]).any()


def test_sparse_histories_are_hardly_ever_cut():
    histories = [spread(count, "1950-01-01", 75, seed) for seed in range(100) for count in (0, 1, 2, 3, 5, 8, 12, 30)]
    assert sum(outlying_dates(dates).any() for dates in histories) <= 4
