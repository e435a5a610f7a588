from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest
from sqlalchemy.exc import DBAPIError

from service.access.callers import Caller, Scope
from service.figures.approval import decide_figure, prepare_proposal
from service.figures.capital import approved_capital
from service.figures.requests import ProposalRequest
from service.problems import Problem
from tests.support.api import WAIT, bearer, finished, new_key
from tests.support.figures import approve, decide, propose, quick_run, two_cells


@pytest.fixture
def register(client):
    return two_cells(client)


def issue(client, **fields):
    return client.post("/v1/keys", json={"name": "key", "scopes": ["calculate", "read", "approve"], **fields}).json()


def test_a_figure_counts_once_another_person_approves_it(store_client):
    register = two_cells(store_client)
    job = quick_run(register, levels=[0.99, 0.999, 0.9995])
    overlay = {"amount": "1000000.10", "reason": "=A new product <b>"}
    body = {"job": job["id"], "as_of": "2024-12-31", "note": "Year end", "overlay": overlay}
    answer = register.request("POST", "/capital-figures", body)
    assert answer.status_code == 201
    assert store_client.get(answer.headers["Location"]).json()["state"] == "proposed"
    assert register.refused("GET", "/capital", status=404)["code"] == "no_approved_figure"

    decide(register, answer.json(), note="Agreed")
    capital, result = register.get("/capital"), job["result"]
    assert capital["measures"] == result["total"]["measures"]
    assert [cell["measures"] for cell in capital["cells"]] == [cell["measures"] for cell in result["cells"]]
    assert (capital["level"], capital["model_capital"]) == (0.999, result["total"]["measures"][1]["capital"])
    assert capital["capital"] - capital["model_capital"] == pytest.approx(1000000.10)
    assert (capital["overlay"], capital["stale"], capital["warnings"]) == (overlay, False, result["warnings"])
    steps = [(capital[step]["key_name"], capital[step]["note"]) for step in ("proposal", "approval")]
    assert steps == [("admin", "Year end"), ("committee", "Agreed")]
    assert store_client.get(capital["run"]["path"]).json()["id"] == capital["run"]["id"] == job["id"]
    assert "<svg" in store_client.get(capital["report"]).text
    audited = store_client.get("/v1/audit-log", params={"dataset": register.name, "limit": 2}).json()["items"]
    assert [(entry["key_name"], entry["details"]["state"], entry["details"]["figure_id"]) for entry in audited] == [
        ("committee", "approved", capital["id"]),
        ("admin", "proposed", capital["id"]),
    ]


@pytest.mark.parametrize("step", ["approve", "reject"])
def test_the_proposer_cannot_decide_by_any_of_their_keys(client, register, step):
    job = quick_run(register)

    def code(figure, key=None):
        answer = register.request(
            "POST", f"/capital-figures/{figure['id']}/{step}", headers=key and bearer(key["secret"])
        )
        return answer.status_code, answer.json().get("code")

    def rotated(key):
        return client.post(f"/v1/keys/{key['id']}/rotate").json()

    assert code(propose(register, job)) == (403, "own_proposal")
    unnamed = issue(client)
    figure = propose(register, job, bearer(unnamed["secret"]))
    assert code(figure, unnamed) == code(figure, rotated(rotated(unnamed))) == (403, "own_proposal")
    assert code(figure, issue(client)) == (200, None)

    figure = propose(register, job, bearer(issue(client, holder="Modeller@bank.example")["secret"]))
    assert code(figure, issue(client, holder=" modeller@BANK.example", scopes=["admin"])) == (403, "own_proposal")
    assert code(figure, issue(client, holder="controller@bank.example")) == (200, None)


def test_the_latest_date_is_in_force_and_the_history_keeps_all(store_client):
    register = two_cells(store_client)
    job = quick_run(register)
    correction = propose(register, job, as_of="2024-06-30")
    december, june = (approve(register, job, as_of=day) for day in ("2024-12-31", "2024-06-30"))
    decide(register, correction)
    rejected = decide(register, propose(register, job, as_of="2025-03-31"), "reject", note="Too low")
    waiting = propose(register, job, as_of="2025-06-30")

    assert register.get("/capital")["id"] == register.get("/capital", as_of="2024-12-31")["id"] == december["id"]
    assert register.get("/capital", as_of="2024-12-30")["id"] == correction["id"]
    assert "2024-06-29" in register.refused("GET", "/capital?as_of=2024-06-29", status=404)["detail"]
    history = [
        (each["id"], each["state"], each["superseded_by"]) for each in register.pages("/capital-figures", limit=2)
    ]
    assert history == [
        (waiting["id"], "proposed", None),
        (rejected["id"], "rejected", None),
        (june["id"], "approved", correction["id"]),
        (december["id"], "approved", None),
        (correction["id"], "approved", december["id"]),
    ]
    assert register.get("/capital-figures", state="proposed")["items"] == [waiting]
    assert (rejected["rejection"]["note"], rejected["approval"]) == ("Too low", None)
    assert register.refused("GET", "/capital-figures?cursor=x")["code"] == "invalid_cursor"
    assert register.refused("GET", "/capital-figures/%00", status=404)["code"] == "unknown_figure"


