"""The papers' pipelines, on made-up losses."""

from dataclasses import replace

import numpy as np
import pytest

from oprisk.capital import CellModel, Tail
from oprisk.diagnostics import ModelError
from tests.support.banks import bank, fitted_cell, lognormal_above, pareto


def steps_of(cell):
    return {step.name: step for step in cell.steps}


def selected(step):
    [trial] = [each for each in step.trials if each.selected]
    return trial


def test_dionne_dahen_keeps_a_family_that_fits_and_corrects_the_counts_by_a_stated_share():
    events = bank(lognormal_above(1000, 400), 1000)
    cell = fitted_cell(events, preset="dionne_dahen", share_below_threshold=0.2)
    steps = steps_of(cell)
    assert list(steps) == ["families", "frequency", "truncation"]
    assert [each.name for each in steps["families"].trials] == ["exponential", "lognormal", "weibull", "gb2"]
    assert (steps["families"].trials[0].rejected, selected(steps["families"]).name) == (True, "lognormal")
    assert cell.frequency.annual_mean == pytest.approx(40 / 0.8, rel=1e-3)
    assert cell.severity == fitted_cell(events, families=("lognormal",)).severity
    assert all(each.capital or each.dropped for each in cell.candidates)


def test_dionne_dahen_takes_the_threshold_with_the_highest_p_value_and_splits_a_body_with_two_peaks():
    random = np.random.default_rng(3)
    amounts = np.r_[random.lognormal(5, 0.4, 400), random.lognormal(8, 0.3, 400), pareto(150, 0.7, 6000)]
    cell = fitted_cell(bank(amounts), preset="dionne_dahen", heaps="keep")
    steps = steps_of(cell)
    assert list(steps) == ["families", "tail_threshold", "body", "split", "left_wing", "centre", "frequency"]
    scan, tail = steps["tail_threshold"].trials, selected(steps["tail_threshold"])
    assert min(each.loss_count for each in scan) >= 50
    assert tail.p_value == max(each.p_value for each in scan)
    hill = np.log(amounts[amounts > tail.amount] / tail.amount).mean()
    assert (tail.xi, cell.severity.highest_moment) == pytest.approx((hill, 1 / hill))
    assert 300 < selected(steps["split"]).amount < 2000


def test_dionne_dahen_says_when_the_losses_are_too_few_for_a_tail():
    amounts = np.random.default_rng(1).lognormal(np.repeat([5, 7], 25), 0.1)
    cell = fitted_cell(bank(amounts), preset="dionne_dahen", heaps="keep")
    assert "needs 50 losses" in steps_of(cell)["tail_threshold"].description
    assert "poor_fit" in {warning.code for warning in cell.warnings}


def test_dionne_dahen_counts_by_the_week_where_losses_are_booked_on_one_weekday():
    events = bank(lognormal_above(0, 1500))
    weeks = np.random.default_rng(2).integers(0, 520, 1500)
    events = replace(events, dates=np.datetime64("2015-01-05") + 7 * weeks)
    cell = fitted_cell(events, preset="dionne_dahen")
    assert selected(steps_of(cell)["frequency"]).name.endswith("by week")
    assert cell.frequency.periods_per_year == pytest.approx(365.2425 / 7)
    stated = fitted_cell(events, preset="dionne_dahen", period="month", frequency="geometric").frequency
    assert (stated.family, stated.periods_per_year) == ("geometric", 12)
    undated = fitted_cell(replace(events, year_only=np.ones(1500, bool)), preset="dionne_dahen")
    assert "by their year alone" in steps_of(undated)["frequency"].description


def test_fontnouvelle_is_the_three_models_stated_by_hand():
    events = bank(pareto(400, 0.7), 1000)
    cell = fitted_cell(events, preset="fontnouvelle")
    tails = {"empirical + hkkp": Tail("hkkp"), "empirical + lognormal": Tail("lognormal"), "empirical": None}
    by_hand = {name: fitted_cell(events, body="empirical", tail=tail).measures[0].var for name, tail in tails.items()}
    assert {each.name: each.capital for each in cell.candidates} == pytest.approx(by_hand, rel=3e-3)
    assert cell.measures[0].var == pytest.approx(by_hand["empirical + hkkp"])
    assert selected(steps_of(cell)["hkkp_tail"]).xi == pytest.approx(1 / cell.severity.highest_moment)


def test_a_preset_is_a_shape_that_excludes_and_replaces_the_others():
    with pytest.raises(ModelError, match=r"Leave out model\.tail"):
        CellModel(preset="fontnouvelle", tail=Tail())
    with pytest.raises(ModelError, match="one of dionne_dahen, fontnouvelle"):
        CellModel(preset="karam")
    preset, family = CellModel(preset="dionne_dahen"), CellModel(families=("gpd",))
    assert (preset.over(family), family.over(preset)) == (preset, family)
