"""What the pages say and do, beside the path that the browser test follows."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.console.wording import cause, estimate, plain
from tests.support.api import new_key
from tests.support.console import Visitor, attribute, error_beside, text_of
from tests.support.figures import approve, propose, quick_run, submitted, two_cells
from tests.support.register import Register, loss, posted
from tests.support.reports import stated_cell

API_WORDS = re.compile(r"\b[a-z]+_[a-z_]+\b|`|\w=|/v1/|the option")


@pytest.fixture(scope="module")
def visitor(client):
    return Visitor(client)


@pytest.mark.parametrize(
    ("file", "question", "answers", "total"),
    [
        ("date;amount\n2024-03-15;1,250", "How are the amounts written?", {"decimal": "comma"}, 1.25),
        ("date,amount (EUR thousands)\n2024-03-15,12", "multiplied by?", {"scale": "1000"}, 12_000),
        ("id,amount\nA,12\nB,13", "when were its losses?", {"date": "2024"}, 25),
        ("date,a,b\n2024-03-15,12,13", "holds “Gross amount”?", {"column.gross_amount": "=b"}, 13),
        ("date,amount\n2024-03-15,-12", "Which sign has a loss?", {"sign": "negative"}, 12),
        ("date,amount,D/C\n2024-03-15,12,D\n2024-03-16,5,C", "Which side", {"loss_side": "D"}, 12),
        ("date,amount,D/C\n2024-03-15,12,D\n2024-03-16,5,C", "debits from credits?", {"side_column": "="}, 17),
        (
            "date,amount,currency\n2024-03-15,100,USD",
            "Which exchange rate applies?",
            {"rate.currency": "USD", "rate.rate": "0.9", "rate.from": "2024-01-01"},
            90,
        ),
    ],
)
def test_an_unclear_file_gets_a_plain_question(client, visitor, file, question, answers, total):
    register = Register(client).create()
    asked = visitor.send(f"/console/datasets/{register.name}/imports?dry_run=true", file)
    assert question in text_of(asked).partition("Other options")[0]
    assert not API_WORDS.search(text_of(asked))
    answered = visitor.post(asked.url.path.removeprefix("/console/"), answers)
    preview = visitor.send(attribute(answered, "data-send-to"), file)
    assert register.get()["loss_count"] == 0
    assert "The losses are stored" in visitor.send(attribute(preview, "data-store"), file).text
    assert float(register.get("/summary")["total_gross_amount"]) == total


def test_errors_stand_beside_their_fields(client, visitor):
    register, empty = two_cells(client), Register(client).create()
    at, job, before = f"datasets/{register.name}", quick_run(register)["id"], register.get()
    asked = visitor.send(f"/console/datasets/{empty.name}/imports?dry_run=true", "id,amount\nA,12")
    review = asked.url.path.removeprefix("/console/")
    for field, answer in [
        ("name", visitor.post("datasets", {"name": register.name, "currency": "USD"})),
        ("name", visitor.post("datasets", {"name": "a/b", "currency": "EUR"})),
        ("name", visitor.post("datasets", {"name": "..", "currency": "EUR"})),
        ("currency", visitor.post("datasets", {"name": "new", "currency": "E1"})),
        ("collection_threshold", visitor.post(f"{at}/settings", {"collection_threshold": "ten"})),
        ("capital.amber", visitor.post(f"{at}/appetite", {"capital.amber": "9", "capital.red": "1"})),
        ("date_from", visitor.post(f"{at}/capital", {"date_from": "2024-01-01", "date_to": "2023-01-01"})),
        ("amount_from", visitor.get(f"{at}/losses", amount_from="9", amount_to="1")),
        ("as_of", visitor.get(f"{at}/corep", as_of="2024-03-31", format="xlsx")),
        ("as_of", visitor.post(f"{at}/proposals/{job}", {"as_of": "2999-01-01"})),
        ("reason", visitor.post(f"{at}/proposals/{job}", {"as_of": "2024-12-31", "amount": "5"})),
        ("minimum_years", visitor.post(f"jobs/{job}/backtest", {"minimum_years": "0"})),
        ("date", visitor.post(review, {"date": "soon"})),
        ("scale", visitor.post(review, {"scale": "-1"})),
    ]:
        assert not API_WORDS.search(error_beside(answer, field)), field
    assert register.get() == before


def test_empty_pages_say_what_to_do(client, visitor):
    at, reader = f"datasets/{Register(client).create().name}", Visitor(client, new_key(client, "read"))
    for page in ("", "/register", "/capital"):
        assert "Import a spreadsheet" in visitor.get(at + page).text
        assert "Ask someone" in reader.get(at + page).text
    assert "No loss matches" in visitor.get(f"{at}/losses").text
    assert "No figure is approved" in visitor.get(f"{at}/downloads").text
    assert visitor.get(f"{at}/settings").status_code == 200


def test_what_does_not_exist_is_explained_in_plain_words(client, visitor):
    at = f"datasets/{Register(client).create().name}"
    for path in ("datasets/none", "datasets/%00/register", "jobs/none", f"{at}/figures/none", f"{at}/loss?id=none"):
        answer = visitor.get(path)
        assert answer.status_code == 404 and "such" in text_of(answer) and not API_WORDS.search(text_of(answer)), path
    for path in (f"{at}/loss", f"{at}/losses?cursor=x", f"{at}?cursor=%00", f"{at}/losses?search=%00", "?cursor=x"):
        assert visitor.get(path).status_code == 422, path


def test_the_search_takes_its_text_literally_and_keeps_its_filters_across_pages(store_client):
    register = Register(store_client).create()
    register.post(*(loss(f"L{number:02}", description="100% Wire") for number in range(60)), loss("M", unit="100 wire"))
    assert len(list(register.pages("/losses", search="0% wIRE", limit=25))) == 60
    assert [each["id"] for each in register.get("/losses", search="0 w")["items"]] == ["M"]
    assert register.get("/losses", search="L_1")["items"] == []
    visitor = Visitor(store_client)
    first = visitor.get(f"datasets/{register.name}/losses", search="0%")
    second = visitor.http.get(re.search(r'href="([^"]*)">Next page', first.text)[1].replace("&amp;", "&"))
    assert re.findall(r"\?id=(\w+)", first.text + second.text) == [f"L{number:02}" for number in range(60)]


def test_a_loss_shows_its_postings_and_history_and_the_register_follows(client, visitor):
    register = Register(client).create()
    at, booked = f"datasets/{register.name}", ("2024-03-15", "1500.50", "loss")
    register.post(posted("..", booked))
    assert "EUR 1,500" in text_of(visitor.get(f"{at}/register"))
    register.post(posted("..", booked, ("2024-09-30", "700", "loss"), ("2024-10-01", "25", "insurance_recovery")))
    shown = text_of(visitor.get(f"{at}/loss", id=".."))
    assert "2024-10-01 Insurance recovery 25" in shown
    assert re.search(r"Updated: gross amount.* EUR 2,200.50 .* Created EUR 1,500.50", shown)
    assert "EUR 2,200" in text_of(visitor.get(f"{at}/register"))


def test_the_banks_limits_are_set_beside_those_of_cells(client, visitor):
    register = two_cells(client, appetite=[{"measure": "capital", "event_type": "external_fraud", "amber": "1"}])
    approve(register, quick_run(register), overlay={"amount": "500", "reason": "A new product"})
    visitor.post(f"datasets/{register.name}/appetite", {"year_to_date_losses.red": "77"})
    shown = text_of(visitor.get(f"datasets/{register.name}", standing="true"))
    assert "External Fraud Amber" in shown and "Whole bank Green 0 77" in shown and "500: A new product" in shown


def test_a_rejection_is_audited_under_its_key(client):
    register = two_cells(client)
    figure = propose(register, quick_run(register))
    approver = Visitor(client, new_key(client, "read", "approve", name="committee"))
    assert "Rejected" in approver.post(f"datasets/{register.name}/figures/{figure['id']}/reject", {"note": "No"}).text
    entry = client.get("/v1/audit-log?limit=1").json()["items"][0]
    assert (entry["key_name"], entry["dataset"], entry["details"]["state"]) == ("committee", register.name, "rejected")


def test_a_runs_options_reach_its_job_and_its_failure_is_explained(client, visitor):
    register = two_cells(client)
    options = {"group_by": "bank", "dependence": "independent", "basis": "net", "date_to": "1990-01-01"}
    page = visitor.ended(visitor.post(f"datasets/{register.name}/capital", options))
    job = client.get(f"/v1/jobs/{page.url.path.rpartition('/')[2]}").json()
    asked = job["request"]
    assert (asked["group_by"], asked["dependence"]["family"], asked["basis"]) == ([], "independent", "net")
    assert job["state"] == "failed" and 'class="error"' in page.text and not API_WORDS.search(text_of(page))
    assert "Failed" in visitor.get(f"datasets/{register.name}/capital").text


def test_runs_that_came_through_the_api_open_too(client, visitor):
    stated = text_of(visitor.get(f"jobs/{submitted(client, {'cells': [stated_cell('own', xi=1.2)]})['id']}"))
    assert "Expected loss in a year infinite" in stated and "Propose" not in stated
    what_if = quick_run(
        two_cells(client),
        adjustments={"add_losses": [{"amount": 5000, "accounted_on": "2024-03-15", "event_type": "external_fraud"}]},
    )
    shown = text_of(visitor.get(f"jobs/{what_if['id']}"))
    assert "What-if run" in shown and "Propose it" not in shown


@given(st.text("ab_=.: `'\"\\"))
def test_quoted_text_is_never_reworded(text):
    value = f"observed_from {text}. Use the option date_order=dmy"
    assert plain(f"{value!r} is not observed_to.") == f"{value!r} is not “Last day of collection”."
    assert cause(f"{value!r} is no date. Say which with the option date_order=dmy.") == f"{value!r} is no date."


def test_an_estimate_has_three_digits():
    shown = [estimate(figure) for figure in (42_008_403, 999_600, -1234.5, 0.012345, 0, None)]
    assert shown == ["42,000,000", "1,000,000", "−1,230", "0.0123", "0", "infinite"]
