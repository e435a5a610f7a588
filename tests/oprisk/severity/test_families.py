"""The parametric families against SciPy, and the general ones against their special cases."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from oprisk.diagnostics import ModelError
from oprisk.severity import (
    FAMILIES,
    GB2,
    GPD,
    Beta,
    Burr,
    Empirical,
    Exponential,
    Gamma,
    Loggamma,
    Loglogistic,
    Lognormal,
    Pareto,
    Weibull,
    severity_from_dict,
)
from oprisk.severity.continuous import Truncated
from tests.oprisk.severity.examples import CUT, PLAIN, label

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = np.array([0.001, 0.2, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize(
    ("severity", "peer"),
    [
        (Exponential(3), stats.expon(scale=3)),
        (Weibull(0.6, 3), stats.weibull_min(0.6, scale=3)),
        (Gamma(2.5, 3), stats.gamma(2.5, scale=3)),
        (Loglogistic(2.5, 3), stats.fisk(2.5, scale=3)),
        (Lognormal(1, 2), stats.lognorm(2, scale=math.e)),
        (Pareto(2.5, 3), stats.pareto(2.5, scale=3)),
        (GPD(0.3, 2, 1), stats.genpareto(0.3, loc=1, scale=2)),
        (GPD(-0.3, 2), stats.genpareto(-0.3, scale=2)),
        (Burr(2, 1.5, 3), stats.burr12(2, 1.5, scale=3)),
        (GB2(1, 2, 3.5, 4), stats.betaprime(2, 3.5, scale=4)),
        (GB2(3, 0.7, 1, 4), stats.burr(3, 0.7, scale=4)),
        (Beta(0.7, 3, 5), stats.beta(0.7, 3, scale=5)),
        (Weibull(0.6, 3).between(6, 30), stats.truncweibull_min(0.6, 2, 10, scale=3)),
        (Pareto(0.95, 30).between(None, 3000), stats.truncpareto(0.95, 100, scale=30)),
    ],
    ids=lambda each: getattr(each, "family", ""),
)
def test_parameters_mean_what_they_do_in_scipy(severity, peer):
    x = peer.ppf(LEVELS)
    assert severity.quantile(LEVELS) == pytest.approx(x, rel=1e-9, abs=0)
    assert severity.log_density(x) == pytest.approx(peer.logpdf(x), abs=1e-9)
    assert severity.log_survival(x) == pytest.approx(peer.logsf(x), rel=1e-9, abs=0)
    assert (severity.mean, severity.variance) == pytest.approx((peer.mean(), peer.var()), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("general", "special", "rel"),
    [
        (GB2(2, 1, 1.5, 3), Burr(2, 1.5, 3), 1e-11),
        (Burr(2.5, 1, 3), Loglogistic(2.5, 3), 1e-11),
        (Burr(1, 4, 8), GPD(0.25, 2), 1e-11),
        (GPD(0.4, 2, 5), Pareto(2.5, 5), 1e-11),
        (Loggamma(1, 0.4, 5), Pareto(2.5, 5), 1e-11),
        (Gamma(1, 3), Exponential(3), 1e-11),
        (Weibull(1, 3), Exponential(3), 1e-11),
        (GPD(0, 3), Exponential(3), 1e-11),
        (Beta(1, 4, 8), GPD(-0.25, 2), 1e-11),
        (GB2(1, 2.5, 1e13, 3e13), Gamma(2.5, 3), 1e-10),
        (Burr(0.5, 1e13, 3e26), Weibull(0.5, 3), 1e-10),
        (Beta(2.5, 1e13, 3e13), Gamma(2.5, 3), 1e-10),
        (GB2(1e9, 1, 2.5e-9, 5), Pareto(2.5, 5), 1e-7),
        (GB2(1e-4, 5e7, 5e7, 1), Lognormal(0, 2), 1e-5),
        (Lognormal(-2.5e8, 1e4).between(5), Pareto(2.5, 5), 1e-5),
    ],
    ids=lambda each: getattr(each, "family", ""),
)
def test_a_general_family_gives_its_special_and_limiting_cases(general, special, rel):
    x = special.quantile(LEVELS)
    assert general.quantile(LEVELS) == pytest.approx(x, rel=rel)
    assert general.log_density(x) == pytest.approx(special.log_density(x), abs=rel)
    for figure in ("survival", "limited_mean", "excess_mean"):
        assert getattr(general, figure)(x) == pytest.approx(getattr(special, figure)(x), rel=rel)
    assert general.moment(2) == pytest.approx(special.moment(2), rel=rel)


def test_the_left_tail_of_a_gamma_with_a_huge_shape():
    # SciPy's series stops short here. The figure is from mpmath at 50 digits.
    assert Gamma(1e8, 1).cdf(1e8 - 6e4) == pytest.approx(9.795213436474e-10, rel=1e-9, abs=0)


def test_log_tails_hold_where_probabilities_underflow():
    assert Gamma(2, 1).log_survival(1e5) == pytest.approx(math.log(1e5 + 1) - 1e5, rel=1e-14)
    assert GB2(2, 1, 3, 1).log_survival(1e200) == pytest.approx(-1200 * math.log(10), rel=1e-14)
    assert Gamma(2, 1).inverse_log_survival(math.log(1e5 + 1) - 1e5) == pytest.approx(1e5, rel=1e-14)
    assert Weibull(5, 1).log_cdf(1e-200) == pytest.approx(-1000 * math.log(10), rel=1e-14)


@pytest.mark.parametrize("severity", PLAIN + CUT, ids=label)
class TestEveryFamily:
    def test_comes_back_from_its_dict_and_from_a_pickle(self, severity):
        assert severity_from_dict(severity.to_dict()) == severity
        assert pickle.loads(pickle.dumps(severity)).mean == severity.mean

    def test_does_not_depend_on_the_currency_unit(self, severity):
        x, scaled = severity.quantile(LEVELS), severity.scaled(1e-7)
        assert scaled.cdf(x * 1e-7) == pytest.approx(LEVELS, rel=1e-9, abs=0)
        assert scaled.limited_mean(x * 1e-7) * 1e7 == pytest.approx(severity.limited_mean(x), rel=1e-12)

    def test_keeps_the_shape_and_order_of_its_argument(self, severity):
        x = np.random.default_rng(1).uniform(0, 4e5, (3, 5))
        for figure in ("log_density", "survival", "cdf", "limited_mean", "excess_mean"):
            function = getattr(severity, figure)
            assert function(x) == pytest.approx(
                np.vectorize(lambda one, f=function: float(f(one)), [float])(x), rel=1e-13
            )
            assert function([]).shape == (0,)


def test_cutting_twice_keeps_the_narrower_bounds():
    base = Lognormal(0, 1)
    assert base.between(1, 9).between(2, 20) == Truncated(base, 2, 9)
    assert base.between() is base.between(None, math.inf) is base
    assert base.log_probability_between(1, math.e) == pytest.approx(math.log(stats.norm.cdf(1) - 0.5))


def test_a_cap_gives_every_moment():
    assert Pareto(1, 10).highest_moment == 1
    assert Pareto(1, 10).between(None, 1000).mean == pytest.approx(10 * math.log(100) / 0.99, rel=1e-13)
    assert Pareto(1.5, 1).between(None, 1e300).log_moment(2) == pytest.approx(math.log(3e150), rel=1e-13)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Lognormal(1, -2), "`sigma` must be above 0"),
        (lambda: Lognormal(math.nan, 2), "`mu` must be a finite number"),
        (lambda: GPD(0.5, 1, -1), "`location` must be at least 0"),
        (lambda: Lognormal(0, 1).between(5, 5), "`upper` .* must be above `lower`"),
        (lambda: Lognormal(0, 1).between(-1), "`lower` must be"),
        (lambda: Pareto(2, 10).between(None, 10), "no losses left"),
        (lambda: GPD(-0.5, 1).between(2), "no losses left"),
        (lambda: Lognormal(0, 1).between(1, 2).between(3), "no losses left"),
        (lambda: Weibull(5, 1).between(1e4), "cannot be computed"),
        (lambda: Lognormal(0, 1e20).between(1, 2), "cannot be computed"),
        (lambda: GPD(-1, 1e-20, 1), "too narrow"),
        (lambda: Beta(1e100, 1e100, 1), "`a` must be at most"),
        (lambda: Lognormal(0, 1).quantile(1.5), "between 0 and 1"),
        (lambda: Lognormal(0, 1).scaled(0), "positive"),
        (lambda: Lognormal(0, 1).moment(0.5), "whole number"),
        (lambda: severity_from_dict({"family": "normal"}), ", ".join(FAMILIES)),
        (
            lambda: severity_from_dict({"family": "gamma", "rate": 1, "shape": 1}),
            "`rate` is unknown and `scale` is missing",
        ),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(ModelError, match=words):
        make()


def test_only_a_family_is_wrapped():
    with pytest.raises(TypeError, match="between"):
        Truncated(Empirical([1, 2]), 1.5)
