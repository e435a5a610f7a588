import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from oprisk.diagnostics import ModelError
from oprisk.tails import hill_curve, hkkp, mean_excess_curve
from oprisk.tails.equal_tails import compare_tails
from oprisk.tails.hill_regression import hkkp_curve
from oprisk.tails.index import dedh, dedh_curve, hill
from oprisk.tails.sufficiency import assess_sufficiency

PARETO = stats.pareto.rvs(1.5, size=1000, random_state=1)
ORDERED = np.sort(PARETO)[::-1]


def test_hill_and_dedh_use_the_losses_strictly_above_the_threshold():
    amounts = [0, 1, 2, 2, 2 * math.e, 2 * math.e**2, 2 * math.e**6]
    assert (hill(amounts, 2).xi, hill(amounts, 2).exceedances) == (pytest.approx(3), 3)
    assert dedh(amounts, 2).xi == pytest.approx(3 + 1 - 0.5 / (1 - 9 / (41 / 3)))


def test_hills_interval_is_the_exact_one():
    index = hill(PARETO, 3)
    bounds = 2 * index.exceedances * index.xi / stats.chi2.ppf([0.975, 0.025], 2 * index.exceedances)
    assert (index.interval_low, index.interval_high) == pytest.approx(bounds)


@pytest.mark.parametrize("count", [3, 40, 999])
def test_hkkp_is_the_intercept_of_the_weighted_regression(count):
    k = np.arange(1, count + 1)
    hills = [np.log(ORDERED[:each] / ORDERED[each]).mean() for each in k]
    assert hkkp(PARETO, count).xi == pytest.approx(np.polyfit(k, hills, 1, w=np.sqrt(k))[1])


def test_hkkp_shows_four_values_of_k():
    result = hkkp(PARETO, 200)
    assert [each.exceedances for each in result.sensitivity] == [200, 150, 100, 50]
    assert result.sensitivity[2].xi == hkkp(PARETO, 100).xi


def test_hkkp_takes_half_of_a_straight_hill_plot_and_stops_where_one_bends():
    assert hkkp(PARETO).exceedances == 500
    bent = hkkp(np.concatenate((PARETO, np.linspace(0.99, 1, 9000))))
    assert 300 < bent.exceedances <= 1000


@pytest.mark.parametrize(
    ("estimate", "law", "xi"),
    [
        (lambda sample: hkkp(sample, 200), stats.pareto(1.5), 1 / 1.5),
        (lambda sample: dedh(sample, 1), stats.pareto(1.5), 1 / 1.5),
        (lambda sample: dedh(sample, 1000), stats.genpareto(-0.7, 1000), -0.7),
    ],
)
def test_standard_errors_match_the_spread_over_samples(estimate, law, xi):
    indices = [estimate(sample) for sample in law.rvs((600, 400), random_state=2)]
    assert np.mean([index.xi for index in indices]) == pytest.approx(xi, abs=0.02)
    spread = np.std([index.xi for index in indices])
    assert np.mean([index.standard_error for index in indices]) == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize("count", [2, 1000])
def test_a_k_that_the_losses_cannot_give_is_refused(count):
    with pytest.raises(ModelError, match="from 3 to 999"):
        hkkp(PARETO, count)


@given(st.lists(st.integers(1, 40), min_size=4, max_size=300))
def test_curves_agree_with_the_estimates_whatever_the_ties(amounts):
    for curve, estimate in ((hill_curve, hill), (dedh_curve, dedh)):
        for point in curve(amounts):
            assert point.exceedances == sum(amount > point.threshold for amount in amounts)
            assert point.xi == pytest.approx(estimate(amounts, point.threshold).xi)
    for point in mean_excess_curve(amounts):
        excesses = [amount - point.threshold for amount in amounts if amount > point.threshold]
        assert 0 < point.interval_low < point.mean_excess == pytest.approx(np.mean(excesses))
    assert all(point.interval_low <= point.interval_high for point in hkkp_curve(amounts))


def test_the_equal_tails_test_is_bartletts_on_exponential_log_excesses():
    groups = {"a": PARETO[:40], "b": PARETO[40:50], "c": PARETO[50:250] ** 2}
    labels = np.repeat(list(groups), [40, 10, 200]).astype(object)
    amounts = np.concatenate(list(groups.values()))
    result = compare_tails("event_type", amounts, labels, 1.0)

    def log_likelihood(sample):
        return stats.pareto.logpdf(sample, 1 / np.log(sample).mean()).sum()

    statistic = 2 * (sum(map(log_likelihood, groups.values())) - log_likelihood(amounts))
    # Bartlett's test of variances, on samples that have these variances with 2k degrees of freedom.
    samples = [
        stats.zscore(np.arange(2 * len(each) + 1), ddof=1) * np.log(each).mean() ** 0.5 for each in groups.values()
    ]
    assert (result.test.statistic, result.test.p_value) == pytest.approx((statistic, stats.bartlett(*samples).pvalue))
    assert [warning.code for warning in result.warnings] == ["unequal_tails"]
    assert compare_tails("event_type", amounts[:40], labels[:40], 1.0) is None


@pytest.mark.parametrize(
    ("xi", "centile", "needed"),
    [
        # Embrechts, Furrer and Kaufmann, Tables 2 to 4, at 0.99 and 0.999.
        (0, 0.7, [50, 100]),
        (0, 0.9, [25, 25]),
        (0.5, 0.7, [100, 200]),
        (0.5, 0.9, [25, 100]),
        (1, 0.9, [100, 200]),
        # The tables say only that 200 are too few.
        (1, 0.7, [300, 600]),
    ],
)
def test_exceedances_needed_follow_the_tables(xi, centile, needed):
    sufficiency = [assess_sufficiency(round(1000 * (1 - centile)), 1000, xi, level) for level in (0.99, 0.999)]
    assert [each.needed for each in sufficiency] == needed
