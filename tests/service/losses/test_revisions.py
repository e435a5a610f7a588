"""The past stays as it was, whatever is written later or at the same time."""

import random
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from threading import Barrier

from service.losses.datasets import Author, lock_dataset, read_dataset
from service.losses.rows import LossRow
from service.losses.writer import LossWriter, Written
from tests.support.api import running_app
from tests.support.register import Register, loss

WRITERS = 6


def together(work):
    """Run `work(number)` on several threads that start at the same moment."""
    start = Barrier(WRITERS)

    def run(number):
        start.wait()
        return work(number)

    with ThreadPoolExecutor(WRITERS) as pool:
        return list(pool.map(run, range(WRITERS)))


def amounts(register, revision):
    return {item["id"]: item["gross_amount"] for item in register.pages("/losses", revision=revision)}


def test_every_revision_reads_as_a_plain_dictionary_would(register):
    chance, states = random.Random(1), {1: {}}
    for _ in range(30):
        state = dict(states[len(states)])
        if state and chance.random() < 0.3:
            register.send("DELETE", f"/losses/{(gone := chance.choice(sorted(state)))}")
            del state[gone]
        else:
            batch = {loss_id: str(chance.randint(1, 2)) for loss_id in chance.sample("abcde", chance.randint(1, 2))}
            register.post(*(loss(*entry) for entry in batch.items()))
            state |= batch
        if state != states[len(states)]:
            states[len(states) + 1] = state
    assert register.get()["revision"] == len(states)
    for revision, state in states.items():
        assert amounts(register, revision) == state
        assert register.get(revision=revision)["loss_count"] == len(state)
        since = chance.choice(list(states))
        old = states[since]
        changes = register.pages("/changes", since=since, revision=revision, limit=2)
        assert [(one["id"], one["gross_before"], one["gross_after"]) for one in changes] == [
            (key, old.get(key), state.get(key)) for key in "abcde" if old.get(key) != state.get(key)
        ]


def test_changes_name_what_happened(register):
    register.post(loss("a"), loss("b"))
    register.post(loss("a", 5, unit="cards"), loss("c"))
    register.send("DELETE", "/losses/b")
    assert [(one["change"], one["fields"]) for one in register.pages("/changes", since=2)] == [
        ("updated", ["gross_amount", "unit"]),
        ("withdrawn", []),
        ("created", []),
    ]


def test_overlapping_writers_get_revisions_in_turn_and_readers_see_what_lasts(register):
    def write_and_read(number):
        seen = []
        for step in range(5):
            posted = register.post(loss(f"{number}-{step}", 1), loss("shared", 100 * (1 + number + WRITERS * step)))
            seen.append((posted["revision"], register.get("/summary")))
        return seen

    seen = [entry for entries in together(write_and_read) for entry in entries]
    assert sorted(revision for revision, _ in seen) == list(range(2, 2 + 5 * WRITERS))
    for _, summary in seen:
        assert summary["count"] == summary["revision"]
        assert register.get("/summary", revision=summary["revision"]) == summary


def test_overlapping_postings_all_count(register):
    register.post(loss("a", 0))
    together(
        lambda number: register.send("POST", "/losses/a/postings", {"on": "2024", "amount": 10**number, "kind": "loss"})
    )
    assert Decimal(register.get("/losses/a")["gross_amount"]) == int("1" * WRITERS)


def test_of_writers_with_one_etag_only_one_wins(register):
    headers = {"If-Match": register.request("PUT", "/losses/a", loss()).headers["ETag"]}
    answers = together(lambda number: register.request("PUT", "/losses/a", loss(amount=number), headers=headers))
    assert sorted(answer.status_code for answer in answers) == [200] + [412] * (WRITERS - 1)


def test_a_dataset_is_created_once(store_client):
    register = Register(store_client)
    answers = together(lambda _: register.request("PUT", body={"currency": "EUR"}))
    assert sorted(answer.status_code for answer in answers) == [200] * (WRITERS - 1) + [201]
    assert register.get()["revision"] == 1


def test_a_retry_counts_once_when_it_overlaps_and_after_a_restart(database_url, tmp_path):
    headers = {"Idempotency-Key": "first"}
    with running_app(tmp_path, database_url=database_url) as client:
        register = Register(client, "bank").create()
        answers = together(lambda _: register.send("POST", "/losses", loss(), headers=headers))
    with running_app(tmp_path, database_url=database_url) as client:
        register = Register(client, "bank")
        assert answers == [register.send("POST", "/losses", loss(), headers=headers)] * WRITERS
        register.refused("POST", "/losses", loss(amount=1), headers=headers, status=409)
        assert register.get()["loss_count"] == 1


def test_batches_make_one_revision_and_a_dry_run_foretells_it(register):
    register.post(loss("0", 0), loss("1", 5), loss("2", 2))
    register.send("DELETE", "/losses/2")
    rows = [LossRow(str(number), str(number), accounted_on="2024-03-15") for number in range(40_000)]
    database = register.client.app.state.database

    def write(connection, dataset, dry_run):
        writer = LossWriter(connection, dataset, Author("key", "name", "job"), dry_run=dry_run)
        writer.add(rows[:2])
        writer.add(rows[2:])
        return writer.finish()

    with database.read() as connection:
        assert write(connection, read_dataset(connection, register.name), True) == Written(39_998, 1, 1, 3)
    with database.write() as connection:
        assert write(connection, lock_dataset(connection, register.name), False) == Written(39_998, 1, 1, 4)
    assert register.get("/summary")["total_gross_amount"] == str(sum(range(40_000)))
    assert register.get("/losses/1")["job_id"] == "job"
