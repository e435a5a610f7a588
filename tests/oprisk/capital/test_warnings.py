"""Intervals and sensitivities."""

import math

import numpy as np
import pytest

from oprisk.aggregation import Compound, aggregate, value_at_risk
from oprisk.capital import CellModel, Sensitivities, StatedCell, Tail
from oprisk.capital.cells.approximate_var import approximate_log_var
from oprisk.frequency import NegativeBinomial, Poisson
from oprisk.severity import GPD, Exponential, Lognormal, Pareto, Weibull
from tests.support.banks import bank, codes, fitted_cell, lognormal_above, pareto, run

LOSSES = lognormal_above(5000, 500)
EVENTS = bank(LOSSES, 5000)
LOGNORMAL = CellModel(families=("lognormal",), frequency="poisson")


def width(measure):
    return measure.interval_high / measure.interval_low


def moved(events, *kinds, **settings):
    result = run(events, sensitivities=Sensitivities(kinds), **settings)
    return result, {each.name: each for each in result.sensitivities}


@pytest.mark.parametrize("frequency", [Poisson(mean=3), Poisson(mean=2000), NegativeBinomial(mean=100, size=20)])
@pytest.mark.parametrize("severity", [Lognormal(0, 2), GPD(0.8, 1), Weibull(0.4, 1), Exponential(1)])
def test_the_rough_var_is_near_the_exact_one(frequency, severity):
    [rough] = approximate_log_var(frequency.annual_mean, frequency.annual_variance, severity, [0.999])
    assert math.exp(rough) == pytest.approx(value_at_risk([Compound(frequency, severity)], 0.999), rel=0.2)


def test_the_interval_of_a_stated_family_meets_a_parametric_bootstrap():
    cell, generator = fitted_cell(bank(lognormal_above(0, 400)), families=("lognormal",)), np.random.default_rng(2)
    figures = []
    for _ in range(300):
        logs = generator.normal(cell.severity.mu, cell.severity.sigma, generator.poisson(400))
        figures.append(
            value_at_risk([Compound(Poisson(mean=len(logs) / 10), Lognormal(logs.mean(), logs.std()))], 0.999)
        )
    [measure] = cell.measures
    assert (measure.interval_low, measure.interval_high) == pytest.approx(np.quantile(figures, [0.05, 0.95]), rel=0.1)
    assert measure.interval_level == 0.9


def test_the_choice_of_model_widens_the_interval_and_more_losses_narrow_it():
    [fixed], [chosen] = run(EVENTS, model=LOGNORMAL).total.measures, run(EVENTS).total.measures
    [longer] = run(bank(lognormal_above(5000, 8000), 5000), model=LOGNORMAL).total.measures
    assert width(longer) < width(fixed) < width(chosen)


def test_a_lone_cells_interval_is_the_banks():
    result = run(EVENTS)
    [own], [whole] = result.cells[0].measures, result.total.measures
    assert (whole.interval_low, whole.interval_high) == pytest.approx((own.interval_low, own.interval_high))


def test_separate_fits_err_apart_and_a_pool_errs_together():
    apart = run(bank({str(at): lognormal_above(5000, 200, seed=at) for at in range(6)}, 5000), model=LOGNORMAL)
    assert width(apart.total.measures[0]) < min(width(cell.measures[0]) for cell in apart.cells)
    pooled = run(bank({str(at): LOSSES[10 * at : 10 * at + 10] for at in range(6)}, 5000), model=LOGNORMAL)
    for end in ("interval_low", "interval_high"):
        added = sum(getattr(cell.measures[0], end) for cell in pooled.cells)
        assert getattr(pooled.total.measures[0], end) == pytest.approx(added, rel=0.02)


def test_one_wild_cell_leaves_the_banks_interval_in_line_with_its_cells():
    cells = {"steady": lognormal_above(5000, 2000), "wild": pareto(21, 0.9, 5000, seed=4)}
    result = run(bank(cells, 5000), model=LOGNORMAL)
    steady, wild, whole = (each.measures[0] for each in (*result.cells, result.total))
    assert wild.interval_low == pytest.approx(cells["wild"].max())
    assert whole.interval_low >= (steady.interval_low + wild.interval_low) * 0.999
    assert wild.interval_high < whole.interval_high <= wild.interval_high + steady.interval_high


