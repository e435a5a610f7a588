import pytest

from tests.support.api import new_key
from tests.support.banks import bank, pareto, stored
from tests.support.figures import approve, quick_run, two_cells
from tests.support.register import loss


@pytest.fixture
def register(client):
    return two_cells(client)


def amend(register, loss_id, **fields):
    register.send("PUT", f"/losses/{loss_id}", register.get(f"/losses/{loss_id}") | fields)


def only_change(register):
    capital = register.get("/capital")
    assert capital["stale"]
    [change] = capital["changes"]
    return change


def test_changed_losses_are_named_and_the_figure_stands(register):
    figure = approve(register, quick_run(register))
    register.post(loss("late", "5000000", event_type="external_fraud"))
    amend(register, "1", gross_amount="77777")
    register.send("DELETE", "/losses/2")
    change = only_change(register)
    assert change["message"] == "Losses have changed: 1 new, 1 amended, 1 withdrawn."
    assert [each["largest"][0]["id"] for each in change["changed_losses"]] == ["late", "1", "2"]
    assert (change["revision"], change["latest_revision"]) == (2, 5)
    assert figure.items() <= register.get("/capital").items()


def test_what_the_run_did_not_use_leaves_it_fresh(register):
    approve(register, quick_run(register))
    register.patch(
        description="Renamed", appetite=[{"measure": "capital", "red": 5}], aliases={"event_type": {"X": "ET1"}}
    )
    register.post(loss("small", "5"), loss("after the period", "90000", "2025-02-01"), loss("undone", "90000"))
    register.send("DELETE", "/losses/undone")
    amend(register, "1", description="Reworded", recovery_amount="10")
    register.send("DELETE")
    capital = register.get("/capital")
    assert (capital["stale"], capital["changes"]) == (False, [])


def test_a_recovery_counts_on_the_net_basis(register):
    approve(register, quick_run(register, basis="net"))
    amend(register, "1", recovery_amount="10")
    assert only_change(register)["changed_losses"][0]["amount"] == pytest.approx(-10)


def test_changed_settings_are_named_even_if_no_loss_is_left(register):
    approve(register, quick_run(register))
    register.patch(observed_to="2025-12-31")
    assert only_change(register)["changed_settings"] == [
        {"pointer": "/observed_to", "before": "2024-12-31", "after": "2025-12-31"}
    ]
    register.patch(collection_threshold=10**12)
    assert "100 no longer counted" in only_change(register)["message"]


def test_a_label_that_the_run_does_not_group_by_counts_too(register):
    approve(register, quick_run(register))
    amend(register, "1", unit="Lisbon")
    assert only_change(register)["changed_losses"][0]["largest"][0]["cell_after"].endswith("/Lisbon")


def test_a_small_loss_counts_where_it_lengthens_an_assumed_period(register):
    register.patch(observed_to=None)
    approve(register, quick_run(register))
    register.post(loss("small", "5", "2025-06-15"))
    assert only_change(register)["changed_settings"][0]["after"] == "2025-06-30"


def test_a_run_on_some_years_depends_on_those_alone(register):
    approve(register, quick_run(register, date_to="2022-12-31"))
    register.post(loss("later", "90000", "2023-01-01"))
    register.patch(observed_to="2025-12-31")
    assert not register.get("/capital")["stale"]
    register.patch(observed_from="2023-01-01")
    assert "no longer counted" in only_change(register)["message"]


def test_the_basel3_figure_has_inputs_of_its_own(register):
    register.post(loss("large", "900000"))
    approve(register, quick_run(register), basel3={"business_indicator": 2e9, "year": 2024, "exclusions": ["1"]})
    amend(register, "large", insurance_recovery_amount="400000")
    assert only_change(register)["part"] == "basel3"
    register.send("DELETE", "/losses/1")
    assert "can no longer be worked out" in register.get("/capital")["changes"][1]["message"]


def test_external_losses_make_it_stale_without_being_shown(client, register):
    peers = stored(client, bank({"external_fraud": pareto(60, 0.5, 50_000)}, threshold=50_000), kind="external")
    external = {"dataset": peers.name, "above": 1e5, "size": 1, "sizes": {"unassigned": 1}, "severity_exponent": 0}
    approve(register, quick_run(register, external=external | {"event_type": "external_fraud", "families": ["pareto"]}))
    assert not register.get("/capital")["stale"]
    peers.post(loss("theirs", "9000000", event_type="external_fraud"))
    answer = register.request("GET", "/capital", headers=new_key(client, "read", datasets=[register.name]))
    assert [change["part"] for change in answer.json()["changes"]] == ["external_losses"]
    assert peers.name not in answer.text
    assert "theirs" not in answer.text


def test_a_posting_beyond_an_open_end_counts_as_it_does_in_a_run(register):
    register.patch(observed_to=None)
    approve(register, quick_run(register))
    register.send("POST", "/losses/1/postings", {"on": "2026-03-02", "amount": 500, "kind": "loss"})
    assert only_change(register)["changed_losses"][0]["amount"] == pytest.approx(500)
