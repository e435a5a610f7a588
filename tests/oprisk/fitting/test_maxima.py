import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.fit_maxima import PEERS, awkward_sample, scipy_maximum
from oprisk.diagnostics import ModelError
from oprisk.fitting import FITTED_FAMILIES, Sample, assess_fit, fit_severities, fit_severity
from oprisk.fitting.fit import fit_exceedances
from oprisk.severity import FAMILIES, GB2, Beta, Loggamma, Weibull

# Karam and Planchet's Table 17, recomputed to more digits.
TABLE_17 = {
    "exponential": (-474.4555924, {"scale": 29630.56549}),
    "lognormal": (-357.2057046, {"mu": 5.946106401, "sigma": 3.126308296}),
    "weibull": (-361.0795965, {"shape": 0.3167026303, "scale": 1860.822168}),
    "gpd": (-360.379023, {"xi": 3.103040393, "scale": 88.00666617}),
    "gamma": (-371.809951, {"shape": 0.1729736232, "scale": 171301.0548}),
}
HEAVY_TAIL = Sample([10200, 10900, 11800, 13500, 15000, 18400, 23000, 31000, 47000, 88000, 210000, 940000], 10_000)


def typical(law, count=400):
    return law.ppf((np.arange(count) + 0.5) / count)


@pytest.mark.parametrize("family", TABLE_17)
def test_published_fits(family, legal_losses):
    log_likelihood, parameters = TABLE_17[family]
    fit = fit_severity(family, Sample(legal_losses))
    assert fit.sound
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-6)
    assert {name: getattr(fit.base, name) for name in parameters} == pytest.approx(parameters, rel=1e-6)
    assert fit.aic == pytest.approx(2 * len(parameters) - 2 * log_likelihood)
    assert fit.bic == pytest.approx(math.log(42) * len(parameters) - 2 * log_likelihood)


def test_standard_errors_in_closed_form(legal_losses):
    lognormal, pareto = (fit_severity(family, Sample(legal_losses)) for family in ("lognormal", "pareto"))
    sigma, alpha = lognormal.base.sigma, 1 / np.log(legal_losses / legal_losses.min()).mean()
    assert lognormal.standard_errors == pytest.approx({"mu": sigma / 42**0.5, "sigma": sigma / 84**0.5}, rel=1e-5)
    assert (pareto.base.alpha, pareto.base.minimum) == pytest.approx((alpha, legal_losses.min()))
    assert pareto.standard_errors == pytest.approx({"alpha": alpha / 42**0.5}, rel=1e-5)


@pytest.mark.parametrize("family", PEERS)
@pytest.mark.parametrize("seed", [1, 6])
def test_never_worse_than_scipy(family, seed):
    sample = awkward_sample(seed)
    assert fit_severity(family, sample).log_likelihood > scipy_maximum(family, sample, starts=2) - 1e-3


@pytest.mark.parametrize(("family", "seed"), [("beta", 27), ("beta", 117), ("loggamma", 121)])
def test_the_edge_of_a_spike_is_searched(family, seed):
    sample = awkward_sample(seed)
    assert fit_severity(family, sample).log_likelihood > scipy_maximum(family, sample, starts=3) - 1e-3


@pytest.mark.parametrize("seed", range(24))
def test_never_worse_than_a_contained_family_or_a_limit(seed):
    sample = awkward_sample(seed)
    log_likelihood = {family: fit_severity(family, sample).log_likelihood for family in FITTED_FAMILIES}
    inside = {
        "gb2": ("burr", "gamma", "lognormal", "weibull"),
        "burr": ("loglogistic", "weibull", "pareto"),
        "beta": ("gamma",),
        "loggamma": ("pareto",),
        **dict.fromkeys(("weibull", "gamma", "gpd"), ("exponential",)),
    }
    for family, smaller in inside.items():
        assert log_likelihood[family] > max(log_likelihood[each] for each in smaller) - 1e-3, family


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.floats(-12, 12))
def test_fits_are_true_to_their_severity_in_any_currency_unit(seed, power):
    sample, factor = awkward_sample(seed), 10**power
    other = Sample(sample.amounts * factor, sample.thresholds * factor, sample.upper and sample.upper * factor)
    for family in FITTED_FAMILIES:
        fit, scaled = fit_severity(family, sample), fit_severity(family, other)
        log_likelihood = (
            scaled.severity.log_density(other.amounts).sum() - scaled.severity.log_survival(other.thresholds).sum()
        )
        assert scaled.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
        assert scaled.log_likelihood + len(sample) * math.log(factor) == pytest.approx(fit.log_likelihood, abs=2e-3)
        assert scaled.sound == fit.sound
        if fit.sound:
            assert scaled.severity.quantile(0.99) == pytest.approx(factor * fit.severity.quantile(0.99), rel=1e-5)


@pytest.mark.parametrize("truth", [GB2(1.8, 0.7, 0.9, 2e4), Loggamma(4.0, 0.4, 300.0), Beta(1.5, 4.0, 1e5)])
def test_large_samples_with_a_threshold_each_recover_the_truth(truth):
    random = np.random.default_rng(4)
    amounts, thresholds = truth.quantile(random.random(12_000)), random.uniform(0, truth.quantile(0.4), 12_000)
    fit = fit_severity(truth.family, Sample(amounts[amounts >= thresholds], thresholds[amounts >= thresholds]))
    assert fit.sound
    for name, error in fit.standard_errors.items():
        assert getattr(fit.base, name) == pytest.approx(getattr(truth, name), abs=3.5 * error)
        assert error < 0.3 * getattr(truth, name)


