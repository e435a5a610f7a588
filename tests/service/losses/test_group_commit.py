"""Posts that commit together must be answered, stored and audited as if each had come alone."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from service.access.callers import Scope
from service.losses import group_commit
from tests.support.api import fresh_name, new_key, running_app
from tests.support.processes import eventually
from tests.support.register import USD_RATES, Register, loss


@contextmanager
def paused_groups(monkeypatch):
    """Holds every group until the event is set, and lists how many posts each stored."""
    go, sizes, commit = threading.Event(), [], group_commit._commit

    def paused(name, posts):
        go.wait()
        sizes.append(len(answers := commit(name, posts)))
        return answers

    monkeypatch.setattr(group_commit, "_commit", paused)
    try:
        yield go, sizes
    finally:
        go.set()


def post_together(register, monkeypatch, requests):
    """The answers to (body, headers) pairs. A first post holds the turn until all of them wait, in order."""
    turns = register.client.app.state.turns
    with ThreadPoolExecutor(len(requests) + 1) as pool, paused_groups(monkeypatch) as (go, sizes):
        sent = []
        for body, headers in [(loss("first"), {}), *requests]:
            sent.append(pool.submit(register.request, "POST", "/losses", body, headers=headers))
            eventually(lambda: turns.waiting(register.name) == len(sent))
        go.set()
        return [each.result() for each in sent[1:]], sizes


def test_each_post_of_a_group_keeps_its_revision_author_audit_entry_and_retry(store_client, monkeypatch):
    register, alone = (Register(store_client).create(exchange_rates=USD_RATES) for _ in range(2))
    keys = [{**new_key(store_client, Scope.WRITE_LOSSES, name=f"key {n}"), "Idempotency-Key": "k"} for n in range(3)]
    bodies = [loss("a", "0"), loss("b", currency="USD", unit=""), loss("c", description="x\ty", censored=True)]
    answers, sizes = post_together(register, monkeypatch, list(zip(bodies, keys, strict=True)))
    assert sizes == [1, 3]
    alone.post(loss("first"))
    assert [answer.json() for answer in answers] == [alone.post(body) for body in bodies]

    def content(of, path):
        return [{**item, "recorded_at": None, "key_id": None, "key_name": None} for item in of.pages(path)]

    assert [content(register, path) for path in ("/losses", "/revisions")] == [
        content(alone, path) for path in ("/losses", "/revisions")
    ]
    assert [register.get(f"/losses/{name}")["key_name"] for name in "abc"] == ["key 0", "key 1", "key 2"]
    entries = store_client.get("/v1/audit-log", params={"dataset": register.name}).json()["items"][:3]
    assert [(each["key_name"], each["details"]["revision"], each["details"]["request_id"]) for each in entries] == [
        (f"key {n}", 3 + n, answers[n].headers["X-Request-Id"]) for n in (2, 1, 0)
    ]
    again = register.request("POST", "/losses", bodies[1], headers=keys[1])
    assert (again.status_code, again.json(), again.headers["Idempotency-Replayed"]) == (201, answers[1].json(), "true")


def test_refusals_and_amendments_do_not_disturb_their_group(store_client, monkeypatch):
    register = Register(store_client).create()
    bodies = [
        loss("a"),
        loss("a", "7"),
        loss("b", currency="JPY"),
        loss("c", event_type="odd"),
        loss("first"),
        loss("d"),
    ]
    answers, sizes = post_together(register, monkeypatch, [(body, {}) for body in bodies])
    assert ([answer.status_code for answer in answers], sizes) == ([201, 200, 422, 422, 200, 201], [1, 2])
    stored = {item["id"]: item["gross_amount"] for item in register.pages("/losses")}
    assert stored == {"a": "7", "d": "100.00", "first": "100.00"}


def test_a_retry_in_the_same_group_stores_nothing_twice(store_client, monkeypatch):
    register, once = Register(store_client).create(), {"Idempotency-Key": fresh_name()}
    answers, _ = post_together(register, monkeypatch, [(loss(), once), (loss(), once), (loss(), {})])
    assert answers[0].json() == answers[1].json()
    assert register.get()["loss_count"] == 3


def test_a_post_whose_wait_ends_inside_its_group_gets_that_groups_answer(tmp_path, monkeypatch):
    with running_app(tmp_path, write_wait_seconds=2) as client, ThreadPoolExecutor(3) as pool:
        register, turns = Register(client).create(), client.app.state.turns
        gates, commit = threading.Semaphore(0), group_commit._commit
        monkeypatch.setattr(group_commit, "_commit", lambda *given: gates.acquire(timeout=60) and commit(*given))
        sent = []
        for name in "abc":
            sent.append(pool.submit(register.request, "POST", "/losses", loss(name)))
            eventually(lambda: turns.waiting(register.name) == len(sent))
        gates.release()
        eventually(lambda: sent[0].done() and turns.waiting(register.name) <= 1)
        gates.release()
        acknowledged = {name for name, each in zip("abc", sent, strict=True) if each.result().is_success}
        assert acknowledged == {item["id"] for item in register.pages("/losses")}