def test_one_of_concurrent_decisions_wins_and_nothing_can_change_it(store_client):
    register = two_cells(store_client)
    path = f"/capital-figures/{propose(register, quick_run(register))['id']}"
    approver = new_key(store_client, Scope.APPROVE)
    with ThreadPoolExecutor(4) as pool:
        answers = list(
            pool.map(lambda step: register.request("POST", path + step, headers=approver), ["/approve", "/reject"] * 2)
        )
    assert sorted(answer.status_code for answer in answers) == [200, 409, 409, 409]
    assert register.get(path)["state"] == next(answer.json()["state"] for answer in answers if answer.is_success)
    for statement in ("UPDATE capital_figures SET as_of = '2000-01-01'", "DELETE FROM capital_figure_steps"):
        with pytest.raises(DBAPIError, match="append-only"), store_client.app.state.database.write() as connection:
            connection.exec_driver_sql(statement)


def test_only_a_sound_proposal_is_taken(client, register):
    job, other = quick_run(register), two_cells(client)
    failed = client.post("/v1/capital-runs", json={"dataset": register.name, "index": {"1999": 1}}, headers=WAIT)
    fit = client.post("/v1/frequency-fits", json={"data": {"dataset": register.name}, "replicates": 0}, headers=WAIT)

    def refused(status=422, **fields):
        return register.refused(
            "POST", "/capital-figures", {"job": job["id"], "as_of": "2024-12-31", **fields}, status=status
        )

    for unfit in (quick_run(other), finished(client, failed), finished(client, fit)):
        assert refused(job=unfit["id"])["code"] == "not_proposable"
    assert refused(404, job="nothing")["code"] == "unknown_job"
    for fields, pointer in [
        ({"as_of": "2024"}, "/as_of"),
        ({"as_of": str(date.today() + timedelta(days=400))}, "/as_of"),
        ({"overlay": {"amount": 5, "reason": " "}}, "/overlay/reason"),
        ({"overlay": {"amount": "-900000000000", "reason": "Hope"}}, "/overlay/amount"),
        ({"basel3": {"business_indicator": 2e9, "dataset": other.name, "year": 2024}}, "/basel3"),
    ]:
        assert refused(**fields)["errors"][0]["pointer"] == pointer
    assert register.get("/capital-figures")["items"] == []
    other.refused("GET", f"/capital-figures/{propose(register, job)['id']}", status=404)


def test_a_retried_proposal_is_one_figure(register):
    job, once = quick_run(register), {"Idempotency-Key": register.name}
    assert [propose(register, job, once)] == [propose(register, job, once)] == register.get("/capital-figures")["items"]


def test_a_basel3_figure_stands_beside_the_model(client, register):
    inputs = {"business_indicator": 2.5e9, "year": 2024}
    direct = client.post("/v1/formulas/basel3", json={**inputs, "dataset": register.name}).json()
    from_the_run = propose(register, quick_run(register, formula={"basel3": inputs}))
    for figure in (from_the_run, propose(register, quick_run(register), basel3=inputs)):
        assert figure["basel3"] == direct == client.post("/v1/formulas/basel3", json=figure["basel3_inputs"]).json()
        assert figure["capital"] == figure["model_capital"]


def test_the_functions_behind_the_routes_check_rights_themselves(client, register):
    database, job = client.app.state.database, quick_run(register)
    figure, request = propose(register, job), ProposalRequest(job=job["id"], as_of="2024-12-31")
    elsewhere = Caller("a", "a", frozenset(Scope) - {Scope.ADMIN}, frozenset({"another"}))
    for caller in (Caller("b", "b", frozenset({Scope.WRITE_LOSSES})), elsewhere):
        with pytest.raises(Problem, match="Ask for a key"):
            prepare_proposal(database, caller, register.name, request)
        with pytest.raises(Problem, match="Ask for a key"):
            approved_capital(database, caller, register.name)
        with pytest.raises(Problem, match="Ask for a key"), database.write() as connection:
            decide_figure(connection, caller, register.name, figure["id"], "approved")
