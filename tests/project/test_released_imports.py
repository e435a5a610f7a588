"""Programs copied from the first release's manual keep working, though they import from private modules."""

import numpy as np
import pytest


def test_aggregation():
    from oprisk.aggregation import aggregate
    from oprisk.frequency import Poisson
    from oprisk.severity import Lognormal

    [measure] = aggregate(Poisson(104), Lognormal(1.42, 2.38)).measures
    assert measure.var_low < 115_791.2 < measure.var_high


def test_capital():
    from oprisk.capital import CapitalSettings, Dependence, StatedCell, run_capital
    from oprisk.frequency import Poisson
    from oprisk.severity import GPD, Lognormal

    cells = (
        StatedCell("fraud", Poisson(mean=25), Lognormal(mu=9, sigma=2)),
        StatedCell("legal", Poisson(mean=8), GPD(xi=0.6, scale=60_000, location=10_000)),
    )
    run = run_capital(None, CapitalSettings(cells=cells, dependence=Dependence("independent")))
    assert sum(cell.measures[0].allocated for cell in run.cells) == pytest.approx(run.total.measures[0].var)


def test_frequency_fits():
    from oprisk.fitting.counts import Counts, assess_stationarity, fit_frequencies

    danish_fires = [166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218]
    assert fit_frequencies(Counts(danish_fires)).best.frequency.annual_mean == pytest.approx(np.mean(danish_fires))
    assert assess_stationarity(Counts(danish_fires)).structural_break.p_value < 0.05


def test_models():
    from oprisk.frequency import Poisson
    from oprisk.severity import Pareto

    severity = Pareto(alpha=0.95, minimum=30).between(upper=11_000)
    assert 30 < severity.limited_mean(1000) < severity.mean < severity.inverse_survival([0.01, 1e-6])[1] < 11_000
    assert np.allclose(Poisson(mean=2, periods_per_year=12).annual_cumulants(), 24)


def test_severity_fits():
    from oprisk.fitting import Sample, assess_fit, fit_severity

    made_up = np.random.default_rng(1).lognormal(9, 2, 2000)
    sample = Sample(made_up[made_up >= 10_000], thresholds=10_000)
    fit = fit_severity("lognormal", sample)
    assert abs(fit.severity.to_dict()["mu"] - 9) < 3 * fit.standard_errors["mu"]
    assert assess_fit(fit, sample).ad.p_value > 0.01


def test_simulation():
    from oprisk.frequency import Poisson
    from oprisk.severity import GPD
    from oprisk.simulation import iterate_years, simulate_years

    frequency, severity = Poisson(20), GPD(xi=0.6, scale=60_000, location=10_000)
    years = simulate_years(frequency, severity, 100_000, seed=1, layer=(1e6, 5e6))
    assert 0 < years.covered.mean() < years.totals.mean()
    largest = max(run.totals.max() for run in iterate_years(frequency, severity, 100_000, seed=1))
    assert largest == pytest.approx(years.totals.max())


def test_tails():
    from oprisk.tails import Maxima, analyse_maxima, analyse_tail

    made_up = 10_000 * (1 + np.random.default_rng(1).pareto(1.5, 1200))
    analysis = analyse_tail(made_up, replicates=199, scan_replicates=0)
    quantile = analysis.peaks.gpd.quantiles[0]
    assert analysis.threshold_choice.reason
    assert quantile.interval_low < 10_000 * 1000 ** (1 / 1.5) < quantile.interval_high
    levels = analyse_maxima(Maxima(made_up.reshape(40, 30).max(axis=1))).return_levels
    assert levels[0].amount < levels[1].amount
