"""Censoring, heaps and unstated thresholds, in each calculation that takes `data`."""

import numpy as np
import pytest
from scipy import stats

from tests.support.api import calculate, refusal
from tests.support.register import Register, loss
from tests.support.reports import Page, report, succeeded

FITS, TAILS = "/v1/severity-fits", "/v1/tail-analyses"
LOGNORMAL = {"families": ["lognormal"], "replicates": 0}
AMOUNTS = np.random.default_rng(1).lognormal(9, 1.5, 400).round(2)
CAPPED, CENSORED = np.minimum(AMOUNTS, 8e4).tolist(), (AMOUNTS > 8e4).tolist()


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


@pytest.fixture(scope="module")
def register(client):
    """Losses up to a limit, and 200 fees."""
    rows = zip([*CAPPED, *[25] * 200], [*CENSORED, *[False] * 200], strict=True)
    made = Register(client).create(observed_from="2015-01-01", observed_to="2024-12-31")
    made.post(
        *(
            loss(None, f"{amount:.2f}", f"{2015 + row % 10}-{1 + row // 10 % 12:02}-15", censored=censored)
            for row, (amount, censored) in enumerate(rows)
        )
    )
    return made


def test_a_dataset_and_amounts_give_the_censored_fit(client, register):
    expected = stats.norm.fit(stats.CensoredData.right_censored(np.log(CAPPED), CENSORED))
    for data in ({"dataset": register.name}, {"amounts": CAPPED, "censored": CENSORED}):
        result = calculate(client, FITS, {"data": data, **LOGNORMAL})
        severity = result["fits"][0]["severity"]
        assert (severity["mu"], severity["sigma"]) == pytest.approx(expected, abs=1e-3)
        assert "possible_censoring" not in codes(result)
    assert "possible_censoring" in codes(calculate(client, FITS, {"data": {"amounts": CAPPED}, **LOGNORMAL}))


@pytest.mark.parametrize("path", [FITS, TAILS, "/v1/frequency-fits"])
def test_heaps_are_counted_out_unless_kept(client, register, path):
    apart, kept = (
        calculate(client, path, {"data": {"dataset": register.name, **option}, "replicates": 0})
        for option in ({}, {"heaps": "keep"})
    )
    assert (apart["count"], kept["count"]) == (400, 600)
    assert "heaped_amounts" in codes(apart) - codes(kept)


@pytest.mark.parametrize(
    ("path", "more", "words"),
    [
        (TAILS, {"replicates": 19}, "are left out"),
        ("/v1/block-maxima", {"block": "quarter"}, "blocks with a censored loss"),
        (FITS, {"splice": {}, "replicates": 19}, "Spliced"),
    ],
)
def test_censored_losses_are_reported(client, register, path, more, words):
    job = succeeded(client, path, {"data": {"dataset": register.name}, **more})
    assert words in Page(report(client, job).text).text
    assert report(client, job, "xlsx").content.startswith(b"PK")


def test_an_unstated_threshold_is_taken_only_where_nothing_is_named(client):
    def start(data, **more):
        body = {"data": {"amounts": AMOUNTS[AMOUNTS >= 10_000].tolist(), **data}, "replicates": 0, **more}
        result = calculate(client, FITS, body)
        return result["fits"][0]["severity"].get("lower"), "unstated_threshold" in codes(result)

    assert start({}) == (10_000, True)
    assert start({}, families=["lognormal"]) == (None, True)
    assert start({"threshold": 0}) == (None, False)


def test_a_rounded_fit_cut_at_a_round_figure_ends_there(client):
    data = {"amounts": (np.rint(AMOUNTS / 5000) * 5000).tolist(), "threshold": 10_000}
    result = calculate(client, FITS, {"data": data, "upper": 30_000, **LOGNORMAL})
    assert (result["fits"][0]["severity"]["lower"], result["fits"][0]["severity"]["upper"]) == (7500, 30_000)
    assert {"rounded_amounts", "above_upper"} <= codes(result)


def test_censored_needs_one_flag_for_each_amount(client, register):
    assert "one of censored" in str(refusal(client, FITS, {"data": {"amounts": CAPPED, "censored": [True]}}))
    assert "goes with amounts" in str(refusal(client, FITS, {"data": {"dataset": register.name, "censored": [True]}}))
