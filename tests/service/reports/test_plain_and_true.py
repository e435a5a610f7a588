"""A report's words, evidence and workbook."""

import copy
import re
from collections import Counter

import numpy as np
import pytest

from service.reports import render_report
from service.reports.kinds.warnings import plain_message
from service.reports.stored import Record
from tests.support.banks import bank, pareto, stored
from tests.support.figures import quick_run
from tests.support.register import Register, loss
from tests.support.reports import Page, report, rows_of, workbook

RAW = re.compile(r"`|\bgpd\b|--[a-z]|\b[a-z]+_[a-z_]+\b")


def book_of(client, job):
    return workbook(report(client, job, "xlsx").content)


@pytest.mark.parametrize("name", ["56 cells", "no mean", "smooth", "preset", "plain"])
def test_a_capital_report_has_no_raw_names_and_no_empty_sections(client, jobs, name):
    text = Page(report(client, jobs[name]).text).text
    assert RAW.findall(text) == []
    assert text.count("A cell is a group of losses") == 1
    assert "Sensitivities" not in text[: text.rindex("Pinned inputs")]


def test_warnings_keep_their_figures_and_users_text_but_name_no_setting(client):
    register, generator = Register(client).create(), np.random.default_rng(1)
    years = [year for year in range(2015, 2025) for _ in range(3 * (year - 2014))]
    amounts = 1000 * (1 + generator.pareto(1.5, len(years)))
    losses = [
        loss(f"L{place}", f"{amounts[place]:.2f}", f"{year}-{place % 12 + 1:02}-{place % 28 + 1:02}")
        for place, year in enumerate(years)
    ]
    register.post(*losses, loss("observed_from", "2000", "1915-06-15"))
    job = quick_run(register)
    codes = {warning["code"] for warning in job["result"]["warnings"]}
    assert codes >= {"assumed_period", "outlying_date", "unstated_threshold", "frequency_trend"}
    text = Page(report(client, job).text).text
    assert RAW.findall(text) == ["observed_from"]
    assert "threshold of 1,000" in text


def test_a_parts_name_is_not_respelt():
    warning = Record({"code": "poor_fit", "part": "my_gpd gpd", "message": "my_gpd gpd: Not like this gpd."})
    assert plain_message(warning) == "my_gpd gpd: Not like this GPD."


def test_an_older_result_is_warned_of_a_vanished_alpha_and_shows_the_bootstraps_floor(client, jobs):
    result = copy.deepcopy(jobs["no mean"]["result"])
    [cell] = result["cells"]
    body = {"family": "pareto", "alpha": 7.9e-11, "minimum": 1000, "upper": 5000}
    pieces = [{"weight": 0.5, "severity": body}, {"weight": 0.5, "severity": {**cell["severity"], "lower": 5000}}]
    cell["severity"] = {"family": "spliced", "pieces": pieces}
    cell["candidates"][0]["tests"] |= {"replicates": 199, "ks": {"p_value": 1 / 200}, "cvm": {"p_value": 2 / 200}}
    page = Page(render_report(client.app.state.database, "capital_run", {}, result, "html").decode())
    assert "lies at a limit of its family" in page.text
    assert "7.9e-11" not in page.text
    tests = dict(zip(*page.tables["Candidates"][:2], strict=True))
    assert (tests["KS"], tests["CvM"]) == ("≤\xa00.005", "0.010")


def test_a_run_warns_of_a_pareto_body_whose_alpha_vanishes(client):
    # Even amounts grow denser on a logarithmic scale, which no Pareto does.
    amounts = np.concatenate([np.linspace(1001, 4999, 80), pareto(60, 0.4, 5000)])
    register = stored(client, bank({"external_fraud": amounts}, threshold=1000))
    job = quick_run(register, model={"body": "pareto", "tail": {"family": "gpd", "threshold": 5000}})
    assert "boundary_fit" in {warning["code"] for warning in job["result"]["warnings"]}
    assert "alpha near 0" in Page(report(client, job).text).text


def test_the_past_and_the_counts_are_those_of_the_register(client, register, jobs):
    job = jobs["56 cells"]
    losses = [each for each in register.pages("/losses", revision=job["request"]["revision"]) if each["id"] != "small"]
    amounts, book = Counter(), book_of(client, job)
    for each in losses:
        amounts[each["accounted_on"][:4]] += float(each["gross_amount"])
    [(year, worst)] = amounts.most_common(1)
    past = {row["Figure"]: row["Amount (EUR)"] for row in rows_of(book["Beside the losses seen"])}
    assert past[f"Worst year, {year}"] == pytest.approx(worst)
    assert list(past.values())[-1] == max(float(each["gross_amount"]) for each in losses)
    counts = rows_of(book["Counts by year"])
    assert sum(row["Losses"] for row in counts) == len(losses)
    assert sum(row["Model's mean"] for row in counts) == pytest.approx(len(losses), rel=0.01)


def test_the_summary_is_the_start_of_the_report(client, jobs):
    summary, whole = (Page(report(client, jobs["plain"], format).text) for format in ("summary", "html"))
    assert list(summary.tables) == ["Beside the losses seen", "Largest losses"]
    assert list(summary.tables.items()) == list(whole.tables.items())[:2]


def test_every_workbook_has_contents_filters_and_charts(client, jobs):
    for name, job in jobs.items():
        book = book_of(client, job)
        assert [row["Sheet"] for row in rows_of(book["Contents"])] == book.sheetnames[1:]
        assert all(sheet.auto_filter.ref for sheet in book if "harts" not in sheet.title)
        assert name == "comparison" or book["Charts"]._charts


def test_a_workbook_has_intervals_and_parameters_as_numbers(client, jobs):
    book, result = book_of(client, jobs["no mean"]), jobs["no mean"]["result"]
    [cell], [measure] = result["cells"], result["total"]["measures"]
    summary = {row["Item"]: row["Value"] for row in rows_of(book["Summary"])}
    assert summary["VaR: interval from"] == pytest.approx(measure["interval_low"], rel=1e-14)
    parameters = {row["Parameter"]: row["Value"] for row in rows_of(book["Parameter values"])}
    assert parameters["Xi"] == pytest.approx(cell["severity"]["xi"], rel=1e-14)
