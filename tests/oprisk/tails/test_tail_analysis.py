import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from oprisk.data.indexing import restate
from oprisk.diagnostics import ModelError
from oprisk.runtime.work import Runner, running_on
from oprisk.tails import analyse_tail, choose_threshold, describe_scaling
from oprisk.tails.index import hill
from tests.support.dated_events import events_on

PARETO = stats.pareto.rvs(1.5, size=2000, random_state=1)
UNTESTED = {"replicates": 0, "scan_replicates": 0}


def codes(result):
    return {warning.code for warning in result.warnings}


def test_the_default_rule_goes_deep_into_a_pure_tail_but_stays_out_of_a_different_body():
    assert 400 < choose_threshold(PARETO).exceedances < 550
    choice = choose_threshold(np.concatenate((PARETO[:600], np.linspace(0.8, 1, 9400))))
    assert 200 < choice.exceedances < 800
    assert "next lower" in choice.reason


def test_dionnes_rule_takes_the_scans_highest_p_value_with_fifty_exceedances():
    analysis = analyse_tail(PARETO, threshold_rule="highest_p_value", replicates=0, scan_replicates=39)
    eligible = [row for row in analysis.threshold_scan if row.exceedances >= 50]
    assert len(analysis.threshold_scan) == 30
    assert analysis.peaks.threshold == max(eligible, key=lambda row: row.pareto.tests.ks.p_value).threshold


def test_a_threshold_is_found_among_heavy_ties():
    amounts = np.concatenate((PARETO[:6] + 100, np.full(500, 50.0), np.full(500, 20.0), np.full(500, 10.0)))
    assert choose_threshold(amounts).threshold == 35


def test_rounded_losses_get_a_threshold_between_round_figures_or_a_warning():
    rounded = np.round(5 * PARETO) * 1000
    chosen, stated = analyse_tail(rounded, **UNTESTED), analyse_tail(rounded, 10_000, **UNTESTED)
    assert chosen.peaks.threshold % 1000 == 500
    assert chosen.hill.xi == pytest.approx(hill(5000 * PARETO, chosen.peaks.threshold).xi, abs=0.002)
    assert "rounded_amounts" in codes(stated)
    as_exact = analyse_tail(rounded, 10_000, rounding=0, **UNTESTED)
    unrounded = hill(5000 * PARETO, 10_000).xi
    assert abs(stated.hill.xi - unrounded) < abs(as_exact.hill.xi - unrounded) / 3
    assert codes(as_exact) - codes(stated) >= {"tied_threshold"}


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_does_not_matter(unit):
    plain, scaled = (
        analyse_tail(PARETO * factor, replicates=19, scan_replicates=0, rounding=0) for factor in (1, unit)
    )
    assert (scaled.peaks.exceedances, scaled.hkkp.xi) == pytest.approx((plain.peaks.exceedances, plain.hkkp.xi))
    for name, tail in plain.peaks.tails.items():
        other = scaled.peaks.tails[name]
        assert other.tests.ad.p_value == tail.tests.ad.p_value
        assert other.quantiles[0].interval_high == pytest.approx(tail.quantiles[0].interval_high * unit, rel=1e-4)


def test_threads_do_not_matter():
    results = []
    for threads in (1, 3):
        with running_on(Runner(threads)):
            results.append(analyse_tail(PARETO[:300], replicates=99, scan_replicates=9))
    assert results[0] == results[1]


def test_a_thin_tail_is_rejected_only_where_it_is_heavy():
    assert analyse_tail(PARETO, **UNTESTED).thin_tail.rejected
    exponential = analyse_tail(stats.expon.rvs(size=20_000, random_state=1), 1, **UNTESTED).thin_tail
    assert (exponential.dedh_p_value < 0.025, exponential.rejected) == (True, False)
    bounded = analyse_tail(stats.genpareto.rvs(-0.7, 1, size=2000, random_state=1), **UNTESTED)
    assert not bounded.thin_tail.rejected
    assert bounded.peaks.gpd.parameters["xi"] == pytest.approx(-0.7, abs=0.1)
    assert "irregular_tail" in codes(bounded)


def test_few_exceedances_says_how_many_there_are_and_how_many_are_needed():
    analysis = analyse_tail(PARETO, float(np.sort(PARETO)[-61]), levels=[0.99, 0.999], **UNTESTED)
    assert [each.enough for each in analysis.sufficiency] == [True, False]
    assert analysis.warnings[0].message.startswith("There are 60 exceedances, and 100 are needed")


