"""The compiled pieces against NumPy, finite differences and the severities' own formulas."""

import numba
import numpy as np
import pytest

from oprisk.fitting import FITTED_FAMILIES, Sample, fit_severity
from oprisk.fitting.kernels import elementary
from oprisk.fitting.likelihoods import fitter_of
from oprisk.fitting.likelihoods.pooling import pool_losses, pool_thresholds


@numba.njit
def elementary_functions(values):
    out = np.empty((4, len(values)))
    for i, x in enumerate(values):
        out[0, i], out[1, i] = elementary.exp(x), elementary.log(abs(x))
        out[2, i], out[3, i] = elementary.log1p(abs(x)), elementary.cdf_from_hazard(abs(x))
    return out


def test_elementary_functions_match_numpy():
    sizes = np.concatenate((np.geomspace(1e-300, 700, 4000), np.linspace(0.001, 3, 4000), [0, 1, np.inf]))
    values = np.concatenate((sizes, -sizes))
    wide = values.astype(np.longdouble)  # In double precision, NumPy's own last bits vary with the processor.
    with np.errstate(divide="ignore"):
        expected = np.array([np.exp(wide), np.log(abs(wide)), np.log1p(abs(wide))], dtype=np.float64)
    found = elementary_functions(values)
    np.testing.assert_allclose(found[:3], expected, rtol=1e-15)
    np.testing.assert_allclose(found[3], -np.expm1(-abs(values)), rtol=2e-13)


def losses(seed, count=400, thresholds=(0.0,), upper=None):
    random = np.random.default_rng(seed)
    amounts, lower = random.lognormal(9, 1.2, 4 * count), random.choice(thresholds, 4 * count)
    kept = np.flatnonzero((amounts >= lower) & (amounts <= (upper or np.inf)))[:count]
    return Sample(amounts[kept], lower[kept], upper)


BOUNDS = [((0.0,), None), ((3000.0,), None), ((0.0, 2000.0, 9000.0), 90_000.0)]


@pytest.mark.parametrize("family", FITTED_FAMILIES)
@pytest.mark.parametrize(("thresholds", "upper"), BOUNDS)
def test_information_is_the_curvature_of_the_stated_severity(family, thresholds, upper):
    sample = losses(1, thresholds=thresholds, upper=upper)
    fitter = fitter_of(family)
    scaler = fitter.scaler(sample)
    theta = np.array([*next(fitter.starts(sample, scaler, lambda _: None)), 0.3, -0.2][: len(fitter.bounds(scaler))])
    points = scaler.points(sample)
    at_start = fitter._maximise(points, fitter._box(scaler), theta, steps=0)

    def log_likelihood(at):
        severity = fitter.severity(at.tolist(), scaler).between(None, upper)
        return severity.log_density(sample.amounts).sum() - severity.log_survival(sample.thresholds).sum()

    steps = np.diag(3e-4 * np.where(abs(theta) > 1e-3, np.minimum(abs(theta), 1), 1))
    corners = [(1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1)]
    rises = [
        [sum(sign * log_likelihood(theta + a * u + b * v) for a, b, sign in corners) for u in steps] for v in steps
    ]
    curvature = np.array(rises) / (4 * np.outer(steps.diagonal(), steps.diagonal()))
    assert at_start.log_likelihood + scaler.log_jacobian(points) == pytest.approx(log_likelihood(theta), abs=1e-8)
    np.testing.assert_allclose(at_start.information, curvature, rtol=2e-4, atol=2e-5 * abs(curvature).max())


@pytest.mark.parametrize("family", FITTED_FAMILIES)
@pytest.mark.parametrize(("thresholds", "upper"), BOUNDS)
def test_a_compiled_refit_gives_the_hazards_of_the_fit(family, thresholds, upper):
    sample = losses(2, thresholds=thresholds, upper=upper)
    fit = fit_severity(family, sample)
    refit = fitter_of(family).refitter(sample, fit.scaler, fit.parameters, np.array([sample.lower, upper or np.inf]))
    hazards = refit(sample.amounts[None])[0]
    expected = -fit.severity.log_survival(sample.amounts)
    np.testing.assert_allclose(hazards[:-2] - hazards[-2], expected, rtol=1e-4, atol=2e-5)


def test_pooled_points_keep_smooth_sums():
    sample = losses(3, count=20_000, thresholds=np.linspace(100, 8000, 3000))
    exact = fitter_of("burr").scaler(sample).points(sample)
    pooled = pool_thresholds(pool_losses(exact))
    assert len(pooled.values) < 1200
    assert len(pooled.thresholds) < 70
    assert pooled.weights @ np.exp(pooled.values) == pytest.approx(np.exp(exact.values).sum(), rel=1e-8)
    assert pooled.counts @ np.exp(pooled.thresholds) == pytest.approx(exact.counts @ np.exp(exact.thresholds), rel=1e-6)
