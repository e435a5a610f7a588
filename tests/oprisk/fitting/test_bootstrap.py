import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.fit_calibration import TRUE_MODELS, WRONG_MODELS
from oprisk.fitting import EXACT, FITTED_FAMILIES, Rounding, Sample, assess_fit, fit_severity
from oprisk.fitting.goodness_of_fit.replicates import Sampler, Strata
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import Lognormal


def assessed(family, sample, replicates=199, **options):
    return assess_fit(fit_severity(family, sample), sample, replicates, **options)


def test_statistics_by_their_formulas_with_losses_at_both_bounds():
    amounts = np.random.default_rng(1).lognormal(9, 1, 300)
    amounts = np.sort(np.append(amounts[(amounts > 5e3) & (amounts < 5e4)], [5e3, 5e3, 5e4]))
    sample, n = Sample(amounts, 5e3, 5e4), len(amounts)
    fit = fit_severity("lognormal", sample)
    law = stats.lognorm(fit.base.sigma, scale=math.exp(fit.base.mu))
    z = (law.cdf(amounts) - law.cdf(5e3)) / (law.cdf(5e4) - law.cdf(5e3))
    placed, j = np.where(z == 0, 0.5 / n, np.where(z == 1, 1 - 0.5 / n, z)), np.arange(1, n + 1)
    bins = round(2 * n**0.4)
    tests = assess_fit(fit, sample, 9, rounding=0)
    assert tests.ks.statistic == pytest.approx(n**0.5 * stats.kstest(z, "uniform").statistic)
    assert tests.cvm.statistic == pytest.approx(stats.cramervonmises(z, "uniform").statistic)
    assert tests.ad.statistic == pytest.approx(-n - np.mean((2 * j - 1) * np.log(placed * (1 - placed[::-1]))))
    upper_tail = 2 * np.log(1 - placed).sum() + np.mean((2 * (n - j) + 1) / (1 - placed))
    assert tests.ad_upper.statistic == pytest.approx(upper_tail)
    assert tests.chi_square.statistic == pytest.approx(stats.chisquare(np.histogram(z, bins, (0, 1))[0])[0], rel=1e-2)


def test_p_values_agree_with_scipy(legal_losses):
    tests = assessed("lognormal", Sample(legal_losses), 9999)
    for name in ("ks", "cvm", "ad"):
        theirs = stats.goodness_of_fit(stats.norm, np.log(legal_losses), statistic=name, rng=1)
        # SciPy's normal fit divides by n − 1, which moves the Kolmogorov-Smirnov p-value a little.
        assert getattr(tests, name).p_value == pytest.approx(theirs.pvalue, abs=0.08 if name == "ks" else 0.04)


def test_replicates_keep_each_threshold_and_the_upper_bound():
    thresholds = np.repeat([0.0, 3000.0, 40_000.0], 50)
    strata = Strata.of(Sample(thresholds + 1, thresholds, 1e5))
    drawn = Sampler(strata, Lognormal(9, 1.5), np.unique(thresholds), 1e5, EXACT).draw(np.random.default_rng(2), 400)
    law = stats.lognorm(1.5, scale=math.exp(9))
    z = (law.cdf(drawn) - law.cdf(thresholds)) / (law.cdf(1e5) - law.cdf(thresholds))
    for group in np.split(z, 3, axis=1):
        assert stats.kstest(group.ravel(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("family", FITTED_FAMILIES)
def test_the_same_p_values_on_any_threads_and_in_any_unit(family, legal_losses):
    with running_on(Runner(1)):
        alone = assessed(family, Sample(legal_losses, 2))
    with running_on(Runner(3)):
        assert assessed(family, Sample(legal_losses, 2)) == alone
    scaled = assessed(family, Sample(legal_losses * 7.45e6, 2 * 7.45e6))
    assert scaled.ad.p_value == pytest.approx(alone.ad.p_value, abs=0.011)
    assert alone.replicates == 199


def test_progress_is_reported(legal_losses):
    heard = []

    class Listener(Runner):
        def report(self, progress):
            heard.append(progress)

    with running_on(Listener(1)):
        assessed("gpd", Sample(legal_losses))
    assert len(heard) > 4
    assert heard == sorted(heard)
    assert heard[-1] == 1


@pytest.mark.parametrize("case", TRUE_MODELS, ids=lambda case: f"{case.family} {case.name}")
def test_a_true_model_is_seldom_rejected(case):
    # Seven or more of thirty has a chance of 1 in 1,700 at the 5% level.
    assert np.sum([case.rejections(number) for number in range(30)], axis=0).max() < 7


@pytest.mark.parametrize("case", WRONG_MODELS, ids=lambda case: case.name)
def test_a_wrong_model_is_caught(case):
    assert sum(case.rejections(number)[-1] for number in range(10)) >= 6


def test_rounding_is_what_saves_a_true_model():
    amounts = np.round(np.random.default_rng(3).lognormal(9.5, 1.2, 20_000), -3)
    sample = Sample(amounts[amounts >= 10_000], 10_000)
    assert [warning.code for warning in assessed("lognormal", sample, 99, rounding=0).warnings] == ["poor_fit"]
    assert not assessed("lognormal", sample, 99).rejected
    assert assessed("lognormal", sample, 99) == assessed("lognormal", sample, 99, rounding=Rounding.to_step(1000))
    assert assessed("gamma", sample, 99).rejected


def test_replicates_that_cannot_be_refitted_are_counted():
    tests = assessed("exponential", Sample([1000, 1000, 1000, 2000], 1000), rounding=1000)
    assert tests.failed_replicates > 0
    assert tests.replicates + tests.failed_replicates == 199
    assert "failed_replicates" in [warning.code for warning in tests.warnings]


def test_the_shortcuts_keep_the_verdict():
    sample = Sample(np.random.default_rng(4).lognormal(9, 1.5, 5000))
    whole, small = assessed("lognormal", sample, 999), assessed("lognormal", sample, 999, max_size=300)
    assert small.ad.statistic == whole.ad.statistic
    assert small.ad.p_value == pytest.approx(whole.ad.p_value, abs=0.06)
    right, wrong = (assessed(family, sample, 999, stop_early=True) for family in ("lognormal", "gamma"))
    assert (right.rejected, wrong.rejected) == (False, True)
    assert max(right.replicates, wrong.replicates) < 200