def test_a_lognormal_near_its_limit_reaches_no_higher_than_the_pareto():
    events = bank(pareto(21, 0.9, 5000, seed=4), 5000)
    near, limit = (
        fitted_cell(events, families=(name,), truncation="above_threshold") for name in ("lognormal", "pareto")
    )
    assert near.measures[0].interval_high == pytest.approx(limit.measures[0].interval_high, rel=0.05)


def test_stated_cells_count_as_exact_and_zero_replicates_give_no_interval():
    stated = StatedCell("stated", Poisson(mean=5), Lognormal(14, 2))
    result = run(EVENTS, model=LOGNORMAL, cells=(stated,))
    fitted, exact = (cell.measures[0] for cell in result.cells)
    assert exact.interval_low is None
    assert result.total.measures[0].interval_high == pytest.approx(fitted.interval_high + exact.var, rel=1e-3)
    assert result.total.measures[0].interval_low == pytest.approx(fitted.interval_low + exact.var, rel=1e-3)
    assert run(EVENTS, replicates=0).total.measures[0].interval_high is None


def test_a_loss_above_the_cells_var_is_warned_of():
    assert "loss_above_var" in codes(run(bank(np.append(LOSSES, 1e10), 5000), model=LOGNORMAL))
    assert "loss_above_var" not in codes(run(EVENTS, model=LOGNORMAL))


def test_the_largest_loss_removed_and_repeated():
    _, found = moved(EVENTS, "largest_removed", "largest_repeated", model=LOGNORMAL)
    without = run(bank(np.delete(LOSSES, LOSSES.argmax()), 5000), model=LOGNORMAL).total.measures[0].var
    assert found["largest_removed"].measures[0].var == pytest.approx(without)
    assert found["largest_removed"].measures[0].change < 0 < found["largest_repeated"].measures[0].change


def test_a_cell_that_loses_its_only_loss_stays_listed():
    _, found = moved(bank({"a": LOSSES, "b": [1e9]}, 5000), "largest_removed", model=LOGNORMAL)
    assert found["largest_removed"].cells[1].measures[0].change == -1


def test_a_pareto_tails_index_is_moved():
    cell = StatedCell("a", Poisson(mean=50), Pareto(alpha=1 / 0.7, minimum=1))
    _, found = moved(None, "tail_index", cells=(cell,))
    start = 0.1**-0.7
    for name, xi in (("tail_index_down", 0.6), ("tail_index_up", 0.8)):
        tail = aggregate(Poisson(mean=5), GPD(xi=xi, scale=0.7 * start, location=start)).measures[0].var
        body = 45 * Pareto(alpha=1 / 0.7, minimum=1).between(upper=start).mean
        assert found[name].measures[0].var == pytest.approx(tail + body, rel=0.005)


def test_treatments_thresholds_and_the_naive_model():
    result, found = moved(EVENTS, "truncation", "thresholds", "naive", model=LOGNORMAL)
    naive = aggregate(Poisson(mean=50), Lognormal(np.log(LOSSES).mean(), np.log(LOSSES).std())).measures[0].var
    assert len(found) == 5 + 2 + 1
    assert found["naive"].measures[0].var == pytest.approx(naive, rel=1e-4)
    assert found["ignore"].measures[0].var == pytest.approx(naive, rel=1e-4)
    assert found["adjust_both"].measures[0].var == result.total.measures[0].var


def test_a_change_that_gives_no_figure_says_why_and_spoils_nothing():
    amounts = pareto(300, 0.6)
    model = CellModel(body="empirical", tail=Tail("pareto", float(np.sort(amounts)[-8])))
    _, found = moved(bank(amounts, 1000), "thresholds", model=model)
    assert "Lower model.tail.threshold" in found["tail_threshold_doubled"].refused
    assert found["tail_threshold_halved"].measures
