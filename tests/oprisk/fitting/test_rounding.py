import numpy as np
import pytest

from oprisk.fitting import EXACT, Rounding, Sample, detect_rounding
from oprisk.fitting.rounding.rules import RoundingRule

AMOUNTS = np.random.default_rng(1).lognormal(10, 1.3, 3000)


def collected(amounts, threshold=10_000, factor=1.0):
    return Sample(factor * amounts[amounts >= threshold], factor * threshold)


@pytest.mark.parametrize("step", [50, 250, 1000, 5000])
@pytest.mark.parametrize("factor", [1, 1e-3, 7.45])
def test_one_step_is_found_in_any_unit(step, factor):
    (rule,) = detect_rounding(collected(np.rint(AMOUNTS / step) * step, factor=factor)).rules
    assert (rule.amount_from, rule.step, rule.share) == pytest.approx((0, step * factor, 1))


def test_cents_and_a_repeated_fee_are_not_rounding():
    assert detect_rounding(collected(np.append(AMOUNTS.round(2), [12_500.0] * 40))) == EXACT


def test_figures_at_the_bounds_count_when_there_are_few_others():
    sample = Sample(np.repeat([30_000, 40_000, 50_000], [83, 39, 28]), 30_000, 50_000)
    assert detect_rounding(sample) == Rounding.to_step(10_000)


def test_significant_figures():
    step = 10 ** (np.floor(np.log10(AMOUNTS)) - 1)
    sample = collected(np.rint(AMOUNTS / step) * step)
    for rounding in (detect_rounding(sample), Rounding.to_figures(2, sample.smallest, sample.largest)):
        amounts = np.array([[234_567.0, 23_456.0]])
        rounding.apply(amounts, Sample(amounts), np.random.default_rng(1))
        assert amounts.tolist() == [[230_000, 23_000]]
    assert Rounding.to_figures(2, sample.smallest, sample.largest).count_unrounded(sample) == 0


def test_mixed_rounding_gives_the_shares():
    step = np.random.default_rng(2).choice([0.01, 1000, 10_000], len(AMOUNTS), p=[0.5, 0.3, 0.2])
    rounding = detect_rounding(collected(np.rint(AMOUNTS / step) * step, threshold=20_000))
    assert {rule.step: rule.share for rule in rounding.rules} == pytest.approx({1000: 0.3, 10_000: 0.2}, abs=0.05)


def test_round_figures_are_sought_before_the_index():
    recorded = collected(AMOUNTS.round(-3)).amounts
    factors = np.random.default_rng(3).choice([1.0, 1.037, 1.112], len(recorded))
    assert detect_rounding(Sample(recorded * factors, 10_000 * factors, restated_by=factors)) == Rounding.to_step(1000)


def test_rounding_keeps_its_shares_and_the_bounds():
    rounding = Rounding((RoundingRule(0, 1000, 0.25), RoundingRule(0, 100, 0.5)))
    rounded = np.full((1, 4000), 1234.0)
    rounding.apply(rounded, Sample(rounded, 1150, 9000), np.random.default_rng(4))
    values, counts = np.unique(rounded, return_counts=True)
    assert values.tolist() == [1200, 1234, 2000]
    assert counts / 4000 == pytest.approx([0.5, 0.25, 0.25], abs=0.03)
    assert rounding.between_figures(np.array([1234.0])).tolist() == [1550]
