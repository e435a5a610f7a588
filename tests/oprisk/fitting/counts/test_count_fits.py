import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from oprisk.diagnostics import ModelError
from oprisk.fitting.counts import Counts, assess_stationarity, fit_frequencies, regress_on_size
from oprisk.runtime.work import Runner, running_on

# Danish fire losses in each year from 1980 to 1990 (McNeil 1997).
DANISH = [166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218]
STEADY = [11, 12, 12, 13, 12, 11, 13, 12]
FAMILIES = ["poisson", "negative_binomial", "binomial", "geometric"]


def codes(result):
    return {warning.code for warning in result.warnings}


def negative_binomial(values, mean, size):
    return stats.nbinom.logpmf(values, size, size / (size + mean)).sum()


def test_danish_counts_match_scipy():
    fitted = fit_frequencies(Counts(DANISH), FAMILIES)
    poisson, wider, _, geometric = fitted.fits
    best = optimize.minimize_scalar(lambda size: -negative_binomial(DANISH, 197, size), bounds=(1, 500))
    assert fitted.selected == "negative_binomial"
    assert (wider.frequency.mean, wider.frequency.size) == pytest.approx((197, best.x), rel=1e-5)
    assert wider.log_likelihood == pytest.approx(-best.fun)
    assert poisson.log_likelihood == pytest.approx(stats.poisson.logpmf(DANISH, 197).sum())
    assert geometric.log_likelihood == pytest.approx(stats.geom.logpmf(np.add(DANISH, 1), 1 / 198).sum())
    statistic = 2 * (wider.log_likelihood - poisson.log_likelihood)
    assert fitted.likelihood_ratio.p_value == pytest.approx(stats.chi2.sf(statistic, 1) / 2)


def test_the_correction_is_dionnes_formula_7():
    fit = fit_frequencies(Counts(DANISH), share_below_threshold=0.15).best
    size = fit.frequency.size
    delta = size / (size + fit.frequency.mean)
    real = delta * 0.85 / (1 - delta * 0.15)
    assert (fit.corrected.size, fit.corrected.mean) == pytest.approx((size, size * (1 - real) / real))


@pytest.mark.parametrize("families", [None, ["negative_binomial"]])
def test_steady_counts_fall_back_to_poisson(families):
    fitted = fit_frequencies(Counts(STEADY), families)
    assert (fitted.selected, fitted.fits[1].frequency.family, fitted.fits[1].sound) == ("poisson", "poisson", False)
    assert "underdispersed" in codes(fitted)


@pytest.mark.parametrize("values", [STEADY, np.random.default_rng(1).binomial(40, 0.4, 200), [5] * 6])
def test_the_binomial_has_the_likeliest_number_of_trials(values):
    trials = np.arange(max(values), 2000)
    likelihoods = [stats.binom.logpmf(values, n, np.mean(values) / n).sum() for n in trials]
    fit = fit_frequencies(Counts(values), ["binomial"], 0.5).best
    assert fit.frequency.trials == trials[np.argmax(likelihoods)]
    assert fit.log_likelihood == pytest.approx(max(likelihoods), abs=1e-9)
    assert fit.corrected.annual_mean == pytest.approx(2 * np.mean(values))


@given(st.lists(st.integers(0, 30) | st.integers(0, 10**9), min_size=1, max_size=30).filter(any))
def test_any_counts_keep_their_mean_and_wider_families_never_fit_worse(values):
    fitted = fit_frequencies(Counts(values, periods_per_year=12), FAMILIES, replicates=3)
    poisson, wider, binomial, geometric = (fit.log_likelihood for fit in fitted.fits)
    assert [fit.frequency.annual_mean for fit in fitted.fits] == pytest.approx([12 * np.mean(values)] * 4)
    assert min(wider, binomial) >= poisson - 1e-4
    assert len(values) == 1 or wider >= geometric - 1e-4
    stationarity = assess_stationarity(Counts(values))
    assert len(values) < 4 or 0 <= stationarity.trend.p_value <= 1


