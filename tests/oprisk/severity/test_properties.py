"""What must hold for any parameters and bounds at all."""

import math

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import declared_parameters
from oprisk.severity import FAMILIES


def magnitudes(decades):
    return st.floats(-decades, decades).map(lambda power: 10.0**power)


@st.composite
def severities(draw, family):
    unit = draw(magnitudes(50))
    signs = st.sampled_from([-1, 1])
    stated = {
        name: unit if name in family.amounts else draw(magnitudes(3)) * (draw(signs) if declared.above is None else 1)
        for name, declared, _ in declared_parameters(family)
    }
    lower = draw(st.none() | magnitudes(3).map(lambda ratio: unit * ratio))
    upper = draw(st.none() | magnitudes(3).map(lambda ratio: (lower or unit) * (1 + ratio)))
    try:
        return family(**stated).between(lower, upper)
    except ModelError:
        reject()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_severity_agrees_with_itself(family, data):
    severity = data.draw(severities(family))
    survivals = np.array([0.999, 0.7, 0.1, 1e-3, 1e-9])
    x = severity.inverse_survival(survivals)
    held = (x > 1e-280) & (x < 1e280)
    x, survivals = x[held], survivals[held]
    assert (severity.survival(x * (1 - 1e-7)) >= survivals * (1 - 1e-7)).all()
    assert (severity.survival(x * (1 + 1e-7)) <= survivals * (1 + 1e-7)).all()
    assert severity.survival(x) + severity.cdf(x) == pytest.approx(np.ones_like(x), abs=1e-7)
    assert not np.isnan(severity.log_density(x)).any()
    limited = severity.limited_mean(x)
    assert ((limited <= x * (1 + 1e-12)) & (limited >= x * severity.survival(x) * (1 - 0.01))).all()
    if 1e-280 < severity.mean < 1e280:
        assert limited + severity.excess_mean(x) == pytest.approx(np.full_like(x, severity.mean), rel=1e-7, abs=0)
    assert not math.isnan(severity.variance)
