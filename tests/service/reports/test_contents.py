"""What reports say, against the results and the register that they come from."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.catalog import JOB_KINDS
from service.reports import render_report
from service.reports.document import AtMost, Axis, Chart, Series
from service.reports.kinds import DESCRIBERS
from service.reports.kinds.capital.run import Run
from service.reports.kinds.warnings import summarise_warnings
from service.reports.render.drawing import can_draw, draw
from service.reports.stored import Record, Source
from service.reports.wording import TWO_FIGURES, format_compact, format_value, spell_terms
from tests.support.reports import AWKWARD_NAMES, Page, report, rows_of, succeeded, workbook


def page_of(client, job):
    return Page(report(client, job).text)


def book_of(client, job):
    return workbook(report(client, job, "xlsx").content)


def test_every_calculation_has_a_report_here(jobs):
    assert {job["kind"] for job in jobs.values()} == DESCRIBERS.keys() == JOB_KINDS.keys() - {"import"}


def test_the_workbook_has_every_table_of_the_page_with_the_same_figures(client, jobs):
    checked = 0
    for job in jobs.values():
        page, book = page_of(client, job), book_of(client, job)
        assert page.tables
        assert not re.search(r"\bnan\b|\binf\b|None\b(?!\.| were)|XXX", page.text)
        for title, rows in page.tables.items():
            stored = [value for row in book[title].iter_rows(values_only=True) for value in row]
            digits = {f"{abs(value):.2e}"[:4] for value in stored if isinstance(value, int | float)}
            headings = [cell.value for cell in book[title][4]]
            money = {place for place, name in enumerate(rows[0]) if f"{name} (EUR)" in headings}
            # Only the first part's columns are known, where several parts have this table.
            for row in takewhile(lambda row, first=rows[0]: row[0] != first[0], rows[1:]):
                for text in (row[place].lstrip("+−").replace(",", "") for place in money if place < len(row)):
                    if re.fullmatch(r"[\d.]+", text):
                        assert float(text) == float(f"{float(text):.3g}"), (title, text)
                        assert f"{float(text):.2e}"[:4] in digits, (title, text)
                        checked += 1
    assert checked > 500


def test_the_first_screen_gives_capital_its_interval_its_drivers_and_each_warning_once(client, jobs):
    result = jobs["56 cells"]["result"]
    [measure] = result["total"]["measures"]
    html = report(client, jobs["56 cells"]).text
    first = Page(html[html.index("<section") : html.index("<nav")])
    for name in ("capital", "interval_low"):
        assert " ".join(format_compact(measure[name], "EUR").split()) in first.text
    unit = {"million": 1e6, "thousand": 1e3}[re.search(r"What drives it amounts in EUR (\w+)", first.text)[1]]
    drivers = [unit * float(row[1].replace(",", "")) for row in first.tables["What drives it"][1:]]
    assert drivers[0] == pytest.approx(max(cell["measures"][0]["var"] for cell in result["cells"]), rel=0.005)
    assert sum(drivers) == pytest.approx(measure["var"], rel=0.005)
    assert sum(warning["code"] == "pooled_cell" for warning in result["warnings"]) == 56
    assert first.text.count("Loss sizes are borrowed") == 1
    assert "In 56 cells" in first.text
    assert html.count("<h3>Q-Q</h3>") == html.count("<h3>Hill</h3>") == html.count("<h3>Mean excess</h3>") == 56
    assert len(html) < 1_000_000


def test_the_losses_are_those_of_the_pinned_revision(client, register, jobs):
    job = jobs["plain"]
    stored = [each for each in register.pages("/losses", revision=job["request"]["revision"]) if each["id"] != "small"]
    assert register.get()["revision"] > job["request"]["revision"]

    def total(keep):
        return pytest.approx(sum(float(each["gross_amount"]) for each in stored if keep(each)))

    book = book_of(client, job)
    heat = {row["Business line"]: row for row in rows_of(book["Amount by line and event type"])}
    in_cell = total(lambda each: (each["business_line"], each["event_type"]) == ("retail_banking", "external_fraud"))
    assert heat["Retail Banking"]["External Fraud (EUR)"] == in_cell
    assert heat["All"]["All (EUR)"] == total(lambda each: True)
    for row in rows_of(book["Losses by year"]):
        assert row["Amount (EUR)"] == total(lambda each, year=row["Year"]: each["accounted_on"].startswith(str(year)))
    assert rows_of(book["Losses left out"]) == [{"Item": "Below the threshold", "Value": 1}]
    [cell] = job["result"]["cells"]
    candidates = cell["candidates"] + cell["parts"][-1]["candidates"]
    assert [row["BIC"] for row in rows_of(book["Candidates"])] == pytest.approx([each["bic"] for each in candidates])


def test_formulas_and_external_losses_stand_beside_the_model(client, jobs):
    formula = jobs["awkward"]["result"]["formula"]
    shown_capital = [row["Capital (EUR)"] for row in rows_of(book_of(client, jobs["awkward"])["Beside the formulas"])]
    figures = [formula["model_capital"], 0.12 * 9e9, formula["basel3"]["capital"], 0.75 * 0.12 * 9e9]
    assert shown_capital == pytest.approx(figures)
    [measure] = jobs["plain"]["result"]["total"]["measures"]
    bank = rows_of(book_of(client, jobs["plain"])["Effect of external losses"])[-1]
    assert bank["VaR without them (EUR)"] == pytest.approx(measure["var_without_external"])


def test_a_smooth_cell_shows_its_tail_index_and_its_families_as_comparisons(client, jobs):
    cells, page, book = (
        jobs["smooth"]["result"]["cells"],
        page_of(client, jobs["smooth"]),
        book_of(client, jobs["smooth"]),
    )
    assert all(cell["reason"] in page.text for cell in cells)
    indices = [point["xi"] for cell in cells for point in cell["tail"]["curve"]]
    assert sorted(row["Index ξ"] for row in rows_of(book["Tail index"])) == pytest.approx(sorted(indices))
    assert "Weight" not in page.tables["Candidates"][0]
    assert "shown for comparison" in page.text
    assert "Pareto (alpha" not in page.text


def test_a_smooth_cells_plots_are_of_its_own_losses_less_the_heap(client, jobs):
    job = jobs["smooth"]
    run = Run(Source(client.app.state.database, Record(job["request"]), Record(job["result"]), Record(None)))
    plotted = {cell["name"]: run.diagnostics.plots(cell)[0].series[0].points for cell in run.cells}
    assert min(amount for amount, _ in plotted["external_fraud"]) >= 1000
    [thin] = [cell for cell in run.cells if cell["name"] == "internal_fraud"]
    assert thin["pool"]
    assert len(plotted["internal_fraud"]) <= thin["loss_count"]


def test_both_figures_are_shown_and_shares_and_relief_follow_the_capital_basis(client, jobs):
    [measure] = jobs["smooth"]["result"]["total"]["measures"]
    page, book = page_of(client, jobs["smooth"]), book_of(client, jobs["smooth"])
    for name in ("var", "predictive_var", "capital"):
        assert " ".join(format_compact(measure[name], "EUR").split()) in page.text
    assert TWO_FIGURES in page.text
    assert sum(row["Share"] for row in rows_of(book["What drives it"])) == pytest.approx(1)
    relief = rows_of(book["Insurance relief"])[-1]["Relief allowed (EUR)"]
    assert relief == pytest.approx(measure["predictive_var"] - measure["capital"])


def test_a_preset_shows_its_steps_and_the_losses_between_its_dates(client, jobs):
    page, [cell] = page_of(client, jobs["preset"]), jobs["preset"]["result"]["cells"]
    assert all(spell_terms(step["description"]) in page.text for step in cell["steps"])
    assert "reads the losses differently" not in page.text
    years = rows_of(book_of(client, jobs["preset"])["Losses by year"])
    assert (years[0]["Year"], sum(row["Losses"] for row in years)) == (2017, cell["loss_count"])


def test_a_backtest_shows_its_verdict_and_each_year(client, jobs):
    result, page = jobs["backtest"]["result"], page_of(client, jobs["backtest"])
    assert result["summary"]["verdict"] in page.text
    assert "Each year against the figures before it" in page.text
    rows = rows_of(book_of(client, jobs["backtest"])["Years by level"])
    assert [row["VaR (EUR)"] for row in rows] == pytest.approx([each["measures"][0]["var"] for each in result["years"]])


def test_an_infinite_mean_is_said_to_be_one(client, jobs):
    assert jobs["no mean"]["result"]["total"]["mean"] is None
    assert "Expected loss infinite" in page_of(client, jobs["no mean"]).text
    assert rows_of(book_of(client, jobs["no mean"])["Cells"])[0]["Expected loss"] == "infinite"


@pytest.mark.parametrize("name", ["awkward", "comparison", "backtest"])
def test_users_text_stays_text(client, jobs, name):
    page, book = page_of(client, jobs[name]), book_of(client, jobs[name])
    assert not page.tags & {"script", "img", "link", "r"}
    assert all(value.startswith("#") for attribute, value in page.attributes if attribute in ("href", "src"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    for text in AWKWARD_NAMES:
        assert text in page.text
        assert any(str(cell.value).startswith(text) for cell in cells)


def test_control_characters_cannot_reach_a_reader(client):
    job = succeeded(client, "/v1/frequency-fits", {"data": {"counts": [0, 1] * 200}, "metadata": {"a": "b\x1b\u202ec"}})
    assert "b\ufffd\ufffdc" in page_of(client, job).text
    assert len(rows_of(book_of(client, job)["Counts"])) == 400


def field_names(value):
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return {*(value if isinstance(value, dict) else ()), *(name for child in children for name in field_names(child))}


def without(value, name):
    if isinstance(value, dict):
        return {key: without(child, name) for key, child in value.items() if key != name}
    return [without(child, name) for child in value] if isinstance(value, list) else value


def shortened(value):
    if isinstance(value, dict):
        return {key: shortened(child) for key, child in value.items()}
    return [shortened(child) for child in value[:2]] if isinstance(value, list) else value


def test_a_result_opens_whichever_field_it_lacks(client, jobs):
    database = client.app.state.database
    for name in jobs.keys() - {"56 cells", "plain", "stated"}:
        kind, request, result = jobs[name]["kind"], jobs[name]["request"], shortened(jobs[name]["result"])
        for format in ("html", "xlsx"):
            assert render_report(database, kind, {}, {}, format)
        if name == "awkward":  # The run with no mean is the quicker one to read losses for.
            result["inputs"]["revision"] = result["inputs"]["settings"]["revision"] = None
        for field in field_names(result):
            assert b"</html>" in render_report(database, kind, request, without(result, field), "html"), (name, field)


def test_threads_render_the_same_page(client, jobs):
    job = jobs["awkward"]
    arguments = client.app.state.database, job["kind"], job["request"], job["result"], "html"
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: render_report(*arguments), range(4)))) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (format_compact(999_600_000, "EUR"), "EUR 1.00 billion"),
        (format_compact(-12_345_678, None, "change"), "−12.3 million"),
        (format_compact(45_678), "45,700"),
        (format_compact(2.887e18), "2.89 × 10¹⁸"),
        (format_value(42_008_403, "money"), "42,000,000"),
        (format_value(12_345.5, "exact"), "12,345.5"),
        (format_value(AtMost(1 / 300), "p_value"), "≤ 0.004"),
        (format_value(0.004567, "money"), "0.00457"),
        (format_value(0.9985, "level"), "99.85%"),
        (format_value(0.99999, "percent"), "over 99.9%"),
        (format_value(0.25, "shift"), "+25.0%"),
        (format_value(2**63 - 1, "text"), "9223372036854775807"),
    ],
)
def test_figures_read_well(text, expected):
    assert text.replace("\xa0", " ") == expected


FIGURES = st.none() | st.floats(allow_nan=True) | st.sampled_from([1.0, 1 + 1e-15, 2e-250, 9e249])


@given(st.lists(st.tuples(FIGURES, FIGURES), max_size=4), st.booleans(), st.sampled_from(["line", "dots", "bars"]))
def test_any_points_give_a_chart_with_its_ticks_inside(points, is_log, style):
    chart = Chart(
        "", Axis("", "money", is_log and style != "bars"), Axis("", "number", is_log), [Series("", points, style)]
    )
    if can_draw(chart):
        drawn = draw(chart)
        assert all(0 <= tick.place <= 100 for tick in drawn.x_ticks + drawn.y_ticks)
        assert 0 < len(drawn.x_ticks) <= 6
        assert re.fullmatch(r"[-\d MVhz]+", drawn.paths[0][1])


def test_a_point_lies_on_the_ticks_of_its_values():
    points = [(1e3, 0.0), (1e4, 40.0), (1e6, 100.0)]
    drawn = draw(Chart("", Axis("", "money", is_log=True), Axis(""), [Series("", points, "dots")]))
    x, y = map(int, re.findall(r"M(\d+) (\d+)", drawn.paths[0][1])[1])
    assert math.isclose(x / 10, next(tick.place for tick in drawn.x_ticks if tick.text == "10k"), abs_tol=0.11)
    assert math.isclose(y / 10, next(tick.place for tick in drawn.y_ticks if tick.text == "40"), abs_tol=0.11)


def without_parts(value):
    if isinstance(value, list):
        return [without_parts(each) for each in value]
    if not isinstance(value, dict):
        return value
    return {name: without_parts(each) for name, each in value.items() if name != "part" or "message" not in value}


def test_a_result_stored_before_warnings_had_a_part_gets_the_same_report(client, jobs):
    database = client.app.state.database
    with_parts = 0
    for name in ("awkward", "no mean", "aggregation", "severity", "frequency", "tail"):
        kind, result = jobs[name]["kind"], jobs[name]["result"]
        with_parts += any(warning["part"] for warning in result["warnings"])
        page = render_report(database, kind, {}, result, "html")
        assert render_report(database, kind, {}, without_parts(result), "html") == page
    assert with_parts >= 3


def test_a_parts_warning_is_known_by_its_field_whatever_its_wording():
    cell = Record({"name": "a: b", "warnings": [{"code": "new", "message": "One wording."}]})
    repeated = {"code": "new", "message": "Another wording.", "part": "a: b"}
    own = {"code": "other", "message": "a: b: One wording.", "part": None}
    entries = summarise_warnings(Record({"warnings": [repeated, own]}), [cell]).entries
    assert [entry.message for entry in entries] == ["a: b: One wording.", "One wording."]
