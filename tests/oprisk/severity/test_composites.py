"""Empirical and spliced severities."""

import math

import numpy as np
import pytest
from scipy import integrate

from oprisk.diagnostics import ModelError
from oprisk.severity import Empirical, Exponential, Lognormal, Pareto, Piece, Spliced, severity_from_dict
from tests.oprisk.severity.examples import BODY_AND_TAIL, NESTED, OVERLAPPING, SPLICES, VALUES, WITH_A_GAP, splice

pytestmark = pytest.mark.filterwarnings("error")


each_splice = pytest.mark.parametrize("severity", SPLICES, ids=["joined", "gap", "overlap", "nested", "cut"])


def test_empirical_figures_are_the_samples_own():
    severity, x = Empirical(VALUES), np.array([-1, 0, 2, 3, 8.5, 40, 99, math.inf])
    column = VALUES[:, None]
    assert severity.survival(x).tolist() == (column > x).mean(axis=0).tolist()
    assert severity.limited_mean(x) == pytest.approx(np.minimum(column, x).mean(axis=0))
    assert severity.excess_mean(x) == pytest.approx(np.maximum(column - x, 0).mean(axis=0))
    assert (severity.variance, severity.moment(3)) == pytest.approx((VALUES.var(), (VALUES**3).mean()))
    assert [each.tolist() for each in severity.atoms] == [[0, 3, 7, 9, 12, 25, 40], [0.1, 0.3, 0.2, 0.1, 0.1, 0.1, 0.1]]


@pytest.mark.parametrize("count", [1, 3, 10, 49, 100_003])
def test_an_empirical_quantile_on_a_step_is_that_steps_value(count):
    ranks = np.arange(1, count + 1)
    severity = Empirical(ranks)
    assert np.array_equal(severity.quantile(ranks / count), ranks)
    assert np.array_equal(severity.inverse_survival((count - ranks) / count), ranks)
    assert np.array_equal(severity.quantile((ranks - 0.999) / count), ranks)


def test_empirical_bounds_are_inclusive():
    assert Empirical(VALUES).between(7, 25) == Empirical([7, 7, 9, 12, 25])


@each_splice
def test_a_splices_means_are_integrals_of_its_survival(severity):
    jumps = [*severity.atoms[0], *severity.breaks]

    def area(end, power=1):
        inside = [jump for jump in jumps if 0 < jump < end]
        return integrate.quad(lambda x: power * x ** (power - 1) * severity.survival(x), 0, end, points=inside or None)[
            0
        ]

    for x in (2.5, 20, 130):
        assert severity.limited_mean(x) == pytest.approx(area(x), rel=1e-8)
        assert severity.limited_mean(x) + severity.excess_mean(x) == pytest.approx(severity.mean, rel=1e-12)
    far = integrate.quad(lambda x: 2 * x * severity.survival(x), 150, math.inf)[0]
    assert severity.moment(2) == pytest.approx(area(150, 2) + far, rel=1e-7)
    assert severity.variance == pytest.approx(severity.moment(2) - severity.mean**2, rel=1e-10)


@each_splice
def test_a_splices_density_and_atoms_make_up_its_cdf(severity):
    smooth = integrate.quad(lambda x: np.exp(severity.log_density(x)), 0, 120, points=[3, 20, 100])[0]
    assert smooth + severity.atoms[1].sum() == pytest.approx(severity.cdf(120), rel=1e-8)


@each_splice
@pytest.mark.parametrize("count", [3, 2000])
def test_a_splices_inverse_is_the_least_amount_that_reaches_the_probability(severity, count):
    survivals = np.append(np.random.default_rng(count).random(count), [1e-9, 1e-200])
    x = severity.inverse_survival(survivals)
    assert (severity.survival(x * (1 + 1e-10)) <= survivals).all()
    assert (severity.survival(x * (1 - 1e-10) - 1e-300) > survivals).all()
    assert severity.quantile([0, 1]).tolist() == list(severity.support)


@pytest.mark.parametrize("severity", [WITH_A_GAP, OVERLAPPING, NESTED], ids=["gap", "overlap", "nested"])
def test_a_quantile_at_the_top_of_an_atom_is_the_atom(severity):
    amounts = severity.atoms[0]
    assert severity.quantile(severity.cdf(amounts)) == pytest.approx(amounts, rel=1e-12, abs=1e-12)
    assert severity.inverse_survival(severity.survival(amounts)) == pytest.approx(amounts, rel=1e-12, abs=1e-12)


def test_a_tail_of_tiny_weight_keeps_its_accuracy():
    severity = splice((1, Exponential(1).between(None, 10)), (1e-30, Pareto(2, 10)))
    assert severity.survival(100) == pytest.approx(1e-32, rel=1e-12, abs=0)
    assert severity.inverse_survival(1e-32) == pytest.approx(100, rel=1e-12)
    assert severity.highest_moment == 2


def test_the_point_where_two_pieces_meet_is_counted_once():
    body = BODY_AND_TAIL.pieces[0].severity
    assert BODY_AND_TAIL.log_density(20) == pytest.approx(math.log(0.9) + body.log_density(20))
    assert BODY_AND_TAIL.breaks.tolist() == [20]


def test_cutting_a_splice_conditions_the_whole():
    x = np.array([3, 5, 19, 45, 110])
    kept = NESTED.survival(3 - 1e-13) - NESTED.survival(150)
    assert NESTED.between(3, 150).survival(x) == pytest.approx((NESTED.survival(x) - NESTED.survival(150)) / kept)
    assert BODY_AND_TAIL.between(1e200).survival(2e200) == pytest.approx(1 / 8)


def test_cutting_a_splice_drops_a_piece_too_far_out_to_matter():
    severity = splice((1, Lognormal(0, 1e-5)), (1, Pareto(2, 1))).between(100)
    assert severity.survival(200) == pytest.approx(0.25)


@each_splice
def test_a_splice_comes_back_from_its_dict_and_scales(severity):
    assert severity_from_dict(severity.to_dict()) == severity
    assert severity.scaled(1024).quantile(0.83) == pytest.approx(1024 * severity.quantile(0.83))


def test_weights_may_be_of_any_size():
    assert splice((1e308, Empirical([1])), (1e308, Empirical([3]))).mean == 2


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Empirical([]), "empty"),
        (lambda: Empirical([0, 0]), "all zero"),
        (lambda: Empirical([1, math.nan]), "finite"),
        (lambda: Empirical([1, -1]), "zero or more"),
        (lambda: Empirical(VALUES).between(13, 24), "no losses left"),
        (lambda: WITH_A_GAP.between(50, 100), "no losses left"),
        (lambda: Spliced(()), "empty"),
        (lambda: Piece(0, Exponential(1)), "`weight` must be above 0"),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(ModelError, match=words):
        make()
