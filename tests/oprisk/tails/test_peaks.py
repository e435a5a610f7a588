import math

import numpy as np
import pytest
from scipy import optimize, stats

from oprisk.tails.peaks import Bootstrap, fit_peaks

THRESHOLD, SHARE, SURVIVAL = 10.0, 0.2, 0.005
BOUND = stats.chi2.ppf(0.95, 1)


def losses(above):
    return np.sort(np.concatenate((above, np.linspace(1, THRESHOLD, 4 * len(above)))))[::-1]


def gpd_sample(xi, size=200):
    return stats.genpareto.rvs(xi, THRESHOLD, 4, size=size, random_state=3)


def peaks_of(above, levels=(1 - SHARE * SURVIVAL,)):
    return fit_peaks(losses(above), THRESHOLD, levels, Bootstrap())


def deviance(tail, log_likelihood, grid):
    """Twice the fall from the tail's maximum to the best of `log_likelihood`, a function of one parameter."""
    start = int(np.nanargmax([log_likelihood(point) for point in grid]))
    bounds = grid[max(start - 1, 0)], grid[min(start + 1, len(grid) - 1)]
    best = optimize.minimize_scalar(
        lambda point: -max(log_likelihood(point), -1e9), bounds=bounds, options={"xatol": 1e-9}
    )
    return 2 * (tail.log_likelihood + best.fun)


def ends(interval):
    return interval.interval_low, interval.interval_high


@pytest.mark.parametrize("xi", [-0.7, -0.2, 0, 0.5, 1.6])
def test_the_gpd_quantile_and_its_interval_match_a_direct_profile(xi):
    above = gpd_sample(xi)
    tail = peaks_of(above).gpd
    law, quantile = stats.genpareto(tail.parameters["xi"], THRESHOLD, tail.parameters["scale"]), tail.quantiles[0]
    assert quantile.amount == pytest.approx(law.isf(SURVIVAL))
    assert tail.largest_loss_probability == pytest.approx(SHARE * law.sf(above.max()))
    for amount in ends(quantile):

        def log_likelihood(shape, amount=amount):
            scale = (amount - THRESHOLD) / stats.genpareto.isf(SURVIVAL, shape)
            return stats.genpareto.logpdf(above, shape, THRESHOLD, scale).sum()

        assert deviance(tail, log_likelihood, np.linspace(max(xi - 0.6, -1), xi + 0.6, 60)) == pytest.approx(
            BOUND, abs=0.01
        )


@pytest.mark.parametrize("xi", [-0.2, 0.4])
def test_the_gpd_shortfall_and_its_interval_match_a_direct_profile(xi):
    above = gpd_sample(xi)
    tail = peaks_of(above).gpd
    law, quantile = stats.genpareto(tail.parameters["xi"], THRESHOLD, tail.parameters["scale"]), tail.quantiles[0]
    assert quantile.expected_shortfall == pytest.approx(law.expect(lb=quantile.amount, conditional=True))
    for amount in ends(quantile.expected_shortfall_interval):

        def log_likelihood(shape, amount=amount):
            scale = (amount - THRESHOLD) * (1 - shape) / (stats.genpareto.isf(SURVIVAL, shape) + 1)
            return stats.genpareto.logpdf(above, shape, THRESHOLD, scale).sum()

        assert deviance(tail, log_likelihood, np.linspace(-0.6, 0.95, 60)) == pytest.approx(BOUND, abs=0.01)


def test_the_pareto_interval_is_where_its_likelihood_falls():
    above = stats.pareto.rvs(1.5, scale=THRESHOLD, size=60, random_state=1)
    tail = peaks_of(above).pareto
    for amount in ends(tail.quantiles[0]):
        alpha = -math.log(SURVIVAL) / math.log(amount / THRESHOLD)
        assert 2 * (tail.log_likelihood - stats.pareto.logpdf(above, alpha, scale=THRESHOLD).sum()) == pytest.approx(
            BOUND
        )


@pytest.mark.parametrize("mu", [1.0, 4.0])
def test_the_lognormal_interval_matches_a_direct_profile(mu):
    law = stats.lognorm(1.2, scale=math.exp(mu))
    above = law.isf(law.sf(THRESHOLD) * np.random.default_rng(1).random(600))
    tail = peaks_of(above).lognormal
    fitted, quantile = stats.lognorm(tail.parameters["sigma"], scale=math.exp(tail.parameters["mu"])), tail.quantiles[0]
    assert quantile.expected_shortfall == pytest.approx(fitted.expect(lb=quantile.amount, conditional=True), rel=1e-5)
    assert ends(quantile.expected_shortfall_interval)[0] > quantile.interval_low
    for amount in ends(quantile):

        def log_likelihood(cut, amount=amount):
            sigma = math.log(amount / THRESHOLD) / (stats.norm.isf(SURVIVAL * stats.norm.sf(cut)) - cut)
            logs = stats.lognorm.logpdf(above, sigma, scale=THRESHOLD * math.exp(-cut * sigma))
            return (logs - stats.norm.logsf(cut)).sum()

        assert deviance(tail, log_likelihood, np.linspace(-3, 6, 40)) == pytest.approx(BOUND, abs=0.01)


def test_a_lognormal_that_runs_off_to_the_pareto_gives_the_paretos_figures():
    peaks = peaks_of(stats.genpareto.rvs(1.2, THRESHOLD, 1, size=200, random_state=1))
    assert not peaks.lognormal.sound
    assert peaks.lognormal.quantiles[0].amount == pytest.approx(peaks.pareto.quantiles[0].amount, rel=0.02)
    assert peaks.lognormal.intervals["sigma"].interval_high == math.inf


def test_a_tail_with_no_mean_has_no_shortfall_at_any_level():
    tail = peaks_of(gpd_sample(1.6), (0.5, 0.999)).gpd
    assert [quantile.expected_shortfall for quantile in tail.quantiles] == [math.inf] * 2
    assert [warning.code for warning in tail.warnings] == ["infinite_mean"]


@pytest.mark.parametrize("level", [0.0005, 0.3, 0.7777, 0.8])
def test_a_level_below_the_threshold_is_read_from_the_losses(level):
    above = gpd_sample(0.2)
    tail, ordered = peaks_of(above, [level]).gpd, losses(above)
    quantile = tail.quantiles[0]
    assert (quantile.source, quantile.amount) == ("losses", np.quantile(ordered, level, method="inverted_cdf"))
    body = np.quantile(ordered, np.linspace(level, 0.8, 100_001), method="inverted_cdf").mean()
    expected = ((0.8 - level) * body + SHARE * tail.severity.mean) / (1 - level)
    assert quantile.expected_shortfall == pytest.approx(expected, rel=1e-5)
    if level > 0.01:
        peer = stats.quantile_test(ordered, p=level).confidence_interval()
        assert ends(quantile) == (peer.low, peer.high)
