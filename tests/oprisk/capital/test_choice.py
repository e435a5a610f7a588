"""How a cell's severity is chosen, fixed and pooled."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from oprisk.aggregation import aggregate
from oprisk.capital import CellModel, Override, Selector, Tail
from oprisk.diagnostics import ModelError
from oprisk.runtime.work import Runner, running_on
from oprisk.tails import hkkp
from tests.support.banks import bank, codes, fitted_cell, lognormal_above, pareto, run

LOSSES = lognormal_above(5000, 800)
EVENTS = bank(LOSSES, 5000)


def test_a_large_lognormal_history_gives_its_true_capital():
    [measure] = fitted_cell(bank(lognormal_above(5000, 20_000), 5000), truncation="above_threshold").measures
    rate = 2000 / stats.lognorm.sf(5000, 1.8, scale=math.exp(9))
    largest = stats.lognorm.isf(0.001 / rate, 1.8, scale=math.exp(9))
    truth = largest + 2000 * stats.lognorm.expect(args=(1.8,), scale=math.exp(9), lb=5000, ub=largest, conditional=True)
    assert measure.var == pytest.approx(truth, rel=0.4)
    assert measure.interval_low < truth < measure.interval_high


@pytest.mark.parametrize("selection", ["smooth", "central", "lowest_bic"])
def test_every_candidate_has_a_capital_or_a_reason_and_one_is_selected(selection):
    cell = fitted_cell(EVENTS, selection=selection)
    assert {"lognormal", "weibull", "gpd", "loglogistic", "burr"} <= {each.name for each in cell.candidates}
    assert all((each.capital is None) != (each.dropped is None) for each in cell.candidates)
    assert sum(each.weight for each in cell.candidates) == pytest.approx(1)
    [chosen] = [each for each in cell.candidates if each.selected]
    assert chosen.capital == pytest.approx(cell.measures[0].var, rel=2e-3)
    assert chosen.name in cell.reason
    assert (chosen.name == "smooth") == (cell.tail is not None) == (selection == "smooth")


@pytest.mark.parametrize("model", [{"selection": "central"}, {"families": ("weibull", "gpd", "loglogistic")}])
def test_the_central_family_is_the_one_nearest_to_the_smooth_figure(model):
    smooth, cell = fitted_cell(EVENTS).measures[0].var, fitted_cell(EVENTS, **model)
    sound = [each for each in cell.candidates if each.capital]
    assert min(sound, key=lambda each: abs(math.log(each.capital / smooth))).selected
    assert cell.severity.family != "spliced"


def test_lowest_bic_can_be_asked_for():
    cell = fitted_cell(EVENTS, selection="lowest_bic")
    assert next(each for each in cell.candidates if not each.dropped).selected


def test_the_model_does_not_depend_on_the_levels():
    assert run(EVENTS, levels=(0.9, 0.999)).cells[0].severity == run(EVENTS).cells[0].severity


def test_a_narrow_body_does_not_hide_a_pareto_tail():
    body = np.random.default_rng(3).lognormal(7, 0.4, 2700)
    cell = fitted_cell(bank(np.concatenate((body[body < 4000], pareto(300, 0.7, 4000)))))
    assert cell.severity.inverse_survival(1e-3) == pytest.approx(4000 * 100**0.7, rel=0.3)
    assert 1 / cell.severity.highest_moment == pytest.approx(0.7, abs=0.2)


def test_a_tail_that_clearly_has_no_mean_is_kept_uncapped():
    cell = fitted_cell(bank(stats.genpareto.rvs(1.4, scale=1000, size=3000, random_state=1)))
    assert "infinite_mean" in codes(cell)
    assert cell.mean == cell.severity.support[1] == math.inf
    assert math.isfinite(cell.measures[0].interval_high)


@pytest.mark.parametrize("factor", [1e-6, 1234.5, 1e9])
def test_figures_do_not_depend_on_the_currency_unit(factor):
    [base], [scaled] = fitted_cell(EVENTS).measures, fitted_cell(bank(LOSSES * factor, 5000 * factor)).measures
    for name in ("var", "interval_low", "interval_high"):
        assert getattr(scaled, name) == pytest.approx(getattr(base, name) * factor, rel=1e-4)


def test_figures_do_not_depend_on_threads_or_on_the_order_of_losses():
    events = bank({"a": LOSSES[:300], "b": LOSSES[300:], "c": LOSSES[:4]}, 5000)
    with running_on(Runner(1)):
        first = run(events)
    with running_on(Runner(3)):
        second = run(events.take(np.arange(len(events))[::-1]))
    assert first == second


def test_an_empirical_body_with_a_gpd_tail():
    cell = fitted_cell(EVENTS, body="empirical", tail=Tail("gpd", 100_000))
    (_, body), (share, tail) = cell.severity.components
    xi, _, scale = stats.genpareto.fit(LOSSES[LOSSES > 100_000] - 100_000, 0.5, floc=0, scale=1e5)
    assert share == pytest.approx(np.mean(LOSSES > 100_000))
    assert list(body.values) == sorted(LOSSES[LOSSES <= 100_000])
    assert tail.to_dict()["xi"] == pytest.approx(xi, abs=1e-3)
    assert tail.to_dict()["scale"] == pytest.approx(scale, rel=1e-3)
    assert cell.truncation == "above_threshold"


def test_a_pareto_tail_has_hills_index():
    cell = fitted_cell(EVENTS, body="lognormal", tail=Tail("pareto", 400_000))
    assert cell.severity.highest_moment == pytest.approx(1 / np.log(LOSSES[LOSSES > 400_000] / 400_000).mean())
    assert "few_exceedances" in codes(cell)


def test_an_hkkp_tail_takes_over_at_the_largest_loss():
    amounts = pareto(600, 0.7)
    (_, body), (share, tail) = fitted_cell(bank(amounts, 1000), tail=Tail("hkkp")).severity.components
    assert (len(body.values), share) == (599, pytest.approx(1 / 600))
    assert (tail.minimum, tail.alpha) == (amounts.max(), pytest.approx(1 / hkkp(amounts).xi))


def test_breaks_cut_the_body_into_pieces_with_the_observed_shares():
    cell = fitted_cell(EVENTS, breaks=(15_000,), tail=Tail("lognormal", 100_000), truncation="above_threshold")
    observed = np.histogram(LOSSES, [0, 15_000, 100_000, np.inf])[0] / len(LOSSES)
    assert [share for share, _ in cell.severity.components] == pytest.approx(observed)


def test_a_cap_conditions_the_severity_and_must_lie_above_the_losses():
    assert fitted_cell(EVENTS, upper=2 * LOSSES.max()).severity.support[1] == 2 * LOSSES.max()
    with pytest.raises(ModelError, match=r"fraud: model\.upper"):
        fitted_cell(EVENTS, upper=LOSSES.max() / 2)


def test_a_higher_threshold_counts_what_it_leaves_out_and_keeps_an_emptied_cell():
    result = run(bank({"large": LOSSES, "small": [5000, 6000]}, 5000), model=CellModel(threshold=20_000))
    assert [cell.loss_count for cell in result.cells] == [np.sum(LOSSES >= 20_000), 0]
    assert result.below_model_threshold == np.sum(LOSSES < 20_000) + 2
    assert all("below_threshold" in codes(cell) for cell in result.cells)
    assert result.cells[1].measures[0].var == 0


def test_an_override_replaces_the_shape_and_inherits_the_rest():
    model = CellModel(body="empirical", tail=Tail(), frequency="geometric", period="month")
    override = Override(Selector(event_type="b"), CellModel(families=("weibull",)))
    first, second = run(bank({"a": LOSSES[:400], "b": LOSSES[400:]}, 5000), model=model, overrides=(override,)).cells
    assert (first.severity.family, second.severity.family) == ("spliced", "weibull")
    assert (second.frequency.family, second.frequency.periods_per_year) == ("geometric", 12)


def test_an_override_that_matches_nothing_is_refused():
    with pytest.raises(ModelError, match=r"matches no cell.*fraud"):
        run(EVENTS, overrides=(Override(Selector(event_type="typo"), CellModel()),))


def test_a_thin_cell_borrows_from_its_event_type_and_keeps_its_frequency():
    events = bank({"retail/fraud": LOSSES[:300], "retail/damage": LOSSES[300:] * 3, "trading/fraud": [9000]}, 5000)
    result = run(events, group_by=("business_line", "event_type"), model=CellModel(truncation="above_threshold"))
    thin = result.cells[-1]
    assert (thin.name, thin.loss_count, thin.frequency.annual_mean) == ("trading/fraud", 1, pytest.approx(0.1))
    assert (thin.pool.cells, thin.pool.loss_count) == (("retail/fraud", "trading/fraud"), 301)
    assert {"pooled_cell", "few_losses"} <= codes(thin)
    assert result.total.loss_count == len(events)


@pytest.mark.parametrize("model", [CellModel(selection="lowest_bic"), CellModel(minimum_losses=20)])
def test_a_bank_of_thin_cells_is_one_pool_where_that_is_asked_for(model):
    cells = run(bank({"a": LOSSES[:4], "b": LOSSES[4:5], "c": LOSSES[5:11]}, 5000), model=model).cells
    assert {cell.pool.name for cell in cells} == {"all"}
    assert len({cell.severity for cell in cells}) == 1


def test_equal_amounts_are_repeated_with_a_warning():
    cell = fitted_cell(bank([250.0] * 120), frequency="poisson")
    assert cell.measures[0].var == pytest.approx(250 * stats.poisson.ppf(0.999, 12))
    assert "empirical_severity" in codes(cell)


def test_a_bank_of_two_losses_is_refused():
    with pytest.raises(ModelError, match="at least 3 losses") as refusal:
        run(bank([100, 200]))
    assert refusal.value.code == "too_few_losses"


@pytest.mark.parametrize(("first_day", "is_short"), [("2020-01-01", False), ("2020-02-01", True)])
def test_five_whole_years_are_no_short_history(first_day, is_short):
    start = np.datetime64(first_day)
    events = replace(EVENTS.take(EVENTS.dates >= start), observed_from=start.item())
    assert ("short_history" in codes(run(events))) == is_short


@pytest.mark.parametrize("model", [{}, {"tail": Tail()}, {"body": "empirical"}, {"share_below_threshold": 0.3}])
def test_a_cells_model_gives_its_figures(model):
    cell = fitted_cell(EVENTS, **model)
    assert aggregate(cell.frequency, cell.severity).measures[0].var == cell.measures[0].var
