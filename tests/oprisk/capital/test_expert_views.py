"""Credibility, scenarios and external losses, alone and inside a run."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from oprisk.aggregation import Compound, aggregate_parts
from oprisk.capital import CellModel, Credibility, External, Scenario, Selector
from oprisk.diagnostics import ModelError
from oprisk.formulas.credibility import ExpertView, ExternalView, InternalView, blend_views
from oprisk.formulas.scenario import ScenarioPoint, fit_scenario
from tests.support.banks import bank, codes, lognormal_above, pareto, run

LOSSES = lognormal_above(5000, 500)
EVENTS = bank(LOSSES, 5000)
LOGNORMAL = CellModel(families=("lognormal",), frequency="poisson")
POINTS = (ScenarioPoint(10, 5e6), ScenarioPoint(100, 5e7))


def rate_above(parts, amount):
    return sum(part.frequency.annual_mean * float(part.severity.survival(amount)) for part in parts)


def test_karams_table_14():
    blend = blend_views(ExternalView(2, 1), InternalView(70, 4.2, 4), ExpertView((6,), 1.5))
    assert (blend.mu, blend.variance) == pytest.approx((3.96, 0.17), abs=0.005)
    assert list(vars(blend.weights).values()) == pytest.approx([0.1718, 0.7518, 0.07637], rel=1e-3)


def test_any_source_can_be_left_out_but_not_all():
    assert blend_views(experts=ExpertView((5, 7), 1e-200)).mu == 6
    with pytest.raises(ModelError, match="nothing to blend"):
        blend_views()


def test_truncated_losses_give_the_maximum_likelihood_mu_and_its_information():
    def negated(mu):
        return -np.sum(stats.norm.logpdf(np.log(LOSSES), mu, 1.8) - stats.norm.logsf(math.log(5000), mu, 1.8))

    view, mu = InternalView.from_amounts(LOSSES, 1.8, 5000), optimize.minimize_scalar(negated, (8, 10)).x
    assert view.mean_log == pytest.approx(mu, abs=1e-6)
    curvature = (negated(mu + 0.01) - 2 * negated(mu) + negated(mu - 0.01)) / 0.01**2
    assert view.count == pytest.approx(curvature * 1.8**2, rel=1e-3)


def test_credibility_blends_even_a_cell_of_one_loss():
    blend = Credibility(Selector(event_type="rare"), ExternalView(12, 1), sigma=2)
    common, rare = run(bank({"common": LOSSES, "rare": [math.exp(7)]}), credibility=(blend,)).cells
    assert rare.severity.to_dict() == {"family": "lognormal", "mu": pytest.approx(11), "sigma": 2}
    assert (rare.pool, common.credibility) == (None, None)
    assert rare.measures[0].interval_low < rare.measures[0].var / 3


def test_credibility_with_no_other_view_is_the_plain_lognormal():
    plain, blended = run(EVENTS, model=LOGNORMAL), run(EVENTS, model=LOGNORMAL, credibility=(Credibility(),))
    for name, tolerance in (("var", 1e-4), ("interval_high", 0.05)):
        expected = getattr(plain.total.measures[0], name)
        assert getattr(blended.total.measures[0], name) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "loglogistic", "pareto"])
def test_two_points_are_met_exactly(family):
    fit = fit_scenario(2, POINTS, family)
    assert fit.severity.survival([5e6, 5e7]) == pytest.approx([1 / 20, 1 / 200])
    assert fit.largest_relative_error < 1e-9


def test_points_that_no_lognormal_meets_are_warned_of():
    assert "poor_fit" in codes(fit_scenario(2, (*POINTS, ScenarioPoint(30, 4.9e7))))


@pytest.mark.parametrize(("rate", "points"), [(2, ((10, 5e6), (100, 4e6))), (0.05, ((10, 5e6), (100, 5e7)))])
def test_contradictory_points_are_refused(rate, points):
    with pytest.raises(ModelError, match="contradict"):
        fit_scenario(rate, [ScenarioPoint(*point) for point in points])


def test_a_scenario_can_be_a_cell_of_its_own():
    [cell] = run(None, scenarios=(Scenario("rogue", POINTS, 2),)).cells
    assert (cell.name, cell.source, cell.parts) == ("rogue", "scenario", ())
    assert rate_above([cell], 5e7) == pytest.approx(0.01)


def test_a_scenario_replaces_a_tail_without_counting_a_loss_twice():
    [plain] = run(EVENTS, model=LOGNORMAL).cells
    [cell] = run(EVENTS, model=LOGNORMAL, scenarios=(Scenario("rogue", POINTS, cell="fraud"),)).cells
    assert [part.source for part in cell.parts] == ["internal", "scenario"]
    assert [rate_above(cell.parts, amount) for amount in (5e6, 5e7)] == pytest.approx([0.1, 0.01])
    assert rate_above(cell.parts, 5000) - 0.1 == pytest.approx(rate_above([plain], 5000) - rate_above([plain], 5e6))
    parts = [Compound(part.frequency, part.severity) for part in cell.parts]
    assert (cell.severity, aggregate_parts(parts).measures[0].var) == (None, cell.measures[0].var)


def test_a_scenario_milder_than_the_losses_is_warned_of():
    points = (ScenarioPoint(10, 50_000), ScenarioPoint(100, 100_000))
    assert "milder_scenario" in codes(run(EVENTS, scenarios=(Scenario("mild", points, cell="fraud"),)))


def peers(kind="fraud"):
    """Banks of 1, 4 and 16 times our size, whose losses go with its square root and whose counts go with it."""
    sizes = {"same": 1, "larger": 4, "largest": 16}
    amounts = [pareto(100 * size, 0.6, 1e6 * size**0.5, seed=size) for size in sizes.values()]
    return bank({kind: np.concatenate(amounts)}, 1e6, np.repeat(list(sizes), [100, 400, 1600])), sizes


def test_external_losses_are_scaled_and_take_over_above_the_join():
    theirs, sizes = peers()
    result = run(EVENTS, theirs, model=LOGNORMAL, external=External(2e6, 1, sizes, 0.5, families=("pareto",)))
    internal, external = result.cells[0].parts
    assert internal.severity.support[1] == external.severity.support[0] == 2e6
    assert external.frequency.annual_mean == pytest.approx(10 * 2 ** (-1 / 0.6), rel=0.15)
    assert external.severity.highest_moment == pytest.approx(1 / 0.6, rel=0.1)
    [measure] = result.total.measures
    assert measure.var_without_external == run(EVENTS, model=LOGNORMAL).total.measures[0].var < measure.var
    assert measure.interval_low < measure.var < measure.interval_high


def test_a_bank_whose_scaled_threshold_is_above_the_join_counts_for_less():
    amounts = pareto(4000, 0.6, 1e6)
    small = amounts[2000:][amounts[2000:] >= 2e6] / 2
    theirs = bank(np.concatenate((amounts[:2000], small)), 1e6, ["same"] * 2000 + ["small"] * len(small))
    external = External(1e6, 1, {"same": 1, "small": 0.25}, 0.5, 0.0, families=("pareto",))
    assert run(EVENTS, theirs, external=external).cells[0].parts[1].frequency.annual_mean == pytest.approx(
        200, rel=0.03
    )


def peers_with(counts, sizes):
    names = [f"bank-{number}" for number in range(len(sizes))]
    events = bank(pareto(int(sum(counts)), 0.6, 1e6), 1e6, np.repeat(names, counts))
    return events, External(1e6, 1, dict(zip(names, sizes, strict=True)), 0.0, "regressed", families=("pareto",))


def test_the_power_of_size_for_counts_is_that_of_a_negative_binomial_regression():
    sizes = np.geomspace(0.2, 30, 25)
    counts = np.random.default_rng(3).negative_binomial(5, 5 / (5 + 40 * sizes**0.6))

    def negated(point):
        size, means = math.exp(point[2]), np.exp(point[0] + point[1] * np.log(sizes))
        return -stats.nbinom.logpmf(counts, size, size / (size + means)).sum()

    best = optimize.minimize(negated, [3, 1, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}).x
    theirs, external = peers_with(counts, sizes)
    result = run(EVENTS, theirs, model=LOGNORMAL, external=external)
    found = result.external.frequency_exponent
    assert found.value == pytest.approx(best[1], abs=1e-4)
    assert result.cells[0].parts[1].frequency.annual_mean == pytest.approx(math.exp(best[0]) / 10, rel=1e-3)
    aside = optimize.minimize(lambda rest: negated([rest[0], best[1] + found.standard_error, rest[1]]), best[::2])
    assert aside.fun - negated(best) == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize(("counts", "sizes"), [([20, 40], [1, 2]), ([20, 30, 40], [2, 2, 2]), ([0, 0, 40], [1, 2, 4])])
def test_banks_that_cannot_show_the_power_for_counts_are_refused(counts, sizes):
    theirs, external = peers_with(counts, sizes)
    with pytest.raises(ModelError, match=r"State external\.frequency_exponent"):
        run(EVENTS, theirs, model=LOGNORMAL, external=external)


def test_a_kind_of_loss_that_only_other_banks_had_becomes_a_cell():
    theirs, sizes = peers("arson")
    result = run(EVENTS, theirs, external=External(2e6, 1, sizes, 0.5))
    arson = result.cells[0]
    assert (arson.name, arson.source, arson.loss_count) == ("arson", "external", 0)
    assert arson.measures[0].var_without_external == 0 < arson.measures[0].var
    assert "no_external_losses" in codes(result)


@pytest.mark.parametrize(
    ("external", "fault"),
    [
        (External(2e6, 1, {"same": 1}), "no size for 'larger'"),
        (External(1e4, 1, peers()[1], 0.5), r"Raise external\.above"),
        (External(2e6, 1e9, peers()[1]), "one unit"),
    ],
)
def test_external_losses_that_cannot_be_scaled_are_refused(external, fault):
    with pytest.raises(ModelError, match=fault):
        run(EVENTS, peers()[0], external=external)