def test_standard_errors_match_the_spread_of_refits():
    generator = np.random.default_rng(2)
    fits = [fit_frequencies(Counts(generator.negative_binomial(3, 0.2, 500))).best for _ in range(300)]
    for name in ("mean", "size"):
        spread = np.std([getattr(fit.frequency, name) for fit in fits])
        assert np.mean([fit.standard_errors[name] for fit in fits]) == pytest.approx(spread, rel=0.12)


def test_chi_square_rejects_the_wrong_law_alone_on_any_number_of_threads():
    counts = Counts(np.random.default_rng(3).negative_binomial(2, 0.3, 400))
    results = []
    for threads in (1, 3):
        with running_on(Runner(threads)):
            results.append(fit_frequencies(counts, replicates=599))
    poisson, wider = results[0].fits
    assert results[0] == results[1]
    assert (poisson.tests.chi_square.p_value, codes(poisson)) == (1 / 600, {"poor_fit"})
    test = wider.tests.chi_square
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, test.groups - 3), abs=0.08)


def test_counts_that_are_all_zero_are_refused():
    with pytest.raises(ModelError, match="Every count is zero"):
        fit_frequencies(Counts([0, 0, 0]))


def test_a_trend_is_measured():
    stationarity = assess_stationarity(Counts(np.round(100 * 1.01 ** np.arange(120)), periods_per_year=12))
    assert stationarity.trend.annual_growth == pytest.approx(1.01**12 - 1, rel=1e-2)
    assert "grows" in stationarity.warnings[0].message


def test_a_break_is_placed():
    stationarity = assess_stationarity(Counts([48, 55, 51, 46, 50, 50, 104, 95, 99, 102]))
    step = stationarity.structural_break
    assert (step.position, step.annual_mean_before, step.annual_mean_after) == (6, 50, 100)
    assert codes(stationarity) == {"frequency_trend"}
    assert "steps" in stationarity.warnings[0].message


@pytest.mark.parametrize("periods", [10, 120])
def test_overdispersion_seldom_passes_for_a_trend(periods):
    samples = np.random.default_rng(5).negative_binomial(5, 0.05, (500, periods))
    assert np.mean([bool(assess_stationarity(Counts(sample)).warnings) for sample in samples]) < 0.07


def test_the_regression_on_size_matches_scipy():
    generator = np.random.default_rng(6)
    assets = generator.lognormal(4, 1, 40)
    counts = generator.poisson(7.4 * assets * generator.gamma(1 / 0.43, 0.43, 40))
    best = optimize.minimize(
        lambda logs: -negative_binomial(counts, math.exp(logs[0]) * assets, math.exp(logs[1])),
        [2, 1],
        method="Nelder-Mead",
        tol=1e-10,
    )
    result = regress_on_size(counts, assets, 100, share_below_threshold=0.2)
    assert result.fits[0].rate == pytest.approx(counts.sum() / assets.sum())
    assert (result.best.rate, 1 / result.best.dispersion) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert result.best.corrected.annual_mean == pytest.approx(100 * result.best.rate / 0.8)
    in_units = regress_on_size(counts, assets * 1e9, 100e9)
    assert in_units.best.frequency.mean == pytest.approx(result.best.frequency.mean)


def test_counts_in_proportion_to_size_are_poisson_and_a_far_size_is_doubted():
    result = regress_on_size([10, 20, 40], [1, 2, 4], 1000)
    assert (result.selected, codes(result)) == ("poisson", {"underdispersed", "extrapolated_size"})
    assert result.best.frequency.mean == pytest.approx(10_000)


@pytest.mark.parametrize(("counts", "assets"), [([1, 2], [1]), ([3], [1]), ([0, 0], [1, 2]), ([1, 2], [1e-300, 1e300])])
def test_a_regression_that_cannot_be_made_is_refused(counts, assets):
    with pytest.raises(ModelError):
        regress_on_size(counts, assets, 1)
