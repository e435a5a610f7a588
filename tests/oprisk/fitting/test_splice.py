import math

import numpy as np
import pytest

from oprisk.diagnostics import ModelError
from oprisk.fitting import Sample, fit_severity, fit_splice, pp_points, qq_points, tail_points
from oprisk.severity import GPD, Exponential, Lognormal, Pareto, Piece, Spliced

TWO = Spliced((Piece(0.85, Lognormal(9, 0.8).between(2000, 25_000)), Piece(0.15, Pareto(0.7, 25_000))))
THREE = Spliced(
    (
        Piece(0.6, Exponential(1500).between(None, 5000)),
        Piece(0.3, Lognormal(8.5, 0.9).between(5000, 40_000)),
        Piece(0.1, GPD(0.9, 8000, 40_000)),
    )
)


def drawn(severity, count, seed=1):
    return severity.quantile(np.random.default_rng(seed).random(count))


def test_stated_breaks_give_each_piece_its_own_fit_and_tests():
    amounts = drawn(TWO, 3000)
    splice = fit_splice(Sample(amounts, 2000), ["lognormal", "pareto"], [25_000], replicates=99)
    body, tail = splice.pieces.values()
    above = amounts[amounts > 25_000]
    assert body.severity == fit_severity("lognormal", Sample(amounts[amounts <= 25_000], 2000, 25_000)).severity
    assert tail.fits[0].fit.base.alpha == pytest.approx(1 / np.log(above / 25_000).mean())
    assert splice.weights == pytest.approx((1 - len(above) / 3000, len(above) / 3000))
    assert not body.fits[0].tests.rejected
    assert not tail.fits[0].tests.rejected
    assert splice.log_likelihood == pytest.approx(splice.severity.log_density(amounts).sum())
    assert splice.bic == pytest.approx(4 * math.log(3000) - 2 * splice.log_likelihood)
    assert [warning.code for warning in splice.warnings] == ["infinite_mean"]


@pytest.mark.parametrize("factor", [1, 1e-6])
def test_breaks_are_found_in_any_unit(factor):
    sample = Sample(factor * drawn(THREE, 3000))
    splice = fit_splice(sample, [("exponential", "lognormal"), "lognormal", ("pareto", "gpd")], replicates=0)
    assert splice.breaks == pytest.approx((5000 * factor, 40_000 * factor), rel=0.12)
    assert list(splice.pieces) == ["left_wing", "centre", "tail"]
    assert splice.pieces["tail"].best.family == "gpd"


def test_weights_allow_for_thresholds_inside_the_pieces():
    amounts = drawn(TWO, 20_000)
    thresholds = np.random.default_rng(2).choice([2000, 12_000, 60_000], len(amounts))
    sample = Sample(amounts[amounts >= thresholds], thresholds[amounts >= thresholds])
    splice = fit_splice(sample, ["lognormal", "pareto"], [25_000], replicates=0)
    assert splice.weights[1] == pytest.approx(0.15, abs=0.01)
    log_likelihood = (
        splice.severity.log_density(sample.amounts).sum() - splice.severity.log_survival(sample.thresholds).sum()
    )
    assert splice.log_likelihood == pytest.approx(log_likelihood)


def test_a_piece_starts_at_its_break_whatever_thresholds_its_losses_have():
    amounts = drawn(TWO, 300)
    thresholds = np.where(amounts == amounts.max(), 1000, 2000)
    splice = fit_splice(Sample(amounts, thresholds), ["lognormal", "pareto"], [25_000], replicates=19)
    assert splice.pieces["body"].severity.support == (1000, 25_000)
    assert splice.pieces["body"].fits[0].tests.replicates == 19


def test_rounded_losses_at_a_break_do_not_reject_the_pieces():
    sample = Sample(drawn(TWO, 4000).round(-3), 2000)
    splice = fit_splice(sample, ["lognormal", "pareto"], [25_000], replicates=99)
    assert "poor_fit" not in [warning.code for warning in splice.warnings]


def test_an_empirical_body_repeats_its_losses():
    amounts = drawn(TWO, 500)
    splice = fit_splice(Sample(amounts, 2000), ["empirical", "gpd"], replicates=0)
    assert splice.bic is None
    assert splice.severity.cdf(6000) == pytest.approx(np.mean(amounts <= 6000))


@pytest.mark.parametrize(
    ("families", "breaks", "words"),
    [
        (["lognormal"], None, "two or three"),
        (["lognormal", "empirical"], None, "cannot be the tail"),
        (["lognormal", "gpd"], [1000], "above the threshold"),
        (["lognormal", "gamma", "gpd"], [9000, 8000], "must rise"),
        (["lognormal", "gpd"], [2001], "body: The losses from 2,000 to 2,001"),
        (["lognormal", "gamma", "gpd"], None, "State the breaks"),
    ],
)
def test_refusals(families, breaks, words):
    with pytest.raises(ModelError, match=words):
        fit_splice(Sample(drawn(TWO, 25), 2000), families, breaks)


def test_plots_are_thinned_but_keep_the_largest_losses():
    amounts = TWO.quantile((np.arange(5000) + 0.5) / 5000)
    for plot in (qq_points, pp_points, tail_points):
        points = plot(TWO, Sample(amounts, 2000), 60)
        shown = [point.amount for point in points]
        assert len(set(shown)) == 60
        assert [shown[0], *shown[-15:]] == [amounts[0], *amounts[-15:]]
        assert [point.fitted for point in points] == pytest.approx([point.empirical for point in points])


def test_plots_count_a_loss_only_from_its_own_threshold():
    amounts, thresholds = drawn(TWO, 20_000), np.resize([2000, 15_000], 20_000)
    points = pp_points(TWO, Sample(amounts[amounts >= thresholds], thresholds[amounts >= thresholds]))
    assert [point.empirical for point in points] == pytest.approx([point.fitted for point in points], abs=0.015)
