import math

import numpy as np
import pytest
from scipy import optimize, stats

from oprisk.diagnostics import ModelError
from oprisk.fitting import (
    FITTED_FAMILIES,
    Rounding,
    Sample,
    assess_fit,
    detect_rounding,
    fit_severity,
    fit_splice,
    fit_tail,
    tail_points,
    with_rounding,
)
from oprisk.severity import GPD, Lognormal, Piece, Spliced


def losses(count, seed=1):
    return np.random.default_rng(seed).lognormal(9, 1.6, count)


def rounded(amounts, step, threshold=10_000):
    figures = np.rint(amounts / step) * step
    return Sample(figures[figures >= threshold], threshold)


def capped(amounts, limit, threshold=0.0):
    amounts = amounts[amounts >= threshold]
    return Sample(np.minimum(amounts, limit), threshold, censored=amounts > limit)


def direct(log_likelihood, start):
    options = {"xatol": 1e-7, "fatol": 1e-9}
    found = optimize.minimize(lambda p: -log_likelihood(*p), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("family", "law", "shape"),
    [
        ("lognormal", stats.lognorm, "sigma"),
        ("weibull", stats.weibull_min, "shape"),
        ("gamma", stats.gamma, "shape"),
        ("loglogistic", stats.fisk, "shape"),
        ("gpd", stats.genpareto, "xi"),
    ],
)
def test_censored_fits_agree_with_scipy(family, law, shape):
    sample = capped(losses(300) / 1e4, 4.0)
    theirs = law(*(found := law.fit(stats.CensoredData.right_censored(sample.amounts, sample.censored), floc=0)))
    fit = fit_severity(family, sample)
    assert fit.sound
    assert getattr(fit.base, shape) == pytest.approx(found[0], rel=1e-3)
    height = np.where(sample.censored, theirs.logsf(sample.amounts), theirs.logpdf(sample.amounts)).sum()
    assert fit.log_likelihood == pytest.approx(height, abs=1e-4)
    assert fit.bic == pytest.approx(2 * math.log(300) - 2 * height, abs=1e-3)


def test_a_censored_pareto_has_its_closed_form_and_error():
    sample = capped(losses(900), 1e5, 10_000)
    known = np.count_nonzero(~sample.censored)
    alpha = known / np.log(sample.amounts / 10_000).sum()
    fit = fit_severity("pareto", sample)
    assert fit.base.alpha == pytest.approx(alpha, rel=1e-5)
    assert fit.standard_errors["alpha"] == pytest.approx(alpha / math.sqrt(known), rel=2e-3)


