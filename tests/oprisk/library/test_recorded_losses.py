"""The library's fits on losses as they are really recorded."""

import numpy as np
import pytest
from scipy import stats

import oprisk

AMOUNTS = np.random.default_rng(1).lognormal(9, 1.5, 400)


def codes(result):
    return {warning.code for warning in result.warnings}


def fit(amounts, family="lognormal", **options):
    return oprisk.fit_severity(amounts, family, replicates=0, **options)


def test_censored_losses_count_by_their_survival_and_an_unmarked_pile_warns():
    capped, censored = np.minimum(AMOUNTS, 5e4), AMOUNTS > 5e4
    mu, sigma = stats.norm.fit(stats.CensoredData.right_censored(np.log(capped), censored))
    fitted = fit(capped, censored=censored)
    assert (fitted.severity.mu, fitted.severity.sigma) == pytest.approx((mu, sigma), abs=1e-3)
    assert codes(fit(capped)) - codes(fitted) == {"possible_censoring"}
    assert oprisk.analyse_tail(capped, threshold=1e4, censored=censored).dedh is None


@pytest.mark.parametrize(("extra", "code"), [(60.0, "heaped_amounts"), (1e-26, "negligible_amounts")])
def test_heaps_and_tokens_are_set_apart_unless_kept(extra, code):
    amounts = np.append(AMOUNTS, [extra] * 300)
    assert fit(amounts).severity.sigma == pytest.approx(np.log(AMOUNTS).std())
    assert code in codes(fit(amounts))
    assert fit(amounts, heaps="keep").severity.sigma == pytest.approx(np.log(amounts).std())


def test_an_unstated_threshold_is_taken_only_where_nothing_is_named():
    amounts = AMOUNTS[AMOUNTS >= 10_000]
    assert fit(amounts, None).severity == fit(amounts, None, threshold=10_000).severity
    assert "unstated_threshold" in codes(fit(amounts, None)) & codes(fit(amounts))
    assert fit(amounts).severity.support[0] == 0
    assert "unstated_threshold" not in codes(fit(amounts, None, threshold=0))


def test_rounding_is_named_and_can_be_overridden():
    figures = np.rint(AMOUNTS / 5000) * 5000
    found, exact = fit(figures, threshold=10_000), fit(figures, threshold=10_000, rounding=0)
    assert (found.severity.support[0], exact.severity.support[0]) == (7500, 10_000)
    assert "rounded_amounts" in codes(found) - codes(exact)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"censored": [True]}, "one for each"),
        ({"censored": ["no"] * 400}, "True and False"),
        ({"censored": [True] * 400}, "not censored"),
        ({"heaps": "drop"}, "set_apart or keep"),
        ({"rounding": -1}, "rounding step"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(oprisk.ModelError, match=words):
        fit(AMOUNTS, **options)
