import pytest
from scipy import stats

from benchmarks import aggregation_references as references
from oprisk.aggregation import Compound, Insurance, aggregate, aggregate_parts
from oprisk.aggregation.grids.fft import Fourier
from oprisk.diagnostics import ModelError
from oprisk.frequency import Poisson, frequency_from_dict
from oprisk.severity import Empirical, Gamma, Lognormal


@pytest.mark.parametrize("discretisation", ["mean", "rounding"])
@pytest.mark.parametrize(
    "frequency",
    [
        {"family": "poisson", "mean": 10},
        {"family": "poisson", "mean": 0.002},
        {"family": "negative_binomial", "mean": 10, "size": 0.5},
        {"family": "geometric", "mean": 4},
        {"family": "binomial", "trials": 40, "probability": 0.3},
        {"family": "binomial", "trials": 40, "probability": 0.97},
        {"family": "binomial", "trials": 7, "probability": 1},
    ],
)
def test_every_frequency(frequency, discretisation):
    var, shortfall = references.gamma_series(frequency, 2, 3, 1e-3)
    result = aggregate(frequency_from_dict(frequency), Gamma(2, 3), method="panjer", discretisation=discretisation)
    assert result.measures[0].var_low <= var <= result.measures[0].var_high
    assert result.measures[0].var == pytest.approx(var, rel=1e-5)
    assert result.measures[0].expected_shortfall == pytest.approx(shortfall, rel=1e-4)


def test_it_starts_where_the_chance_of_no_loss_underflows():
    var, _ = references.gamma_series({"family": "poisson", "mean": 2000}, 2, 3, 1e-3)
    result = aggregate(Poisson(2000), Gamma(2, 3), method="panjer", tolerance=1e-3)
    assert result.measures[0].var == pytest.approx(var, rel=1e-3)


def test_a_lattice_is_exact():
    var, _ = references.convolution({"family": "poisson", "mean": 6}, [1, 4, 9], 500, 1e-3)
    assert aggregate(Poisson(6), Empirical([500, 2000, 4500]), method="panjer").measures[0].var == var


def test_parts_and_insurance_agree_with_fft():
    parts = [Compound(Poisson(3), Lognormal(0, 1)), Compound(Poisson(1), Gamma(2, 3))]
    insurance = Insurance(deductible=2, limit=5, payment_rate=0.8, default_probability=0.1)
    panjer, fft = (aggregate_parts(parts, method=name, insurance=insurance).measures[0] for name in ("panjer", "fft"))
    assert (panjer.var, panjer.net_var) == pytest.approx((fft.var, fft.net_var), rel=2e-5)


def test_a_count_so_dispersed_that_a_is_nearly_one():
    frequency = {"family": "negative_binomial", "mean": 1e9, "size": 4.5}
    result = aggregate(frequency_from_dict(frequency), Gamma(2, 3), levels=[1 - 1e-10], method="panjer", tolerance=0.1)
    true = 6e9 / 4.5 * stats.gamma(4.5).isf(1e-10)  # So many losses that only their rate matters.
    assert result.measures[0].var_low <= true <= result.measures[0].var_high


def test_hopeless_rounding_is_refused_without_a_search_on_rounded_losses(monkeypatch):
    rules, tabulate = set(), Fourier.tabulate
    monkeypatch.setattr(Fourier, "tabulate", lambda scheme, *rest: rules.add(scheme.rule) or tabulate(scheme, *rest))
    with pytest.raises(ModelError, match="FFT"):
        aggregate(Poisson(1e6), Gamma(1e7, 1), method="panjer", discretisation="rounding", levels=(0.9, 0.999))
    assert rules == {"mean"}


def test_too_much_work_is_refused_naming_fft():
    with pytest.raises(ModelError, match="FFT") as refusal:
        aggregate(Poisson(1e6), Lognormal(0, 1), method="panjer")
    assert refusal.value.code == "method_too_slow"
