"""The route, its limits, and the plain function under it."""

import gzip
import hashlib
import io
import zipfile
from functools import partial

import pytest
from sqlalchemy import func, select

from service.imports.importing import currency_of_file, store_file
from service.imports.options import ImportOptions
from service.imports.scan import scan_file
from service.imports.tables import upload_parts
from service.losses.datasets import Author
from service.losses.settings import Aliases
from tests.service.imports.support import Register, codes, lines, workbook
from tests.support.api import WAIT, finished, running_app

FILE = lines("id,date,amount", "a,2021-02-03,100").encode()


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "kind", ["text/csv", "application/json", "application/x-www-form-urlencoded", "multipart/form-data"]
)
def test_the_body_is_the_file_under_any_content_type(client, register, kind):
    response = client.post(f"{register.path}/imports", content=FILE, headers={"Content-Type": kind, **WAIT})
    assert finished(client, response)["result"]["created"] == 1


def test_a_form_is_known_again_by_its_file_whatever_its_boundary(client, register):
    def post(content):
        headers = {"Idempotency-Key": register.name, **WAIT}
        return client.post(f"{register.path}/imports", files={"upload": ("losses.csv", content)}, headers=headers)

    job = finished(client, post(FILE))
    assert (job["request"]["file_name"], job["request"]["file_sha256"]) == (
        "losses.csv",
        hashlib.sha256(FILE).hexdigest(),
    )
    assert post(FILE).json()["id"] == job["id"]
    assert post(FILE + b"b,2021,5\n").status_code == 409


@pytest.mark.parametrize(
    "form",
    [
        {"files": {"file": FILE}, "data": {"dry_run": "true"}},
        {"files": {"one": FILE, "two": FILE}},
        {"content": b"--x\r\nbroken", "headers": {"Content-Type": "multipart/form-data; boundary=x"}},
    ],
)
def test_a_form_must_hold_one_file_and_nothing_else(client, register, form):
    assert client.post(f"{register.path}/imports", **form).json()["code"] == "invalid_upload"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\n \n,,\n", "no rows"),
        (b"%PDF-1.7\n", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "damaged"),
        (gzip.compress(FILE, mtime=0)[:-9], "cut short"),
        (zipped("[Content_Types].xml", b"<Types/>"), "no workbook"),
        (b"<html><p>Sign in", "no table"),
        (b"<?xml version='1.0'?><a/>", "XML"),
        (b'[{"gross_amount": 5}]', "JSON"),
        (bytes(range(1, 256)) * 9, "Save the"),
        (b"2021-02-03,100\n2021-02-04,200\n", "no header row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_sent_by_mistake_is_named(register, content, words):
    assert words in register.refuse(content)["detail"]


def test_a_header_alone_succeeds_with_a_warning(register):
    assert codes(register.take(b"date,amount\n")) == ["no_losses_in_file"]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("dryrun", "1"),
        ("column.amount", "x"),
        ("encoding", "zip"),
        ("encoding", "a\0"),
        ("scale", "nan"),
        ("decimal", ","),
    ],
)
def test_a_wrong_option_is_refused_by_name(register, option, value):
    assert option in register.refuse(FILE, **{option: value})["detail"]


def test_an_option_that_names_no_header_is_refused(register):
    assert "'Betrag'" in register.refuse(FILE, column_recovery_amount="Betrag")["detail"]


def test_an_unknown_dataset_is_refused_at_once(client):
    assert client.post("/v1/datasets/nowhere/imports", content=FILE).status_code == 404
    assert client.get("/v1/datasets/nowhere/export").status_code == 404


def test_files_past_the_limits_are_refused(tmp_path):
    with running_app(tmp_path, max_import_rows=3, max_import_bytes=50_000) as client:
        register = Register(client)
        assert register.take(lines("date,amount", *["2021,1", ""] * 3))["created"] == 3
        one_string_many_times = workbook(
            ("Losses", [["date", "amount", "description"], *[[2021, 1, "x" * 20_000]] * 3])
        )
        for content, setting in (
            (lines("date,amount", *["2021,1"] * 4), "ROWS"),
            (b"x" * 50_001, "BYTES"),
            (iter([b"x" * 30_000] * 2), "BYTES"),
            (zipped("xl/worksheets/sheet1.xml", bytes(5_000_000)), "BYTES"),
            (one_string_many_times, "BYTES"),
        ):
            problem = register.refuse(content)
            assert problem["status"] == 413 and f"OPRISK_MAX_IMPORT_{setting}" in problem["detail"]


def test_an_upload_of_several_parts_arrives_whole_and_is_dropped(store_client):
    register = Register(store_client)
    file = lines("id,date,amount,description", *(f"{n:03},2021,1,{str(n) * 8_000}" for n in range(150)))
    register.take(file)
    register.refuse(file + "bad,2021,x,\n")
    assert register.column("description") == [str(n) * 8_000 for n in range(150)]
    with store_client.app.state.database.read() as connection:
        assert connection.scalar(select(func.count()).select_from(upload_parts)) == 0


def test_a_file_says_which_currency_its_dataset_needs(client, tmp_path):
    path = tmp_path / "losses.csv"
    path.write_text(lines("Date,Loss (CHF)", "03/04/2021,100"))
    options = ImportOptions(date_order="dmy")
    register = Register(client, currency=currency_of_file(scan_file(path, options, Aliases(), io.BytesIO())))
    with client.app.state.database.write() as connection:
        scanned = scan_file(path, options, Aliases(), io.BytesIO())
        assert store_file(connection, register.name, scanned, Author("key", "name")).created == 1
    assert (register.column("currency"), register.column("accounted_on")) == (["CHF"], ["2021-04-03"])


def test_if_match_guards_an_import_and_a_retry_gets_its_first_answer(client, register):
    guarded = {**WAIT, "If-Match": client.get(register.path).headers["ETag"]}
    send = partial(client.post, f"{register.path}/imports", content=FILE)
    first = finished(client, send(headers={**guarded, "Idempotency-Key": register.name}))
    assert first["result"]["created"] == 1
    assert send(headers={**guarded, "Idempotency-Key": register.name}).json()["id"] == first["id"]
    assert send(headers=guarded).status_code == 412


def test_if_match_holds_against_a_write_made_while_the_file_is_read(client, register, monkeypatch):
    def overtaken(*arguments):
        client.patch(register.path, json={"kind": "external"}).raise_for_status()
        return scan_file(*arguments)

    monkeypatch.setattr("service.imports.kind.scan_file", overtaken)
    guarded = {**WAIT, "If-Match": client.get(register.path).headers["ETag"]}
    job = finished(client, client.post(f"{register.path}/imports", content=FILE, headers=guarded))
    assert (job["error"]["status"], register.losses()) == (412, [])