@pytest.mark.parametrize("step", [2000, 2500, 5000])
def test_a_rounded_fit_agrees_with_direct_optimisation(step):
    sample = rounded(losses(6000, step), step)
    y, lowest = sample.amounts, 10_000 - step / 2

    def log_likelihood(mu, sigma):
        law = stats.lognorm(sigma, scale=math.exp(mu))
        return np.log((law.sf(y - step / 2) - law.sf(y + step / 2)) / law.sf(lowest)).sum()

    best, height = direct(log_likelihood, [9, 1.5])
    fit = fit_severity("lognormal", with_rounding(sample))
    assert (fit.base.mu, fit.base.sigma) == pytest.approx(best, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(height, abs=1e-4)
    assert fit.severity.support[0] == lowest


@pytest.mark.parametrize("seed", range(12))
def test_a_step_is_found_alone(seed):
    step = [2000, 2500, 5000][seed % 3]
    assert detect_rounding(rounded(losses(6000, seed), step)) == Rounding.to_step(step)


@pytest.mark.parametrize("family", FITTED_FAMILIES)
def test_every_family_reaches_the_same_height_in_any_unit(family):
    figures = rounded(losses(400), 5000).amounts
    fits = [
        fit_severity(family, with_rounding(capped(unit * figures, unit * 202_000, unit * 10_000)))
        for unit in (1, 7.45e-3)
    ]
    law, y = fits[0].severity, figures[figures < 202_000]
    height = np.log(law.survival(y - 2500) - law.survival(y + 2500)).sum()
    height += (len(figures) - len(y)) * law.log_survival(202_000)
    assert fits[0].log_likelihood == pytest.approx(height, abs=1e-4)
    assert fits[1].log_likelihood == pytest.approx(height, abs=1e-4 if fits[0].sound else 0.1)


@pytest.mark.parametrize(("collected_from", "start"), [(7500, 7500), (10_000, 10_000), (12_500, 12_500)])
def test_the_count_at_the_threshold_tells_where_the_losses_start(collected_from, start):
    amounts = losses(4000)
    assert with_rounding(rounded(amounts[amounts >= collected_from], 5000)).lower == start


def test_exact_and_rounded_amounts_mixed_under_an_index():
    amounts, random = losses(40_000), np.random.default_rng(2)
    factors = random.choice([1.0, 1.13, 1.31], len(amounts))
    recorded = np.where(random.random(len(amounts)) < 0.6, np.rint(amounts / factors / 5000) * 5000, amounts / factors)
    recorded, factors = recorded[recorded >= 10_000], factors[recorded >= 10_000]
    fit = fit_severity("lognormal", with_rounding(Sample(recorded * factors, 10_000 * factors, restated_by=factors)))
    assert fit.severity.support[0] == 7500
    assert fit.base.mu == pytest.approx(9, abs=2.5 * fit.standard_errors["mu"])
    assert fit.base.sigma == pytest.approx(1.6, abs=2.5 * fit.standard_errors["sigma"])


@pytest.mark.parametrize("step", [0.01, 1])
def test_fine_rounding_changes_nothing(step):
    sample = rounded(losses(5000), step)
    assert with_rounding(sample) is sample
    assert with_rounding(sample, Rounding.to_step(step)) is sample


def test_a_censored_tail_starts_at_its_threshold():
    excesses = stats.genpareto(0.4, scale=2).rvs(500, random_state=3)
    xi, _, scale = stats.genpareto.fit(stats.CensoredData.right_censored(excesses.clip(0, 9), excesses > 9), floc=0)
    fit = fit_tail("gpd", capped(5 + excesses, 14, 5))
    assert (fit.base.xi, fit.base.scale, fit.base.location) == pytest.approx((xi, scale, 5), abs=1e-3)


def test_a_splice_with_limits_on_both_sides_of_its_break():
    truth = Spliced((Piece(0.7, Lognormal(9, 1).between(None, 3e4)), Piece(0.3, GPD(0.5, 2e4, 3e4))))
    random = np.random.default_rng(4)
    amounts, limits = truth.quantile(random.random(6000)), random.choice([1e4, 2e5], 6000)
    sample = Sample(np.minimum(amounts, limits), censored=amounts > limits)
    splice = fit_splice(sample, ["lognormal", "gpd"], [3e4], replicates=0)
    observed, probes = stats.ecdf(stats.CensoredData.right_censored(sample.amounts, sample.censored)), [1e4, 3e4, 1e5]
    assert splice.severity.survival(probes) == pytest.approx(observed.sf.evaluate(probes), abs=0.005)
    law = splice.severity
    height = np.where(sample.censored, law.log_survival(sample.amounts), law.log_density(sample.amounts)).sum()
    assert splice.log_likelihood == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize("cut", [None, 50_000, 52_500])
def test_a_splice_of_rounded_amounts_has_their_likelihood(cut):
    sample = rounded(losses(1500), 5000)
    splice = fit_splice(sample, ["lognormal", "pareto"], [cut], replicates=0)
    chances = splice.severity.survival(sample.amounts - 2500) - splice.severity.survival(sample.amounts + 2500)
    assert splice.log_likelihood == pytest.approx(np.log(chances).sum(), abs=0.3 if cut == 50_000 else 1e-4)


def test_plots_use_the_kaplan_meier_estimate():
    points = tail_points(Lognormal(1, 1), Sample([1, 2, 3, 4], censored=[False, True, False, False]))
    assert [point.amount for point in points] == [1, 3, 4]
    assert [point.empirical for point in points] == pytest.approx([7 / 8, 9 / 16, 3 / 16])


def test_censored_losses_alone_are_refused():
    with pytest.raises(ModelError, match="not censored"):
        fit_severity("lognormal", Sample([1, 2, 3, 4], censored=[False, True, True, True]))


@pytest.mark.parametrize("flaw", [lambda x: capped(x, 6e4, 10_000), lambda x: with_rounding(rounded(x, 5000))])
def test_the_tests_keep_their_level_and_their_power(flaw):
    def rejected(family, seed):
        sample = flaw(losses(600, seed))
        return assess_fit(fit_severity(family, sample), sample, 99, seed).rejected

    # Seven or more of thirty has a chance of 1 in 1,700 at the 5% level.
    assert sum(rejected("lognormal", seed) for seed in range(30)) < 7
    sample = flaw(losses(8000))
    assert assess_fit(fit_severity("exponential", sample), sample, 99).rejected