@pytest.mark.parametrize(
    ("family", "sample", "limit"),
    [
        ("lognormal", HEAVY_TAIL, "pareto"),
        ("weibull", HEAVY_TAIL, "pareto"),
        ("loglogistic", HEAVY_TAIL, "pareto"),
        ("gpd", HEAVY_TAIL, "pareto"),
        ("gamma", HEAVY_TAIL, "zero_shape"),
        ("burr", Sample(typical(stats.gompertz(0.5))), "weibull"),
        ("loggamma", Sample(typical(stats.weibull_min(1.0))), "lognormal"),
        ("beta", Sample(typical(stats.lognorm(1.0))), "gamma"),
        ("gpd", Sample(typical(stats.beta(2, 1))), "uniform"),
        ("exponential", Sample(typical(stats.beta(2, 1)), upper=1), "uniform"),
        ("gb2", Sample(typical(stats.gompertz(0.5))), "generalised_gamma"),
    ],
)
def test_a_likelihood_with_no_maximum_names_its_limit(family, sample, limit):
    fit = fit_severity(family, sample)
    assert (fit.sound, fit.limit_family, fit.standard_errors) == (False, limit, None)
    assert [warning.code for warning in fit.warnings] == ["boundary_fit"]


@pytest.mark.parametrize("seed", range(12))
def test_a_gpd_pressed_against_the_uniform_is_not_sound(seed):
    fit = fit_severity("gpd", Sample(np.random.default_rng(seed).uniform(0, 1e5, 7000)))
    assert fit.sound == (fit.base.xi > -0.9999)


def test_the_share_below_the_threshold():
    amounts = typical(stats.lognorm(1.5, scale=5000), 4000)
    fit = fit_severity("lognormal", Sample(amounts[amounts >= 5000], 5000))
    assert fit.share_below_threshold == pytest.approx(0.5, abs=0.01)
    assert fit.severity.to_dict() == fit.unconditional.to_dict() | {"lower": 5000}


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.7])
def test_exceedances_match_scipy(xi):
    amounts = 1000 + stats.genpareto.rvs(xi, scale=50, size=300, random_state=5)
    shape, _, scale = stats.genpareto.fit(amounts - 1000, floc=0)
    fit = fit_exceedances("gpd", np.append(amounts, [3.0, 1000.0]), 1000)
    assert (fit.base.xi, fit.base.scale, fit.base.location) == pytest.approx((shape, scale, 1000), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("family", ["lognormal", "gpd", "weibull", "loglogistic"])
def test_a_warm_weighted_refit_is_the_cold_fit_of_the_resample(family, legal_losses):
    times = np.random.default_rng(6).multinomial(42, np.full(42, 1 / 42))
    start = pickle.loads(pickle.dumps(fit_severity(family, Sample(legal_losses, 2))))
    warm = fit_severity(family, Sample(legal_losses, 2, weights=times), start=start)
    cold = fit_severity(family, Sample(np.repeat(legal_losses, times), 2))
    assert warm.bic == pytest.approx(cold.bic, abs=1e-7)
    assert warm.standard_errors == pytest.approx(cold.standard_errors, rel=1e-3)


def test_a_newly_registered_family_is_fitted_and_tested(monkeypatch, legal_losses):
    @dataclass(frozen=True)
    class Stretched(Weibull):
        name = "stretched"

    monkeypatch.setitem(FAMILIES, "stretched", Stretched)
    sample = Sample(legal_losses, 2)
    general, compiled = fit_severity("stretched", sample), fit_severity("weibull", sample)
    assert general.sound
    assert general.bic == pytest.approx(compiled.bic, abs=1e-5)
    assert general.standard_errors == pytest.approx(compiled.standard_errors, rel=1e-2)
    slow, fast = assess_fit(general, sample, 39), assess_fit(compiled, sample, 999)
    assert slow.replicates == 39
    assert slow.ad.statistic == pytest.approx(fast.ad.statistic, rel=1e-2)
    assert slow.ad.p_value == pytest.approx(fast.ad.p_value, abs=0.25)
    assert not fit_severity("stretched", HEAVY_TAIL).sound


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (([],), "too_few_losses"),
        (([5, 9],), "too_few_losses"),
        (([7] * 50,), "equal_losses"),
        (([1, 2, 0],), "invalid_amount"),
        (([1, 2, math.nan],), "invalid_amount"),
        (([1, 2, 1e308],), "invalid_amount"),
        (([1, 2, 3], [1, 1]), "invalid_amount"),
        (([1, 2, 3], 2), "below_threshold"),
        (([1, 2, 3], 0, 2.5), "above_upper"),
    ],
)
def test_refusals(arguments, code):
    with pytest.raises(ModelError) as refusal:
        fit_severities(Sample(*arguments))
    assert refusal.value.code == code


AMOUNTS = st.one_of(st.floats(1e-150, 1e150), st.floats(1, 1.001), st.sampled_from([1.0, 2.0, 1000.0]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(st.lists(AMOUNTS, min_size=3, max_size=12), st.sampled_from([0, 0.5, 1]), st.sampled_from([1, 2, math.inf]))
def test_any_amounts_are_fitted_or_refused(amounts, below, above):
    try:
        compared = fit_severities(Sample(amounts, below * min(amounts), above * max(amounts)), replicates=3)
    except ModelError as refusal:
        assert refusal.code in ("equal_losses", "above_upper")
        return
    for candidate in compared.fits:
        assert candidate.failure or math.isfinite(candidate.fit.bic)