def test_the_tail_starts_where_every_source_was_collecting():
    collected_from = np.repeat([1.0, 5.0], 1000)
    options = {"collection_thresholds": collected_from, **UNTESTED}
    assert analyse_tail(PARETO * collected_from, **options).threshold_scan[0].threshold >= 5
    assert "uneven_thresholds" in codes(analyse_tail(PARETO * collected_from, 3, **options))
    with pytest.raises(ModelError, match="below the collection threshold"):
        analyse_tail(PARETO * collected_from, 0.5, **options)


def test_curves_are_thinned_and_keep_the_largest_losses():
    amounts = stats.pareto.rvs(1.5, size=30_000, random_state=2)
    analysis = analyse_tail(amounts, **UNTESTED)
    curves, largest = analysis.curves, np.sort(amounts)[-10:].tolist()
    assert all(20 < len(curve) <= 200 for curve in vars(curves).values())
    assert [point.amount for point in curves.tail[-10:]] == [point.amount for point in curves.qq[-10:]] == largest
    assert (curves.tail[-1].survival, curves.tail[0].gpd) == (1 / 30_000, None)
    assert curves.tail[-1].gpd == pytest.approx(analysis.peaks.gpd.largest_loss_probability)
    assert curves.qq[50].pareto == pytest.approx(curves.qq[50].amount, rel=0.05)


@pytest.mark.parametrize(
    ("amounts", "threshold", "words"),
    [
        ([], None, "Too few"),
        ([1, 2, 3], None, "Too few"),
        ([5] * 100, None, "Too few distinct"),
        ([1, 5, 5, 5], 2, "all equal"),
        (PARETO, 1e9, "Too few exceedances"),
        (PARETO, 0, "above zero"),
        ([*PARETO, 1e308], None, "another unit"),
        ([*PARETO, np.nan], None, "finite"),
    ],
)
def test_losses_that_show_no_tail_are_refused(amounts, threshold, words):
    with pytest.raises(ModelError, match=words):
        analyse_tail(amounts, threshold)


@settings(max_examples=20)
@given(st.lists(st.floats(1e-2, 1e12) | st.sampled_from([1.0, 50.0]), max_size=40))
def test_every_estimate_lies_inside_its_interval(amounts):
    analysis = analyse_tail([1, 2, 3, 4, 5, *amounts], levels=[0.1, 0.9, 0.999], **UNTESTED)
    for tail in analysis.peaks.tails.values():
        assert [each.amount for each in tail.quantiles] == sorted(each.amount for each in tail.quantiles)
        for quantile in tail.quantiles:
            shortfalls = quantile.expected_shortfall_interval
            assert quantile.interval_low <= quantile.amount <= quantile.interval_high
            assert shortfalls.interval_low <= quantile.expected_shortfall <= shortfalls.interval_high
            assert quantile.amount <= quantile.expected_shortfall


@pytest.mark.parametrize(("elasticity", "warnings"), [(1, set()), (0, {"index_mismatch"})])
def test_scaling_reports_the_correlation_before_and_after_restating(elasticity, warnings):
    assets = {year: 1.2 ** (year - 2015) for year in range(2015, 2025)}
    years = np.repeat(list(assets), 200)
    figures = np.array([assets[year] for year in years])
    amounts = np.round(PARETO * figures**elasticity, 2)
    events = events_on([f"{year}-05-01" for year in years], "2015-01-01", "2024-12-31", amounts)
    scaling = describe_scaling(restate(events, assets), assets)
    assert scaling.recorded.correlation == pytest.approx(stats.pearsonr(amounts, figures).statistic, rel=1e-5)
    assert (scaling.recorded.rank_correlation, scaling.recorded.p_value) == pytest.approx(
        stats.spearmanr(amounts, figures)
    )
    assert codes(scaling) == warnings


@pytest.mark.parametrize(
    ("threshold", "written"), [(1_930_840.2, "1,930,840"), (999_999.9, "1,000,000"), (1234.56, "1,234.56")]
)
def test_messages_write_amounts_in_full(threshold, written):
    with pytest.raises(ModelError, match=f"threshold of {written}, "):
        analyse_tail(PARETO, threshold, **UNTESTED)
