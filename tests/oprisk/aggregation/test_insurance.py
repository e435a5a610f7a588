import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from oprisk.aggregation import Insurance, aggregate
from oprisk.diagnostics import ModelError
from oprisk.frequency import Binomial, Geometric, Poisson
from oprisk.severity import GPD, Empirical, Exponential, Lognormal, Pareto


def insured(frequency, severity, level=0.999, method=None, **terms):
    return aggregate(frequency, severity, levels=[level], method=method, insurance=Insurance(**terms))


def in_closed_form(deductible, limit, shares, probability):
    """Net figures of an amount with P(X > x) = 0.9 · exp(−x / 20), given (weight, share paid) pairs."""
    gross = np.array([0, deductible, deductible + limit, 1e7])

    def survival(net):
        inverse = (np.interp(net, gross - share * np.clip(gross - deductible, 0, limit), gross) for _, share in shares)
        return sum(weight * 0.9 * math.exp(-x / 20) for (weight, _), x in zip(shares, inverse, strict=True))

    var = optimize.brentq(lambda net: survival(net) - probability, 0, 1000, xtol=1e-12)
    kinks = [deductible + (1 - share) * limit for _, share in shares] + [deductible]
    return var, var + integrate.quad(survival, var, 2000, points=kinks, limit=200)[0] / probability


@pytest.mark.parametrize("where", ["each loss", "the year"])
@pytest.mark.parametrize(
    ("deductible", "limit", "rate", "default"),
    [(30, 50, 1, 0), (30, 500, 1, 0), (0, 136, 1, 0), (30, 500, 0.6, 0), (30, 80, 0.9, 0.05), (5, 900, 1, 0.0005)],
)
def test_a_layer_in_closed_form(where, deductible, limit, rate, default):
    # At most one loss a year, or a geometric number of smaller ones: the year's loss is the same.
    model, prefix = (
        ((Binomial(1, 0.9), Exponential(20)), "")
        if where == "each loss"
        else ((Geometric(9), Exponential(2)), "annual_")
    )
    terms = {f"{prefix}deductible": deductible, f"{prefix}limit": limit}
    result = insured(*model, **terms, payment_rate=rate, default_probability=default, default_recovery=0.25)
    var, shortfall = in_closed_form(deductible, limit, [(1 - default, rate), (default, rate / 4)], 0.001)
    measure = result.measures[0]
    assert result.method == "fft"
    assert measure.net_var == pytest.approx(var, rel=1e-5)
    assert measure.net_var_low * (1 - 1e-10) <= var <= measure.net_var_high * (1 + 1e-10)
    assert measure.net_expected_shortfall == pytest.approx(shortfall, rel=1e-4)
    assert measure.capital == max(measure.net_var, 0.8 * measure.var)
    assert [warning.code for warning in result.warnings] == (["insurance_capped"] if var < 0.8 * measure.var else [])


def test_large_losses_all_come_down_to_the_deductible():
    measure = insured(Poisson(4), Pareto(0.5, 100), deductible=10).measures[0]
    assert measure.net_var == 10 * stats.poisson(4).ppf(0.999)
    assert measure.expected_shortfall == math.inf and measure.net_expected_shortfall < 2 * measure.net_var


def test_the_net_figure_may_sit_on_the_atom_at_the_deductible():
    assert insured(Poisson(0.01), Lognormal(3, 2), deductible=7.3).measures[0].net_var == 7.3


@pytest.mark.parametrize("method", ["fft", "monte_carlo"])
@pytest.mark.parametrize("terms", [{}, {"limit": 1e4}, {"annual_limit": 1e5}])
def test_full_cover_leaves_nothing(terms, method):
    result = insured(Poisson(3), Lognormal(0, 1), method=method, **terms)
    measure = result.measures[0]
    assert measure.net_var == 0
    assert measure.net_expected_shortfall == pytest.approx(0, abs=1e-6)
    assert measure.capital == pytest.approx(0.8 * measure.var)
    assert [warning.code for warning in result.warnings] == ["insurance_capped"]


def test_both_kinds_of_term_are_simulated_on_the_same_draws():
    terms = {"deductible": 4, "limit": 5, "annual_deductible": 3, "annual_limit": 12, "payment_rate": 0.5}
    result = insured(Poisson(2), Empirical([10]), 0.99, **terms)
    # Six losses: 30 is claimed, the annual limit leaves 12 of it, and half is paid.
    assert (result.method, result.measures[0].var, result.measures[0].net_var) == ("monte_carlo", 60, 54)
    with pytest.raises(ModelError, match="monte_carlo"):
        insured(Poisson(2), Empirical([10]), method="fft", **terms)


def test_simulation_keeps_the_small_remainder_of_a_huge_loss():
    measure = insured(Poisson(4), GPD(4, 1, 100), deductible=10, annual_deductible=5).measures[0]
    assert measure.net_var == 10 * stats.poisson(4).ppf(0.999) + 5
    assert measure.net_expected_shortfall < 2 * measure.net_var


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.sampled_from(["", "annual_"]), st.floats(0, 20), st.floats(0.5, 30), st.floats(0.1, 1), st.floats(0, 1))
def test_exact_and_simulated_cover_agree(prefix, deductible, limit, rate, default):
    terms = {f"{prefix}deductible": deductible, f"{prefix}limit": limit}
    terms |= {"payment_rate": rate, "default_probability": default, "default_recovery": 0.3}
    exact, drawn = (
        insured(Poisson(5), Lognormal(0, 1), 0.99, method, **terms).measures[0] for method in ("fft", "monte_carlo")
    )
    assert exact.net_var <= exact.var
    assert exact.net_var == pytest.approx(drawn.net_var, rel=0.015)
    assert exact.net_expected_shortfall == pytest.approx(drawn.net_expected_shortfall, rel=0.02)


@pytest.mark.parametrize(("days", "share"), [(91, 91 / 365), (292, 0.8), (365, 1), (900, 1)])
def test_the_haircut_for_the_residual_term(days, share):
    measure = insured(Geometric(9), Exponential(2), annual_limit=10, days_remaining=days).measures[0]
    assert measure.var - measure.net_var == pytest.approx(10 * share, rel=1e-4)


@pytest.mark.parametrize(
    "terms",
    [{"days_remaining": 90}, {"initial_term_days": 364}, {"rating": "BBB+"}, {"rating": "Baa1"}, {"rating": "B++"}],
)
def test_a_policy_that_does_not_qualify_gives_no_relief(terms):
    result = insured(Poisson(5), Lognormal(0, 1), limit=5, annual_limit=20, **terms)
    measure = result.measures[0]
    assert (result.method, measure.net_var, measure.capital) == ("fft", measure.var, measure.var)
    assert [warning.code for warning in result.warnings] == ["insurance_ineligible"]


@pytest.mark.parametrize("rating", ["AAA", "aa-", "A-", "A3", "Aa2", "A++"])
def test_ratings_that_qualify(rating):
    assert Insurance(rating=rating, initial_term_days=365).pays


@pytest.mark.parametrize("terms", [{"rating": "Awful"}, {"limit": -1}, {"payment_rate": 90}, {"deductible": math.nan}])
def test_bad_terms_are_named(terms):
    with pytest.raises(ModelError, match=next(iter(terms))):
        Insurance(**terms)
