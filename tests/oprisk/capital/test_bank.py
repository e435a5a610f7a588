"""Dependence, allocation and insurance, against closed forms and plain simulation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from oprisk.aggregation import Compound, Insurance, aggregate
from oprisk.aggregation.distribution import annual_distribution
from oprisk.capital import Dependence, Policy, Selector, StatedCell
from oprisk.diagnostics import ModelError
from oprisk.frequency import Binomial, NegativeBinomial, Poisson
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import GPD, Exponential, Lognormal
from tests.support.banks import codes, run

CELLS = (
    StatedCell("a", Poisson(mean=25), Lognormal(mu=9, sigma=2)),
    StatedCell("b", Poisson(mean=8), GPD(xi=0.6, scale=60_000, location=10_000)),
    StatedCell("c", NegativeBinomial(mean=300, size=5), Lognormal(mu=8, sigma=1.7)),
)
MATRIX = ((1, 0.6, -0.2), (0.6, 1, 0.1), (-0.2, 0.1, 1))
DEPENDENCES = [
    Dependence(),
    Dependence("independent"),
    Dependence("gaussian", MATRIX),
    Dependence("student_t", 0.3),
    Dependence("gumbel", theta=1.5),
]


def total(dependence, cells=CELLS, **others):
    return run(None, cells=cells, dependence=dependence, **others).total.measures[0]


def one_loss_a_year(*means):
    return tuple(
        StatedCell(str(at), Binomial(trials=1, probability=1), Exponential(scale=mean)) for at, mean in enumerate(means)
    )


@pytest.mark.parametrize("dependence", DEPENDENCES, ids=lambda each: each.family)
def test_allocations_add_up_even_with_no_mean(dependence):
    cells = (*CELLS[:2], StatedCell("wild", Poisson(mean=2), GPD(xi=1.3, scale=1000)))
    result = run(None, cells=cells, dependence=dependence, levels=(0.5, 0.999), simulated_years=100_000)
    assert result.total.mean == math.inf
    for at, measure in enumerate(result.total.measures):
        assert sum(cell.measures[at].allocated for cell in result.cells) == pytest.approx(measure.var, rel=1e-12)
        assert measure.diversification == pytest.approx(
            sum(cell.measures[at].var for cell in result.cells) - measure.var
        )
        assert measure.expected_shortfall == math.inf


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.sampled_from([0, 0.002, 3, 500]), st.floats(-0.4, 1.5)), min_size=2, max_size=4),
    st.sampled_from([DEPENDENCES[3], DEPENDENCES[4]]),
    st.sampled_from([1e-30, 1e30]),
)
def test_any_bank_scales_with_the_currency_unit(shapes, dependence, factor):
    def figures(unit):
        cells = tuple(
            StatedCell(str(at), Poisson(mean=mean), GPD(xi=xi, scale=unit)) for at, (mean, xi) in enumerate(shapes)
        )
        result = run(None, cells=cells, dependence=dependence, simulated_years=20_000)
        return np.array([result.total.measures[0].var, *(cell.measures[0].allocated for cell in result.cells)]) / unit

    plain = figures(1)
    assert plain[1:].sum() == pytest.approx(plain[0])
    assert figures(factor) == pytest.approx(plain, rel=1e-3, abs=1e-3 * plain[0])


def test_independent_cells_are_exact_and_allocated_by_their_expected_part():
    result = run(None, cells=one_loss_a_year(1, 2), dependence=Dependence("independent"))
    var = -2 * math.log(1 - math.sqrt(0.999))
    assert result.total.measures[0].var == pytest.approx(var, rel=2e-5)
    # Given the sum, the first loss is an exponential of rate 1/2 cut off at it.
    assert result.cells[0].measures[0].allocated == pytest.approx(2 - var / math.expm1(var / 2), rel=0.1)


@pytest.mark.parametrize("dependence", [Dependence("gaussian", 0.0), Dependence("gumbel", theta=1)])
def test_a_copula_of_independence_meets_the_fft(dependence):
    exact, simulated = total(Dependence("independent")), total(dependence)
    assert simulated.var_low < exact.var < simulated.var_high < 1.02 * simulated.var_low
    assert simulated.expected_shortfall == pytest.approx(exact.expected_shortfall, rel=0.003)


@pytest.mark.parametrize("correlation", [1.0, ((1, 1, 1),) * 3])
def test_cells_in_lockstep_add_up(correlation):
    added, simulated = total(Dependence()), total(Dependence("student_t", correlation, 2))
    assert simulated.var_low < added.var < simulated.var_high < 1.02 * simulated.var_low


def test_a_t_copula_meets_scipys():
    latent = stats.multivariate_t(shape=MATRIX, df=3).rvs(400_000, random_state=1)
    margins = [annual_distribution([Compound(cell.frequency, cell.severity)]) for cell in CELLS]
    totals = sum(
        margin.inverse_survival(stats.t.sf(column, 3)) for margin, column in zip(margins, latent.T, strict=True)
    )
    found = total(Dependence("student_t", MATRIX, 3), levels=(0.99,))
    assert found.var == pytest.approx(np.quantile(totals, 0.99), rel=0.025)


def test_a_copula_gives_the_same_figures_on_any_number_of_threads():
    def on(threads, seed=1):
        with running_on(Runner(threads)):
            return run(None, cells=CELLS, dependence=DEPENDENCES[2], simulated_years=350_000, seed=seed)

    assert on(1) == on(3) != on(3, seed=2)


def test_rare_losses_are_superadditive():
    cells = tuple(StatedCell(name, Poisson(mean=0.0008), Lognormal(mu=15, sigma=1)) for name in "abc")
    result = run(None, cells=cells, dependence=Dependence("independent"))
    assert {"superadditive", "zero_var"} <= codes(result)
    assert [cell.measures[0].allocated / result.total.measures[0].var for cell in result.cells] == pytest.approx(
        [1 / 3] * 3, abs=0.06
    )


@pytest.mark.parametrize(
    ("correlation", "fault"),
    [
        (((1, 0.9, -0.9), (0.9, 1, 0.9), (-0.9, 0.9, 1)), "contradict"),
        (((1, 0.5, 0), (0.4, 1, 0), (0, 0, 1)), "symmetric"),
        (((0.9, 0, 0), (0, 1, 0), (0, 0, 1)), "diagonal"),
        (((1, 0), (0, 1), (0, 0)), "square"),
        (((1, 0), (0, 1)), "a, b, c"),
        (-0.6, "lowest possible is -0.5"),
        (1.5, "between -1 and 1"),
    ],
)
def test_what_is_no_correlation_is_refused(correlation, fault):
    with pytest.raises(ModelError, match=fault):
        total(Dependence("gaussian", correlation))


def test_relief_is_capped_on_the_banks_total_and_not_on_a_cell():
    policy = Insurance(deductible=1e6, limit=9e6)
    alone = aggregate(CELLS[1].frequency, CELLS[1].severity, insurance=policy).measures[0]
    result = run(None, cells=CELLS, insurance=(Policy(policy, Selector(("b",))),), assets=1e9)
    [measure], relief = result.total.measures, alone.var - alone.net_var
    assert 0.2 * alone.var < relief < 0.2 * measure.var
    assert measure.capital == pytest.approx(measure.var - relief)
    assert measure.share_of_assets == measure.capital / 1e9
    assert "insurance_capped" not in codes(result)


def test_capped_relief_is_shared_so_that_cells_add_up():
    result = run(None, cells=CELLS, insurance=(Policy(Insurance(deductible=1e6)),))
    [measure] = result.total.measures
    assert measure.net_var < measure.capital == pytest.approx(0.8 * measure.var)
    assert sum(cell.measures[0].capital for cell in result.cells) == pytest.approx(measure.capital)
    assert "insurance_capped" in codes(result)


@pytest.mark.parametrize("dependence", DEPENDENCES, ids=lambda each: each.family)
def test_an_annual_limit_across_cells_is_used_once(dependence):
    measure = total(dependence, insurance=(Policy(Insurance(annual_limit=3e6)),))
    assert measure.var - measure.net_var == pytest.approx(3e6, rel=0.05)
    assert measure.expected_shortfall - measure.net_expected_shortfall == pytest.approx(3e6, rel=0.1)


@pytest.mark.parametrize("terms", [Insurance(deductible=5e5, limit=1e7), Insurance(deductible=2e6, payment_rate=0.7)])
def test_simulated_claims_meet_the_exact_net_figure(terms):
    exact = total(Dependence("independent"), insurance=(Policy(terms),))
    simulated = total(Dependence("independent"), insurance=tuple(Policy(terms, Selector((name,))) for name in "abc"))
    assert simulated.net_var == pytest.approx(exact.net_var, rel=0.05)


def test_two_policies_on_one_cell_are_refused():
    with pytest.raises(ModelError, match="recovered twice"):
        total(Dependence(), insurance=(Policy(Insurance(limit=1)), Policy(Insurance(), Selector(("a",)))))
