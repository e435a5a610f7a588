"""C 17 against a plain reading of its instructions, on made-up registers."""

import csv
import io
import random
from collections import Counter, defaultdict
from datetime import date, timedelta

import openpyxl
import pytest

from tests.support.register import Register, loss, posted

LINES = ["CF", "TS", "RBr", "CB", "RB", "PS", "AS", "AM", "CI"]
TYPES = ["IF", "EF", "EPWS", "CPBP", "DPA", "BDSF", "EDPM"]
THRESHOLD = 10_000


@pytest.fixture
def register(client):
    return Register(client).create(collection_threshold=THRESHOLD)


def c17(register, as_of="2025-12-31", **query):
    return register.get("/corep/c17", as_of=as_of, **query)


def filled(answer):
    cells = ((row, column, figure) for row, each in answer["c17_01"].items() for column, figure in each.items())
    return {(row, column): figure for row, column, figure in cells if figure and column <= "0080"}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def made_up(seed, count=120):
    chance, losses = random.Random(seed), []
    for number in range(count):
        day = date(2022, 1, 1) + timedelta(chance.randrange(4 * 365))
        gross = chance.choice([4_000, 10_000, 20_000, 100_000, 1_000_000]) + chance.choice([0, number])
        postings = [(str(day), gross)]
        if chance.random() < 0.3:
            gross -= (rapid := chance.choice([gross, gross // 2]))
            postings.append((str(day + timedelta(chance.randrange(6))), rapid, "recovery"))
        for _ in range(chance.randrange(4)):
            day += timedelta(chance.randrange(20, 400))
            kind = chance.choice(["loss", "loss", "recovery", "insurance_recovery"])
            amount = chance.choice([-gross, -(gross // 2), 7_000, 300_000]) if kind == "loss" else 900
            gross += amount if kind == "loss" else 0
            postings.append((str(day), amount, kind))
        labels = {
            "business_line": chance.choice([*LINES, None]),
            "event_type": chance.choice([*TYPES, None]),
            "group_id": chance.choice([None, f"g{chance.randrange(15)}"]),
            "credit_boundary": chance.random() < 0.1,
        }
        losses.append(posted(f"L{number:03}", *postings, **labels))
    return losses


def booked(one, kind, first, last):
    """The sum of one kind. In `made_up`, a recovery in the first five days is rapid, and no other is."""
    start, total = one["postings"][0]["on"], 0
    for each in one["postings"]:
        on, its_kind, amount = each["on"], each["kind"], each["amount"]
        if its_kind == "recovery" and (date.fromisoformat(on) - date.fromisoformat(start)).days < 6:
            on, its_kind, amount = start, "loss", -amount
        total += amount if its_kind == kind and first <= on <= last else 0
    return total


def events_of(losses):
    events = defaultdict(list)
    for one in losses:
        if not one["credit_boundary"]:
            events[one["group_id"] or one["id"]].append(one)
    return events


def gross_on(members, day):
    return sum(booked(one, "loss", "", day) for one in members)


def reported_total(losses, day):
    return sum(gross for members in events_of(losses).values() if (gross := gross_on(members, day)) >= THRESHOLD)


def by_hand(losses, as_of):
    year, cells, sizes = as_of[:4], Counter(), defaultdict(list)
    for members in events_of(losses).values():
        stands, stood = gross_on(members, as_of) >= THRESHOLD, gross_on(members, year) >= THRESHOLD
        event_type = max(members, key=lambda one: gross_on([one], as_of if stands else year))["event_type"]
        whole = stands * gross_on(members, as_of) - stood * gross_on(members, year)
        parts = {100 * n: [one for one in members if one["business_line"] == line] for n, line in enumerate(LINES)}
        for base, part in {**parts, 900: members}.items():
            amount = (stands * gross_on(part, as_of) - stood * gross_on(part, year)) if whole else 0
            offsets = [30] if stood else [10]
            if base == 900:
                size = sum(amount >= limit for limit in (10_000, 20_000, 100_000, 1_000_000))
                offsets.append((35 if amount > 0 else 36) if stood else 10 + size)
            for column in [80, *([10 * TYPES.index(event_type) + 10] if event_type else [])]:
                for offset in offsets if amount else ():
                    cells[base + offset, column] += 1
                    cells[base + offset + 10, column] += amount
                sizes[base, column].append(max(amount, 0))
                for offset, kind in ((70, "recovery"), (80, "insurance_recovery")):
                    cells[base + offset, column] += stands * sum(booked(one, kind, year, as_of) for one in part)
    for (base, column), amounts in sizes.items():
        cells[base + 50, column], cells[base + 60, column] = max(amounts), sum(sorted(amounts)[-5:])
    return {(f"{row:04}", f"{column:04}"): figure for (row, column), figure in cells.items() if figure}


@pytest.mark.parametrize("seed", range(4))
def test_every_cell_agrees_with_a_plain_loop(store_client, seed):
    register, losses = Register(store_client).create(collection_threshold=THRESHOLD), made_up(seed)
    register.post(*losses)
    for as_of in ("2023-12-31", "2025-06-30", "2025-12-31"):
        assert filled(c17(register, as_of)) == by_hand(losses, as_of)


@pytest.mark.parametrize("seed", range(6))
def test_new_and_adjusted_amounts_add_up_to_the_change_in_the_reported_totals(store_client, seed):
    """Between the years, losses are captured late, amended, regrouped and withdrawn."""
    register = Register(store_client).create(collection_threshold=THRESHOLD)
    chance, held, filed, total = random.Random(seed), {}, 1, 0
    for year in range(2022, 2027):
        changed = chance.sample(made_up(chance.random(), 60), 25)
        held |= {one["id"]: one for one in changed}
        register.post(*changed)
        for loss_id in chance.sample(sorted(held), 2):
            register.send("DELETE", f"/losses/{held.pop(loss_id)['id']}")
        answer = c17(register, f"{year}-12-31", filed_revision=filed)
        total += answer["c17_01"]["0920"]["0080"] + answer["c17_01"]["0940"]["0080"]
        assert total == reported_total(held.values(), f"{year}-12-31")
        filed, unfiled = answer["revision"], c17(register, f"{year}-12-31")["c17_01"]
        change = total - reported_total(held.values(), f"{year - 1}-12-31")
        assert unfiled["0920"]["0080"] + unfiled["0940"]["0080"] == change


def test_an_event_captured_late_is_new_against_the_filed_revision(register):
    cell = {"business_line": "RB", "event_type": "EF"}
    filed = register.post(loss("known", 50_000, "2024-05-02", **cell), loss("wrong", 30_000, "2024-05-02", **cell))
    register.post(loss("late", 200_000, "2023-05-02", **cell))
    register.send("DELETE", "/losses/wrong")
    assert filled(c17(register)) == {}
    answer = c17(register, filed_revision=filed["revision"])
    assert [answer["c17_01"][row]["0020"] for row in ("0410", "0420", "0430", "0440")] == [1, 200_000, 1, -30_000]
    assert [event["0010"] for event in answer["c17_02"]] == ["late"]


def test_every_cell_is_the_sum_or_the_count_of_its_trace(register):
    losses = made_up(7)
    register.post(*losses)
    cells, events = filled(c17(register)), events_of(losses)
    for row, column in [cell for cell in cells if cell[0][:2] in ("04", "09") and cell[1] in ("0020", "0080")]:
        items = list(register.pages("/corep/c17/events", as_of="2025-12-31", row=row, column=column, limit=20))
        assert (len(items) if row[2] in "13" else sum(int(each["amount"]) for each in items)) == cells[row, column]
        assert len({each["id"] for each in items}) == len(items)
        for each in items:
            members = [one for one in events[each["id"]] if one["id"] in each["loss_ids"]]
            assert gross_on(members, "2025-12-31") == int(each["gross_now"])


def test_c17_02_has_the_largest_of_each_type_and_ten_more(register):
    register.post(
        *(loss(f"e{n:02}", 1_000_000 + n, "2025-03-03", event_type="EF") for n in range(15)),
        loss("at the limit", 100_000, "2025-03-03", event_type="IF"),
        loss("under it", "99999.99", "2025-03-03", event_type="DPA"),
        posted("adjusted", ("2024-03-04", 50_000), ("2025-03-03", 9_000_000), event_type="CPBP"),
    )
    assert [event["0010"] for event in c17(register)["c17_02"]] == [
        *(f"e{n:02}" for n in range(14, 3, -1)),
        "at the limit",
    ]


def test_a_row_of_c17_02_describes_a_whole_group(store_client):
    # Made up, with the check digits of ISO 17442.
    start = "0000MADEUPBANK0001"
    lei = f"{start}{98 - int(''.join(str(int(char, 36)) for char in start + '00')) % 97:02}"
    two = {
        "group_id": "G",
        "legal_entity": "Made-up Two",
        "legal_entity_code": lei,
        "unit": "cards",
        "business_line": "RBr",
    }
    recoveries = [
        ("2025-08-01", 10_000, "recovery"),
        ("2025-08-01", 5, "insurance_recovery"),
        ("2026-01-05", 1, "recovery"),
    ]
    register = Register(store_client).create()
    register.post(
        posted(
            "a",
            ("2025-04-01", 90_000),
            *recoveries,
            group_id="G",
            business_line="CB",
            event_type="EF",
            legal_entity="Made-up One",
            unit="loans",
            description="Cause",
            discovered_on="2025-03-01",
        ),
        loss("b", 60_000, "2025-03-20", event_type="IF", occurred_on="2024", **two),
        loss("c", 50_000, "2025-05-02", **two),
        loss("next year", 900_000, "2026-05-04", group_id="G"),
    )
    [event] = c17(register)["c17_02"]
    assert {code: value for code, value in event.items() if value} == {
        "0010": "G",
        "0020": "2025-03-20",
        "0030": "2024",
        "0040": "2025-03-01",
        "0050": "external_fraud",
        "0060": 200_000,
        "0070": 190_000,
        "0100": 110_000,
        "0110": 90_000,
        "0170": "Made-up Two",
        "0181": lei,
        "0185": "LEI",
        "0190": "cards",
        "0200": "Cause",
    }


def test_each_line_shows_its_thresholds_and_each_event_meets_its_own(register):
    cells = [{"business_line": "TS", "collection_threshold": 50_000}, {"unit": "cards", "collection_threshold": 500}]
    register.patch(cell_thresholds=cells)
    register.post(
        loss("a", 49_999, "2025-03-03", business_line="TS"),
        loss("b", 500, "2025-03-03", business_line="RB", unit="cards"),
    )
    answer = c17(register)
    shown = [
        [answer["c17_01"][row].get(column) for column in ("0080", "0090", "0100")]
        for row in ("0010", "0110", "0410", "0910")
    ]
    assert shown == [[0, 10_000, None], [0, 50_000, None], [1, 500, 10_000], [1, 500, 50_000]]
    assert answer["left_out"] == {"below_threshold": 1}


def test_the_answer_says_what_it_left_out_and_what_it_doubts(register):
    register.post(loss("sound", 50_000, "2025-03-03", business_line="RB", event_type="EF"))
    assert (codes(c17(register)), "2021/451" in c17(register)["instructions"]) == (set(), True)
    register.post(
        loss("credit", 50_000, "2025-03-03", credit_boundary=True),
        loss("near miss", 0, "2025-03-03"),
        posted("back", ("2025-03-03", 50_000), ("2025-03-04", 50_000, "recovery")),
        {"id": "vague", "gross_amount": 500_000, "occurred_on": "2025"},
    )
    answer = c17(register, "2025-06-30")
    assert answer["left_out"] == {"credit_boundary": 1, "rapid_recovery": 1, "zero_amount": 1}
    doubts = {"unclassified_losses", "stand_in_dates", "year_only_dates", "missing_details"}
    assert codes(answer) == {*answer["left_out"], *doubts}


def test_the_limits_in_euros_are_converted_if_there_is_a_rate(client):
    register = Register(client).create(currency="SEK")
    register.post(loss("a", 220_000, "2025-03-03"))
    assert (c17(register)["c17_01"]["0913"]["0080"], "not_in_euros" in codes(c17(register))) == (1, True)
    register.patch(exchange_rates=[{"currency": "EUR", "from": "2025-01-01", "rate": 11}])
    assert (c17(register)["c17_01"]["0912"]["0080"], c17(register)["c17_02"]) == (1, [])


def test_the_files_hold_the_same_figures_and_text_stays_text(register):
    register.post(*made_up(3), loss("=1+1", 9_000_000, "2025-03-03", description="@SUM(A1)"))
    answer = c17(register)
    expected = {(row, column): figure for row, each in answer["c17_01"].items() for column, figure in each.items()}

    def download(format):
        return register.request("GET", "/corep/c17", params={"as_of": "2025-12-31", "format": format}).content

    records = list(csv.DictReader(io.StringIO(download("csv").decode("utf-8-sig"))))
    assert {(r["row"], r["column"]): float(r["value"]) for r in records if r["template"] == "C 17.01"} == expected
    assert {"'=1+1", "'@SUM(A1)"} <= {record["value"] for record in records}
    book = openpyxl.load_workbook(io.BytesIO(download("xlsx")))
    columns, *rows = book["C 17.01"].iter_rows(min_row=5, values_only=True)
    assert {
        (row[0], code): figure
        for row in rows
        for code, figure in zip(columns[3:], row[3:], strict=True)
        if figure is not None
    } == expected
    columns, *rows = book["C 17.02"].iter_rows(min_row=5, values_only=True)
    assert [dict(zip(columns, row, strict=True)) for row in rows] == answer["c17_02"]
    assert not [cell for row in book["C 17.02"].iter_rows() for cell in row if cell.data_type == "f"]


@pytest.mark.parametrize("format", ["json", "csv", "xlsx"])
def test_an_empty_register_has_a_return(register, format):
    assert register.request("GET", "/corep/c17", params={"as_of": "2025-06-30", "format": format}).status_code == 200


@pytest.mark.parametrize(
    ("path", "query", "named"),
    [
        ("", {"as_of": "2025-03-31"}, "30 June"),
        ("", {"filed_revision": 9}, "filed_revision"),
        ("/events", {"row": "0411", "column": "0080"}, "0411"),
        ("/events", {"row": "0410", "column": "0090"}, "0090"),
    ],
)
def test_a_refusal_names_its_cause(register, path, query, named):
    assert named in register.refused("GET", f"/corep/c17{path}", params={"as_of": "2025-12-31", **query})["detail"]


def test_other_banks_losses_make_no_return(register):
    register.patch(kind="external")
    assert "internal" in register.refused("GET", "/corep/c17", params={"as_of": "2025-12-31"})["detail"]


def test_the_filed_revision_keeps_its_own_rates_and_thresholds(store_client):
    register = Register(store_client).create(
        collection_threshold=THRESHOLD, exchange_rates=[{"currency": "USD", "from": "2020-01-01", "rate": "0.5"}]
    )
    members = [loss("a", 8_000, currency="USD", group_id="g"), loss("b", 7_000, group_id="g")]
    filed = register.post(*members, loss("small", 6_000), loss("steady", 50_000))["revision"]

    def new_and_adjusted():
        return [c17(register, filed_revision=filed)["c17_01"][row]["0080"] for row in ("0920", "0940")]

    register.patch(exchange_rates=[{"currency": "USD", "from": "2020-01-01", "rate": "0.75"}])
    assert new_and_adjusted() == [0, 2_000]
    register.patch(collection_threshold=5_000)
    assert new_and_adjusted() == [6_000, 2_000]


def test_a_release_dated_by_its_year_does_not_come_before_its_provision(register):
    register.post(posted("a", ("2025-03-03", 50_000), ("2025-09-01", 90_000), ("2025", -100_000)))
    assert [c17(register, day)["c17_01"]["0920"]["0080"] for day in ("2025-06-30", "2025-12-31")] == [50_000, 40_000]
