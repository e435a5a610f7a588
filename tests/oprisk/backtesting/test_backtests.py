"""Back-tests in the library, on made-up losses."""

import numpy as np
import pytest
from scipy import stats

import oprisk
from oprisk.backtesting.exceedance import exceedance_range
from oprisk.runtime.work import Runner, running_on
from tests.support.banks import codes

MODEL = oprisk.CellModel(families=("lognormal",), frequency="poisson")
PERIOD = {"observed_from": "2010-01-01", "observed_to": "2019-12-31"}


def history(count=300, seed=1):
    random = np.random.default_rng(seed)
    return random.lognormal(8, 1, count), random.integers(2010, 2020, count)


def backtest(amounts, years, **options):
    return oprisk.backtest(amounts, years, **{**PERIOD, "model": MODEL, "replicates": 0, **options})


def test_each_year_has_the_measures_of_a_run_on_its_window_alone():
    amounts, years = history()
    found = oprisk.backtest(amounts, years, **PERIOD, window_years=8, minimum_years=7)
    assert [(each.year, each.date_from.year) for each in found.years] == [(2017, 2010), (2018, 2010), (2019, 2011)]
    seen = (years >= 2011) & (years < 2019)
    run = oprisk.run_capital(amounts[seen], years[seen], observed_from="2011", observed_to="2018")
    assert found.years[-1].measures == run.total.measures
    assert found.cells[0].years[-1].measures == run.cells[0].measures
    assert found.years[-1].observed_loss == pytest.approx(amounts[years == 2019].sum())


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_summary_agrees_with_scipy(seed):
    found = backtest(*history(seed=seed), levels=[0.55, 0.99], minimum_years=3)
    losses = np.array([each.observed_loss for each in found.years])
    chances = np.array([each.exceedance_probability for each in found.years])
    for place, at in enumerate(found.summary.levels):
        for name in ("var", "predictive_var"):
            score, figures = getattr(at, name), np.array([getattr(y.measures[place], name) for y in found.years])
            assert score.breaches == (losses > figures).sum()
            assert score.p_value == pytest.approx(stats.binomtest(score.breaches, 7, 1 - at.level, "greater").pvalue)
            gap = np.log(losses / figures)
            assert score.quantile_score == pytest.approx(np.mean(gap * (at.level - (gap < 0))) / (1 - at.level) ** 0.5)
            assert score.mean_move == pytest.approx(np.abs(np.diff(np.log(figures))).mean())
        assert at.var.breaches == (chances < 1 - at.level).sum()
    test = stats.kstest(chances, "uniform")
    assert found.summary.calibration.statistic == pytest.approx(test.statistic)
    assert test.pvalue * 0.999 <= found.summary.calibration.p_value <= test.pvalue * 1.2


@pytest.mark.parametrize("level", [0.003, 0.25, 0.75, 0.996, 0.99999])
def test_the_chance_of_a_loss_is_right_between_the_curves_points_and_near_it_beyond(level):
    model = oprisk.Poisson(20), oprisk.Pareto(alpha=1.5, minimum=1)
    annual, [exact] = oprisk.aggregate(*model), oprisk.aggregate(*model, levels=[level]).measures
    _, chance = exceedance_range(exact.var, annual.curve, annual.measures)
    tolerance = 0.02 if 0.01 < level < 0.9999 else 0.7
    assert chance / (1 - chance) == pytest.approx((1 - level) / level, rel=tolerance)


def test_growing_losses_reject_the_model_and_steady_ones_do_not():
    amounts, years = history()
    steady, growing = backtest(amounts, years).summary, backtest(amounts * 2.0 ** (years - 2010), years).summary
    assert (steady.rejected, growing.rejected) == (False, True)
    assert "5 years can show little" in steady.verdict
    assert "too low" in growing.verdict


def test_a_year_with_no_loss_is_tested_and_a_window_with_none_is_refused():
    amounts, years = history()
    kept = (years < 2015) | (years > 2016)
    found = backtest(amounts[kept], years[kept], window_years=2, minimum_years=2)
    [empty] = [each for each in found.years if each.year == 2015]
    assert (empty.observed_loss, empty.exceedance_probability) == (0, 1)
    assert [(each.year, each.code) for each in found.refused_years] == [(2017, "no_losses")]
    assert (found.summary.year_count, found.summary.levels[0].var.scored_years) == (7, 5)
    assert "years_refused" in codes(found)


def test_a_new_cell_counts_in_the_total_and_a_matrix_loses_its_row_until_then():
    amounts, years = history()
    units = np.where((years >= 2018) & (np.arange(300) % 2 == 0), "b", np.where(np.arange(300) % 3, "a", "c"))
    matrix = ((1, 0.1, 0.6), (0.1, 1, 0.2), (0.6, 0.2, 1))
    found = backtest(amounts, years, units=units, dependence=oprisk.Dependence("gaussian", matrix), minimum_years=8)
    first, second = found.cells[1].years
    assert (first.measures, first.exceedance_probability, len(second.measures)) == ((), None, 1)
    assert found.years[0].observed_loss == pytest.approx(amounts[years == 2018].sum())
    assert "new_cells" in codes(found)
    options = {"units": units, "model": MODEL, "replicates": 0, "dependence": oprisk.Dependence("gaussian", 0.6)}
    run = oprisk.run_capital(amounts, years, observed_from="2010", observed_to="2017", **options)
    assert found.years[0].measures[0].var == pytest.approx(run.total.measures[0].var, rel=0.03)


def test_part_years_are_not_tested_and_too_few_years_are_refused():
    amounts, years = history()
    found = backtest(amounts, years, observed_from="2010-07-01", observed_to="2019-12-30")
    assert [each.year for each in found.years] == [2016, 2017, 2018]
    with pytest.raises(oprisk.ModelError, match="holds 10 whole calendar years"):
        backtest(amounts, years, minimum_years=10)
    with pytest.raises(oprisk.ModelError, match=r"No year can be tested.*model\.upper"):
        backtest(amounts, years, model=oprisk.CellModel(upper=10))


def test_progress_rises_year_by_year_and_a_cancel_stops_it():
    class Cancelling(Runner):
        def report(self, progress):
            reported.append(progress)

        def checkpoint(self):
            if len(reported) == 2:
                raise InterruptedError

    reported = []
    with running_on(Cancelling(1)), pytest.raises(InterruptedError):
        backtest(*history())
    assert reported == pytest.approx([0.2, 0.4])
