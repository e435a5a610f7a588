import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pytest
from scipy import stats

import oprisk
from service.demo.examples import made_up_bank
from tests.support.api import calculate, running_app
from tests.support.examples import load_demo
from tests.support.processes import ROOT

# Names may be added here, but never taken away.
PROMISED = """
Aggregation Beta Binomial Burr CapitalRun CellModel Dependence Doubt Empirical Exponential FittedSeverity Frequency
FrequencyFit GB2 GPD Gamma Geometric Insurance Loggamma Loglogistic Lognormal Measure ModelError NegativeBinomial Pareto
Piece Poisson Severity Spliced Tail TailAnalysis Weibull aggregate analyse_tail fit_frequency fit_severity run_capital
ModelWarning StatedCell analyse_maxima assess_stationarity
Backtest backtest combine_cells iterate_years simulate_years
"""
AMOUNTS = np.random.default_rng(1).lognormal(9, 2, 60)
PERIOD = {"observed_from": "2020-01-01", "observed_to": "2024-12-31"}


def test_the_promised_names_are_offered_and_documented():
    assert set(oprisk.__all__) == {*PROMISED.split(), "__version__"}
    manual = (ROOT / "docs/library.md").read_text()
    for name in PROMISED.split():
        assert getattr(oprisk, name).__name__ == {"Doubt": "ModelWarning"}.get(name, name)
        assert f"`{name}" in manual
    assert oprisk.aggregate.__module__ == "oprisk.library.stated"


def test_the_library_does_not_load_the_service():
    code = "import sys; from oprisk import *; print(*{'service', 'sqlalchemy', 'pydantic'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_fit_from_a_list_agrees_with_scipy_and_counts_what_it_leaves_out():
    fit = oprisk.fit_severity([0, 0, *AMOUNTS], "weibull", replicates=0)
    assert fit.severity.shape == pytest.approx(stats.weibull_min.fit(AMOUNTS, floc=0)[0], rel=1e-4)
    assert (fit.warnings[0].code, fit.warnings[0].message[0]) == ("zero_amount", "2")
    assert oprisk.fit_severity(np.random.default_rng(2).lognormal(9, 2, 2000), replicates=19).family == "lognormal"


def test_steady_counts_fall_back_to_poisson_and_say_so():
    fit = oprisk.fit_frequency([11, 12, 12, 13, 12, 11, 13, 12], periods_per_year=12)
    assert fit.frequency.annual_mean == pytest.approx(144)
    assert "underdispersed" in [warning.code for warning in fit.warnings]


def test_independent_stated_cells_are_one_compound_poisson():
    severity = oprisk.Lognormal(0, 2)
    cells = [oprisk.StatedCell(name, oprisk.Poisson(mean), severity) for name, mean in (("a", 30), ("b", 70))]
    run = oprisk.combine_cells(cells, dependence=oprisk.Dependence("independent"))
    assert run.total.measures[0].var == pytest.approx(5853.06, rel=1e-5)


def test_simulated_years_come_whole_or_in_batches():
    model = oprisk.Poisson(5), oprisk.Exponential(2), 40_000
    totals = oprisk.simulate_years(*model).totals
    assert totals.mean() == pytest.approx(10, rel=0.02)
    assert np.array_equal(totals, np.concatenate([batch.totals for batch in oprisk.iterate_years(*model)]))


def test_maxima_and_counts_come_as_plain_lists():
    maxima = stats.genextreme(-0.3, 100, 20).rvs(80, random_state=1)
    shape = stats.genextreme.fit(maxima, -0.3, loc=100, scale=20)[0]
    assert oprisk.analyse_maxima(list(maxima)).gev.xi == pytest.approx(-shape, abs=1e-3)
    assert oprisk.assess_stationarity([100, 200, 400, 800, 1600]).trend.annual_growth == pytest.approx(1)


def test_a_bank_from_arrays_has_the_figures_of_the_service(tmp_path):
    with running_app(tmp_path) as client:
        load_demo(client)
        served = calculate(client, "/v1/capital-runs", {"dataset": "bank"})["total"]["measures"][0]
    _, dates, amounts, _, event_types = zip(
        *(row.split(",") for row in made_up_bank().csv.decode().split()[1:]), strict=True
    )
    run = oprisk.run_capital(
        amounts, dates, observed_from="2015", observed_to="2024", threshold=10_000, event_types=event_types
    )
    assert (run.total.measures[0].var, run.total.measures[0].interval_high) == (served["var"], served["interval_high"])


def test_dates_and_labels_come_in_any_usual_form_and_no_loss_goes_uncounted():
    dates = [
        date(2021, 5, 1),
        datetime(2022, 1, 2, 3),
        np.datetime64("2023-03-04T05:06"),
        "2024-02-29",
        2020,
        2019,
    ] * 10
    labels = ["CPBP", "Clients, Products & Business Practices", None, float("nan"), "our own", "our own"] * 10
    model = oprisk.CellModel(families=("lognormal",))
    run = oprisk.run_capital(AMOUNTS, dates, event_types=labels, model=model, replicates=0, **PERIOD)
    assert {cell.name: cell.loss_count for cell in run.cells} == {
        "clients_products": 20,
        "unassigned": 20,
        "our own": 10,
    }
    assert [warning.message[:2] for warning in run.warnings if warning.code == "outside_period"] == ["10"]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: oprisk.fit_severity([1, 2, float("nan")]), r"amounts\[2\]"),
        (lambda: oprisk.fit_severity(["many"]), "numbers"),
        (lambda: oprisk.fit_severity(AMOUNTS, "normal"), "lognormal"),
        (lambda: oprisk.fit_severity(AMOUNTS, threshold=[1, 2]), "2 thresholds"),
        (lambda: oprisk.fit_frequency([1.5, 2]), "whole"),
        (lambda: oprisk.analyse_tail([]), "loss"),
        (lambda: oprisk.aggregate(oprisk.Lognormal(0, 1), oprisk.Poisson(1)), "frequency and then"),
        (lambda: oprisk.run_capital(AMOUNTS, ["03/04/2021"] * 60, **PERIOD), "03/04/2021"),
        (lambda: oprisk.run_capital(AMOUNTS, [2021], **PERIOD), "1 dates"),
    ],
)
def test_bad_input_is_refused_by_name(call, named):
    with pytest.raises(oprisk.ModelError, match=named):
        call()
