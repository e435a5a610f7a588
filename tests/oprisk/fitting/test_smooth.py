"""The likelihood and the posterior behind the default severity."""

import numpy as np
import pytest
from scipy import optimize, stats

from oprisk.data.heaps import find_heaps
from oprisk.fitting.smooth.evidence import describe_tail
from oprisk.fitting.smooth.fit import fit_smooth
from oprisk.fitting.smooth.kin import lend
from oprisk.fitting.smooth.posterior import posterior
from oprisk.fitting.smooth.prior import POWER
from oprisk.fitting.smooth.spacings import Spacings
from tests.support.banks import pareto


def spacings(amounts, thresholds=1000.0, censored=None):
    thresholds = np.broadcast_to(thresholds, len(amounts)).astype(float)
    return Spacings.of(find_heaps(amounts, treatment="keep"), thresholds, thresholds.min(), censored, None)


def test_a_constant_index_is_hills_estimate_with_each_threshold_and_censoring():
    thresholds = np.where(np.arange(500) % 3, 1000.0, 5000.0)
    amounts = pareto(500, 0.7, thresholds)
    censored, capped = amounts > 40_000, np.minimum(amounts, 40_000)
    found = spacings(capped, thresholds, censored)
    # The smallest loss only starts the count.
    assert found.events.sum() == pytest.approx((~censored).sum() - 1)
    assert found.exposure.sum() == pytest.approx(np.log(capped / np.maximum(thresholds, capped.min())).sum(), rel=1e-4)


def test_the_mode_and_the_evidence_agree_with_direct_computation():
    found = spacings(pareto(60, 0.9))

    def log_likelihood(z):
        curve = POWER.mean + z @ POWER.factor.T
        return -(curve @ found.events + np.exp(-curve) @ found.exposure)

    size, fitted = POWER.factor.shape[1], posterior(POWER, found.events, found.exposure)
    best = optimize.minimize(lambda z: z @ z / 2 - log_likelihood(z), np.zeros(size)).x
    assert fitted.mode == pytest.approx(POWER.mean + POWER.factor @ best, abs=1e-4)
    draws = log_likelihood(np.random.default_rng(1).standard_normal((100_000, size)))
    assert fitted.log_evidence == pytest.approx(np.log(np.exp(draws).mean()), abs=0.05)


@pytest.mark.parametrize(
    "law", [stats.lognorm(2, scale=3000), stats.genpareto(0.7, scale=2000), stats.weibull_min(0.7, scale=3000)]
)
def test_many_losses_give_the_true_quantiles(law):
    probabilities = np.array([0.5, 0.1, 0.01, 0.001])
    amounts = law.isf(law.sf(1000) * (np.arange(50_000) + 0.5) / 50_000)
    severity = fit_smooth(spacings(amounts)).severity
    assert severity.inverse_survival(probabilities) == pytest.approx(law.isf(law.sf(1000) * probabilities), rel=0.06)
    assert severity.support[0] == 1000
    assert len(severity.pieces) <= 22


def test_a_cap_does_not_thin_the_tail_twice():
    amounts = 1000 * (1 - (1 - 30**-1.25) * (np.arange(5000) + 0.5) / 5000) ** -0.8
    capped = fit_smooth(spacings(amounts), upper=30_000).severity.between(upper=30_000)
    assert capped.survival(15_000) == pytest.approx(np.mean(amounts > 15_000), rel=0.2)


def test_the_prior_counts_for_less_as_losses_grow_and_its_interval_holds_the_index():
    few, many = (describe_tail(fit_smooth(spacings(pareto(count, 0.7)))) for count in (5, 5000))
    assert few.sources.prior > 0.6 > 0.3 > many.sources.prior
    assert sum(vars(few.sources).values()) == pytest.approx(sum(many.hypotheses.values())) == pytest.approx(1)
    assert all(point.interval_low < 0.7 < point.interval_high for point in many.curve if point.probability < 0.05)


def test_kin_guide_a_thin_cell_but_not_one_that_is_plainly_unlike_them():
    def far_index(own, xi):
        samples = [spacings(own), *(spacings(pareto(3000, xi, seed=seed)) for seed in range(2, 6))]
        return 1 / fit_smooth(samples[0], lend(samples, np.ones((5, 5)))[0]).severity.highest_moment

    assert far_index(pareto(6, 0.7), 0.4) < 0.8 * far_index(pareto(6, 0.7), 1.0)
    assert far_index(pareto(300, 0.05), 1.0) < 0.15
