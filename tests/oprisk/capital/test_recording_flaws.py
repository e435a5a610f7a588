"""Capital on made-up registers with the flaws of real ones, each against the figure that is right for it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import optimize, stats

from oprisk.aggregation import aggregate
from oprisk.capital import CellModel, Credibility, Dependence, External
from oprisk.data.indexing import restate
from oprisk.data.schedules import ThresholdSchedule
from oprisk.formulas.credibility import ExpertView
from oprisk.frequency import Poisson
from oprisk.severity import Lognormal
from tests.support.banks import bank, codes, fitted_cell, pareto, run

COLLECTED = {"truncation": "above_threshold", "frequency": "poisson"}
either_model = pytest.mark.parametrize("families", [None, ("lognormal",)])


def lognormal(count, mu, sigma, threshold=0.0, seed=1):
    law = stats.lognorm(sigma, scale=np.exp(mu))
    return law.isf(np.random.default_rng(seed).random(count) * law.sf(threshold))


def var(events, **model):
    return fitted_cell(events, **(COLLECTED | model)).measures[0].var


def rate_above(part, amount):
    return part.frequency.annual_mean * float(part.severity.survival(amount))


@either_model
def test_fees_add_their_sum_and_leave_the_tail_alone(families):
    real = lognormal(30, 8.5, 1.4)
    events = bank(np.r_[real, np.full(300, 60.0)])
    cell = fitted_cell(events, families=families, **COLLECTED)
    assert cell.measures[0].var == pytest.approx(var(bank(real), families=families) + 30 * 60, rel=0.1)
    assert (cell.loss_count, cell.frequency.annual_mean) == (330, pytest.approx(33))
    assert "heaped_amounts" in codes(cell)
    assert "heaped_amounts" not in codes(fitted_cell(events, families=families, heaps="keep"))


@pytest.mark.parametrize("count", [3, 5, 7])
@pytest.mark.parametrize("fees", [np.full(300, 35.0), np.linspace(30, 40, 300)], ids=["equal", "nearly equal"])
def test_a_few_real_losses_are_not_lost_among_fees(fees, count):
    real = lognormal(count, 10, 1.8)
    assert var(bank(np.r_[real, fees])) == pytest.approx(var(bank(real)) + fees.sum() / 10, rel=0.05)


@pytest.mark.parametrize("exact", [0, 2, 10, 40])
def test_losses_that_are_mostly_censored_give_a_figure_led_by_the_prior(exact):
    amounts = np.r_[lognormal(exact, 10, 1.8, 1e4).clip(max=9e5), np.full(40, 1e6)]
    cell = fitted_cell(replace(bank(amounts, 1e4), censored=amounts == 1e6), **COLLECTED)
    assert 4e7 < cell.measures[0].var < 1e13
    assert "censored_losses" in codes(cell)


def test_one_open_lawsuit_is_a_cell_like_another():
    events = bank({"fraud": lognormal(300, 10, 1.8, 1e4), "legal": [1e6]}, 1e4)
    legal = run(replace(events, censored=events.event_types == "legal")).cells[1]
    assert 1e6 < legal.measures[0].var < 1e9


def test_a_cell_of_small_losses_is_not_negligible_beside_a_cell_of_large_ones():
    small = run(bank({"a": lognormal(100, 5, 1), "b": lognormal(1000, 14, 1)}), model=CellModel(**COLLECTED)).cells[0]
    assert small.frequency.annual_mean == pytest.approx(10)
    assert small.measures[0].var == pytest.approx(var(bank(lognormal(100, 5, 1))), rel=0.5)


def test_nearly_equal_thresholds_do_not_split_a_cell():
    amounts = lognormal(600, 10, 1.8, 1e4)
    assert var(bank(amounts, 1e4 - np.arange(600) % 10)) == pytest.approx(var(bank(amounts, 1e4)), rel=0.02)


@either_model
@pytest.mark.parametrize("token", [1e-26, 0.01])
def test_tokens_do_not_move_capital_even_in_a_thin_cell(token, families):
    real, model = lognormal(60, 9, 1.3), CellModel(families=families, **COLLECTED)
    clean = run(bank({"a": real[2:], "b": real[:2]}), model=model)
    flawed = run(bank({"a": np.r_[real[2:], [token] * 90], "b": np.r_[real[:2], [token] * 3]}), model=model)
    for before, after in zip(clean.cells, flawed.cells, strict=True):
        assert after.measures[0].var == pytest.approx(before.measures[0].var, rel=0.01)
        assert "negligible_amounts" in codes(after)


@pytest.mark.parametrize("selection", ["smooth", "lowest_bic"])
def test_an_automatic_model_takes_an_unstated_threshold_from_the_losses_unless_zero_is_stated(selection):
    amounts, model = lognormal(200, 9, 2.2, 10_000), CellModel(selection=selection, **COLLECTED)
    unstated = run(bank(amounts), model=model)
    assert unstated.cells[0].threshold == 10_000
    assert unstated.total.measures[0].var == pytest.approx(var(bank(amounts, 10_000), selection=selection), rel=0.02)
    stated = run(replace(bank(amounts), threshold_is_stated=True), model=model)
    assert stated.cells[0].threshold == 0
    assert "unstated_threshold" in codes(unstated) - codes(stated)


@either_model
def test_rounded_amounts_give_the_figure_of_the_exact_ones(families):
    exact = lognormal(3000, 9, 1.6, 7500)
    cell = fitted_cell(bank(np.round(exact / 5000) * 5000, 10_000), families=families, **COLLECTED)
    assert cell.measures[0].var == pytest.approx(var(bank(exact, 7500), families=families), rel=0.1)
    assert cell.severity.support[0] == pytest.approx(7500, rel=0.01)
    assert "rounded_amounts" in codes(cell)


def test_censored_losses_count_by_their_survival():
    amounts = lognormal(1000, 10, 2, 10_000)
    cut, capped = amounts > 1e6, bank(np.minimum(amounts, 1e6), 10_000)

    def cost(parameters):
        law = stats.lognorm(parameters[1], scale=np.exp(parameters[0]))
        return 1000 * law.logsf(10_000) - law.logpdf(amounts[~cut]).sum() - cut.sum() * law.logsf(1e6)

    best = Lognormal(*optimize.minimize(cost, [10, 2], method="Nelder-Mead").x).between(10_000)
    marked = replace(capped, censored=cut)
    assert var(marked, families=("lognormal",)) == pytest.approx(
        aggregate(Poisson(100), best).measures[0].var, rel=0.01
    )
    assert fitted_cell(marked, **COLLECTED).severity.survival(1e6) == pytest.approx(cut.mean(), rel=0.15)
    assert "possible_censoring" in codes(fitted_cell(capped)) - codes(fitted_cell(marked))


@either_model
def test_a_thin_cell_has_as_many_losses_above_its_own_threshold_as_were_seen(families):
    cells = {"common": lognormal(1000, 10, 2, 10_000), "rare": lognormal(12, 10, 2, 1e6)}
    rare = run(bank(cells, np.repeat([1e4, 1e6], [1000, 12])), model=CellModel(families=families)).cells[1]
    assert (rare.threshold, rate_above(rare, 1e6)) == (1e6, pytest.approx(1.2, rel=1e-3))


@either_model
def test_two_sources_in_one_cell_keep_their_own_counts(families):
    lines = {"retail/errors": lognormal(1200, 8.7, 1.4, 10_000), "trading/errors": lognormal(80, 12.7, 1.2, 5e5)}
    events, model = bank(lines, np.repeat([1e4, 5e5], [1200, 80])), CellModel(families=families, **COLLECTED)
    [cell] = run(events, model=model).cells
    apart = run(events, model=model, group_by=("business_line", "event_type"), dependence=Dependence("independent"))
    assert cell.frequency.annual_mean == pytest.approx(128)
    assert cell.measures[0].var == pytest.approx(apart.total.measures[0].var, rel=0.01)
    assert "mixed_thresholds" in codes(cell)


@either_model
def test_an_index_that_moves_the_threshold_is_neither_trend_nor_dispersion(families):
    index, events = {2015 + year: 1.12**year for year in range(10)}, bank(lognormal(5000, 9, 1.2, 10_000), 10_000)
    paid = events.amounts * 1.12 ** (events.dates.astype("datetime64[Y]").astype(int) + 1970 - 2024)
    events = replace(events, amounts=paid, schedules=(ThresholdSchedule.constant(1e4),), sources=np.zeros(5000, int))
    cell = fitted_cell(restate(events.take(paid >= 10_000), index), families=families, truncation="above_threshold")
    assert (cell.frequency.family, cell.frequency.annual_mean) == ("poisson", pytest.approx(500, rel=0.04))
    assert "frequency_trend" not in codes(cell)


@pytest.mark.parametrize("model", [{}, {"frequency": "negative_binomial"}, {"period": "month"}])
def test_busy_years_count_whatever_the_length_of_the_history_and_the_period(model):
    random = np.random.default_rng(2)
    counts = random.poisson(random.gamma(7, 200 / 7, 10))
    years = np.repeat(np.arange(45, 55), counts).astype("datetime64[Y]").astype("datetime64[D]")
    events = replace(bank(lognormal(counts.sum(), 9, 1, 1e4), 1e4), dates=years + random.integers(0, 364, counts.sum()))
    for end in (date(2024, 12, 30), date(2024, 12, 31), date(2025, 1, 2)):
        cell = fitted_cell(
            replace(events, observed_to=end), families=("lognormal",), truncation="above_threshold", **model
        )
        assert cell.frequency.annual_variance == pytest.approx(counts.var(), rel=0.2)


def with_peers(drawn, sizes, thresholds, exponent, **changes):
    counts = [len(each) for each in drawn.values()]
    peers = bank(np.concatenate(list(drawn.values())), np.repeat(thresholds, counts), np.repeat(list(drawn), counts))
    external = External(1.2e6, 100, sizes, exponent, families=("pareto",))
    own = bank(lognormal(300, 10, 2, 1e4), 1e4)
    return run(own, replace(peers, **changes), model=CellModel(families=("lognormal",)), external=external)


def test_each_external_bank_counts_for_what_it_could_show():
    thresholds = {"a": 1e6, "b": 4e6, "c": 1e7}
    drawn = {name: (x := pareto(2000, 1 / 1.3, 1e6, seed=ord(name)))[x >= low] for name, low in thresholds.items()}
    sizes = dict.fromkeys([*drawn, "silent"], 100)
    result = with_peers(drawn, sizes, list(thresholds.values()), 0, unit_thresholds={"silent": 1e12})
    assert result.cells[0].parts[1].frequency.annual_mean == pytest.approx(200 * 1.2**-1.3, rel=0.08)


def test_the_size_exponent_allows_for_the_threshold_and_widens_the_interval():
    sizes = {"a": 100, "b": 400, "c": 1600}
    drawn = {name: lognormal(2000, 13.5 + 0.5 * np.log(size / 100), 1.2, 1e6, size) for name, size in sizes.items()}
    result = with_peers(drawn, sizes, [1e6] * 3, None)
    found = result.external.severity_exponent
    assert abs(found.value - 0.5) < 2.5 * found.standard_error < 0.15
    assert np.polyfit(np.log([100, 400, 1600]), [np.log(each).mean() for each in drawn.values()], 1)[0] < 0.3
    stated = with_peers(drawn, sizes, [1e6] * 3, found.value)
    assert result.total.measures[0].interval_high > stated.total.measures[0].interval_high


@pytest.mark.parametrize("seed", range(3))
def test_pareto_losses_cannot_tell_the_size_exponent(seed):
    sizes = {"a": 200, "b": 400, "c": 1600}
    drawn = {name: pareto(size // 2, 0.7, 1e6, seed=size + seed) for name, size in sizes.items()}
    result = with_peers(drawn, sizes, [1e6] * 3, None)
    assert "exponent_not_identified" in codes(result)
    assert result.external.severity_exponent.value == 0


@pytest.mark.parametrize(("sigma", "is_contradicted"), [(1.0, True), (2.2, False)])
def test_a_blend_is_tested_against_the_cells_own_losses(sigma, is_contradicted):
    blend = Credibility(experts=ExpertView((8,), 1), sigma=sigma)
    result = run(bank(lognormal(300, 8, 2.2, 10_000), 10_000), credibility=(blend,))
    assert ("poor_fit" in codes(result)) == is_contradicted
