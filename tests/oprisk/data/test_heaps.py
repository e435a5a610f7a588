import numpy as np
import pytest

from oprisk.data.heaps import find_heaps
from oprisk.data.ties import censoring_warnings, spread_rounded

REAL = np.random.default_rng(1).lognormal(8.5, 1.4, 30)


def codes(heaps):
    return [warning.code for warning in heaps.warnings("heaps")]


@pytest.mark.parametrize("unit", [1, 1e-6, 0.134041, 1e7])
@pytest.mark.parametrize(
    ("extra", "code"),
    [
        (np.full(200, 25.0), "heaped_amounts"),
        (np.full(200, 5000.0), "heaped_amounts"),
        (np.repeat([100.0, 120, 150], 70), "heaped_amounts"),
        (np.linspace(20, 30, 200), "heaped_amounts"),
        (np.full(90, 1e-26), "negligible_amounts"),
        (np.full(1, 0.01), "negligible_amounts"),
        (np.linspace(0.01, 1, 90), "negligible_amounts"),
    ],
)
def test_fees_and_tokens_are_set_apart_in_any_unit(extra, code, unit):
    heaps = find_heaps(np.r_[REAL, extra] * unit)
    assert heaps.kept[30:] == pytest.approx(0, abs=1e-6)
    assert heaps.kept[:30].sum() > 28
    assert codes(heaps) == [code]
    assert heaps.mass[30:].sum() == pytest.approx(len(extra) * (code == "heaped_amounts"), abs=1e-4)


def test_clean_samples_keep_all_their_losses():
    random = np.random.default_rng(2)
    for count in (5, 20, 100, 3000) * 25:
        wide, cut = random.lognormal(9, random.uniform(0.3, 3), count), 1e4 * random.random(count) ** -1.2
        for amounts in (wide, cut, np.round(cut / 5000) * 5000):
            assert codes(find_heaps(amounts)) == []


def test_an_index_does_not_hide_a_heap_and_keep_sets_nothing_apart():
    recorded, factors = np.r_[REAL, np.full(200, 3000.0)], 1.04 ** (np.arange(230) % 10)
    assert find_heaps(recorded * factors, factors).mass.sum() == pytest.approx(200, abs=2)
    assert find_heaps(recorded, treatment="keep").kept.min() == 1


def test_rounded_amounts_are_spread_over_their_step():
    rounded = np.round(np.random.default_rng(3).uniform(7500, 52_500, 9000) / 5000) * 5000
    spread = spread_rounded(rounded * 0.37) / 0.37
    assert np.abs(spread - rounded).max() < 2750
    assert np.histogram(spread, np.arange(7500, 30_001, 2500))[0] == pytest.approx(500, rel=0.1)


def test_classes_are_spread_and_a_tariff_of_fees_is_not():
    classes = np.outer(10.0 ** np.arange(4, 9), [1, 2, 5]).ravel()
    exact = np.random.default_rng(4).lognormal(10, 1.8, 1000)
    classed = classes[np.abs(np.log(exact[exact > 7000, None] / classes)).argmin(axis=1)]
    assert np.median(spread_rounded(classed)) == pytest.approx(np.median(exact[exact > 7000]), rel=0.1)
    assert codes(find_heaps(classed)) == []
    tariff = np.r_[REAL, np.repeat(np.arange(1, 13) * 250.0, 50)]
    assert find_heaps(tariff).kept[30:].sum() < 1


def test_a_pile_at_the_top_is_pointed_out_unless_it_is_marked():
    capped = np.minimum(REAL, np.sort(REAL)[-4])
    assert [warning.message[:8] for warning in censoring_warnings(capped)] == ["4 losses"]
    assert len(list(censoring_warnings(np.r_[REAL, [1e6] * 8, 2e6]))) == 1
    assert list(censoring_warnings(capped, capped == capped.max())) == list(censoring_warnings(REAL)) == []


def test_figures_converted_and_rounded_again_are_no_heaps():
    amounts = (np.ceil(np.random.default_rng(1).weibull(0.8, 9000) * 20) * 0.254).round(1)
    assert find_heaps(amounts).kept.min() > 0.5
