"""Every frequency against SciPy's distribution of the year's count."""

import math

import numpy as np
import pytest
from scipy import stats

from oprisk.diagnostics import ModelError
from oprisk.frequency import FREQUENCIES, Binomial, Geometric, NegativeBinomial, Poisson, frequency_from_dict

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = [
    (Poisson(0.03), stats.poisson(0.03)),
    (Poisson(2.5, 12), stats.poisson(30)),
    (Poisson(900), stats.poisson(900)),
    (NegativeBinomial(6, 0.3), stats.nbinom(0.3, 0.3 / 6.3)),
    (NegativeBinomial(3, 2, 52.1775), stats.nbinom(104.355, 0.4)),
    (Geometric(4), stats.nbinom(1, 0.2)),
    (Geometric(4, 12), stats.nbinom(12, 0.2)),
    (Binomial(5, 0.3, 4), stats.binom(20, 0.3)),
    (Binomial(3, 0.97), stats.binom(3, 0.97)),
    (Binomial(3, 0.5, 2.5), stats.binom(8, 3.75 / 8)),
]
COUNTS = np.arange(3000)


@pytest.mark.parametrize(("frequency", "peer"), PAIRS, ids=[str(pair[0]) for pair in PAIRS])
class TestAgainstScipy:
    def test_cumulants(self, frequency, peer):
        mean, variance, skewness, kurtosis = peer.stats("mvsk")
        expected = (mean, variance, skewness * variance**1.5, kurtosis * variance**2)
        assert frequency.annual_cumulants() == pytest.approx(expected, rel=1e-10)
        assert frequency.annual().annual_cumulants() == pytest.approx(expected, rel=1e-10)
        assert frequency.annual().periods_per_year == 1

    def test_generating_function(self, frequency, peer):
        for z in (0.0, 0.97, 1.01, 0.99 * np.exp(0.02j), -0.5 + 0.1j):
            expected = peer.pmf(COUNTS) @ z**COUNTS
            assert np.exp(frequency.log_pgf(z - 1)) == pytest.approx(expected, rel=1e-10, abs=1e-15)

    def test_generating_function_next_to_one(self, frequency, peer):
        w = np.array([-1e-20 + 1e-18j])
        found = frequency.log_pgf(w)[0]
        assert (found.real, found.imag) == pytest.approx((-1e-20 * peer.mean(), 1e-18 * peer.mean()), rel=1e-10, abs=0)

    def test_panjer_coefficients(self, frequency, peer):
        a, b = frequency.panjer_coefficients()
        n = np.arange(1, 4)
        assert a + b / n == pytest.approx(np.exp(np.diff(peer.logpmf(np.arange(4)))), rel=1e-9)

    def test_thinning(self, frequency, peer):
        assert frequency.scaled(0.25).log_pgf(-0.8) == pytest.approx(math.log(peer.pmf(COUNTS) @ 0.8**COUNTS))

    @pytest.mark.parametrize("at_once", [500, 200_000])
    def test_draws(self, frequency, peer, at_once):
        generator = np.random.default_rng(5)
        drawn = np.concatenate([frequency.sample(generator, at_once) for _ in range(200_000 // at_once)])
        observed = np.cumsum(np.bincount(drawn, minlength=COUNTS.size)) / drawn.size
        assert np.abs(observed - peer.cdf(COUNTS)).max() * math.sqrt(drawn.size) < 1.95
        assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) * math.sqrt(drawn.size) < 4
        assert drawn.max() <= peer.support()[1]

    def test_comes_back_from_its_dict(self, frequency, peer):
        assert frequency_from_dict(frequency.to_dict()) == frequency


def test_a_huge_size_gives_the_poisson():
    w = np.array([-1, -0.3 + 0.4j])
    for size in (1e14, 1e300):
        assert NegativeBinomial(50, size).log_pgf(w) == pytest.approx(50 * w, rel=1e-11)


def test_counts_that_are_certain():
    generator = np.random.default_rng(1)
    assert set(Binomial(4, 1).sample(generator, 10_000)) == {4}
    assert Binomial(4, 1).log_pgf(-1.0) == -math.inf
    assert np.exp(Binomial(4, 1).log_pgf(np.array([-1 + 0j]))) == 0
    for nothing in (Poisson(0), Geometric(0), NegativeBinomial(0, 2), Binomial(4, 0)):
        assert set(nothing.sample(generator, 10_000)) == {0}
        assert nothing.log_pgf(-1.0) == 0


def test_a_generating_function_is_infinite_past_its_radius():
    assert Geometric(4).log_pgf(0.3) == math.inf


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Poisson(-1), "`mean` must be at least 0"),
        (lambda: Poisson(1e308, 12), "losses a year"),
        (lambda: Poisson(1, 0), "`periods_per_year` must be above 0"),
        (lambda: NegativeBinomial(5, 1e-300), "`size` is so small"),
        (lambda: Binomial(2.5, 0.5), "`trials` must be a whole number"),
        (lambda: Binomial(2, 1.5), "`probability` must be at most 1"),
        (lambda: Binomial(10**15, 1e-9, 12), "`trials` times"),
        (lambda: Binomial(2, 0.5).scaled(3), "more losses than trials"),
        (lambda: Poisson(1).scaled(math.inf), "finite factor"),
        (lambda: frequency_from_dict({"family": "zipf"}), ", ".join(FREQUENCIES)),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(ModelError, match=words):
        make()
