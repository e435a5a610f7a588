import csv
import io
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from tests.service.imports.support import Register

RATES = [{"currency": "USD", "from": "1800-01-01", "rate": "0.9"}]
AWKWARD = [
    *(
        "=1+1",
        "'=1+1",
        "''",
        "'",
        "-5",
        "+49 30",
        "@home",
        " padded ",
        "Total",
        "N/A",
        "-",
        "0",
        "#REF!",
        "007",
        "1,250",
    ),
    *('="7"', '"', "1.2E+11", "_x0041_x0042_", "<r><t>a</t></r>", "a&b", "\ufeffa", "sep=;", "id", "2021-02-03"),
]
UNPRINTABLE = ["a\r\nb", "\ra", "a\n", "\ta", "a\x1a", "\x01\ufffe", "x\nL-9,2021-02-03,,,5,EUR,,,,,,,,,\ny"]

ids = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["C"]), min_size=1, max_size=8).filter(
    str.strip
)
texts = st.sampled_from(AWKWARD + UNPRINTABLE) | st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=20)
amounts = st.sampled_from(["0", "1.250", "12500.10", "99999999999999.99", "0.000"]) | st.builds(
    lambda digits, decimals: f"{Decimal(digits).scaleb(-decimals):f}", st.integers(0, 10**20), st.integers(0, 20)
)
days = st.dates(date(1800, 1, 1), date(2199, 12, 31)).map(str) | st.integers(1800, 2199).map(str)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**15), 10**15) | st.just(1.5) | texts,
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
labels = {
    "currency": st.sampled_from(["EUR", "USD"]),
    "business_line": st.sampled_from(BUSINESS_LINES.names),
    "event_type": st.sampled_from(EVENT_TYPES.names),
    "discovered_on": days,
    "unit": texts,
    **dict.fromkeys(("censored", "credit_boundary", "market_boundary"), st.booleans()),
    **dict.fromkeys(("event_subtype", "legal_entity", "legal_entity_code", "legal_entity_code_type"), texts),
    "flags": st.lists(ids.filter(lambda flag: ";" not in flag), max_size=3),
    "group_id": ids,
    "description": texts,
    "attributes": st.dictionaries(texts, json_values, max_size=3),
}
with_amounts = st.sampled_from(["accounted_on", "occurred_on"]).flatmap(
    lambda day: st.fixed_dictionaries(
        {"id": ids, "gross_amount": amounts, day: days},
        optional={**labels, "recovery_amount": amounts, "insurance_recovery_amount": amounts},
    )
)
a_posting = st.fixed_dictionaries(
    {"on": days, "amount": amounts, "kind": st.sampled_from(["loss", "recovery", "insurance_recovery"])}
)
RELEASED = [{"on": "2020-01-31", "amount": "900.00", "kind": "loss"}, {"on": "2021", "amount": "-150", "kind": "loss"}]
with_postings = st.fixed_dictionaries(
    {"id": ids, "postings": st.lists(a_posting, max_size=3).map(lambda more: RELEASED + more)}, optional=labels
)


def filled(client, losses):
    register = Register(client, exchange_rates=RATES)
    response = client.post(f"{register.path}/losses", json=losses)
    assert response.is_success, response.text
    return register


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@settings(max_examples=30)
@given(losses=st.lists(with_amounts | with_postings, min_size=1, max_size=5, unique_by=lambda loss: loss["id"]))
def test_an_export_imports_to_the_same_register(client, format, losses):
    original, copy = filled(client, losses), Register(client, exchange_rates=RATES)
    exported = original.export(format)
    assert copy.take(exported)["created"] == len(losses)
    assert copy.losses() == original.losses()
    assert original.take(exported)["unchanged"] == len(losses)


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_every_awkward_text_survives_on_both_databases(store_client, format):
    base = {"gross_amount": "1.250", "accounted_on": "2021"}
    losses = [base | dict.fromkeys(("id", "group_id", "unit", "description"), text) for text in AWKWARD]
    losses += [base | {"id": f"u{n}", "description": text} for n, text in enumerate([*UNPRINTABLE, "\\N", "a\\tb\\"])]
    original, copy = filled(store_client, losses), Register(store_client)
    copy.take(original.export(format))
    assert {loss["id"]: loss["description"] for loss in copy.losses()} == {x["id"]: x["description"] for x in losses}
    assert copy.losses() == original.losses()


def test_a_spreadsheet_sees_text_numbers_and_dates(client):
    loss = {"id": "007", "gross_amount": "12500.10", "accounted_on": "2024-03-15", "description": "=1+1"}
    register = filled(client, [loss])
    header, row = openpyxl.load_workbook(io.BytesIO(register.export("xlsx"))).active.iter_rows()
    cells = {name.value: cell for name, cell in zip(header, row, strict=True)}
    assert [cells[name].value for name in loss] == ["007", 12500.1, datetime(2024, 3, 15), "=1+1"]
    assert (cells["description"].data_type, cells["gross_amount"].number_format) == ("s", "#,##0.00")
    (record,) = csv.DictReader(io.StringIO(register.export("csv").decode("utf-8-sig")))
    assert [record[name] for name in loss] == ["007", "12500.10", "2024-03-15", "'=1+1"]


def test_a_workbook_saved_again_by_another_program_still_matches(client):
    register = filled(client, [{"id": "a", "postings": RELEASED, "description": " padded ", "attributes": {"n": 1}}])
    saved = io.BytesIO()
    openpyxl.load_workbook(io.BytesIO(register.export("xlsx"))).save(saved)
    assert register.take(saved.getvalue())["unchanged"] == 1


def test_an_amount_edited_against_its_postings_is_refused(client):
    register = filled(client, [{"id": "a", "postings": RELEASED}])
    problem = register.refuse(register.export("csv").replace(b"750.00", b"800.00"))
    assert "800.00" in problem["detail"] and problem["errors"][0]["column"] == "postings"


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_an_earlier_revision_and_an_empty_one_can_be_exported(client, format):
    register = filled(client, [{"id": "a", "gross_amount": 5, "accounted_on": "2024-03-15"}])
    client.delete(f"{register.path}/losses/a")
    assert Register(client).take(register.export(format))["created"] == 0
    assert Register(client).take(register.export(format, revision=2))["created"] == 1


def test_an_export_keeps_its_currency_in_a_dataset_of_another(client):
    exported = filled(client, [{"id": "a", "gross_amount": 5, "accounted_on": "2024-03-15"}]).export("csv")
    assert "from EUR to CHF" in Register(client, currency="CHF").refuse(exported)["detail"]


def test_postings_too_long_for_a_cell_go_to_csv_only(client):
    register = filled(client, [{"id": "a", "postings": RELEASED[:1] * 1000}])
    assert client.get(f"{register.path}/export?format=xlsx").json()["code"] == "too_large_for_xlsx"
    assert register.take(register.export("csv"))["unchanged"] == 1
