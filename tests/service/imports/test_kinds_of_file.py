"""Every kind of workbook and archive gives the same losses, and the same refusals."""

import bz2
import gzip
import io
import lzma
import quopri
import random
from datetime import date

import pytest
from python_calamine import CalamineWorkbook

from service.imports.options import ImportOptions
from service.imports.scan import scan_file
from service.losses.settings import Aliases
from service.problems import Problem
from service.settings import Settings, activated
from tests.service.imports.support import Register, codes, lines
from tests.service.imports.writers import ERROR, WRITERS, Shown, flat_ods, html, xls, xlsb, zipped

DAY = date(2021, 2, 13)
HEADER = ["id", "date", "amount", "recovery", "description"]
ROWS = [HEADER, ["a", DAY, 1200.25, None, "Zürich & <Genève>"], ["b", date(2022, 3, 1), 4500.37, 30, None]]
CSV = lines(",".join(HEADER), "a,2021-02-13,1200.25,,Zürich & <Genève>", "b,2022-03-01,4500.37,30,").encode()
each_kind = pytest.mark.parametrize("kind", WRITERS)


def scan(tmp_path, content, **options):
    (tmp_path / "file").write_bytes(content)
    return scan_file(tmp_path / "file", ImportOptions(**options), Aliases(), io.BytesIO())


@each_kind
def test_a_workbook_gives_the_losses_that_text_does(register, kind):
    register.take(CSV)
    result = register.take(WRITERS[kind](("Losses", ROWS)))
    assert (result["unchanged"], result["read_as"]["format"], result["warnings"]) == (2, kind, [])


def test_another_library_reads_the_xlsb_that_these_tests_write():
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(xlsb(("Losses", ROWS)))).get_sheet_by_name("Losses")
    assert sheet.to_python() == [["" if cell is None else cell for cell in row] for row in ROWS]


@each_kind
def test_an_error_cell_is_never_an_empty_one(register, kind):
    problem = register.refuse(WRITERS[kind](("Losses", [HEADER, ["a", DAY, ERROR], ["b", DAY, 5, ERROR]])))
    assert [(fault["row"], fault["value"]) for fault in problem["errors"]] == [(2, ERROR), (3, ERROR)]


@each_kind
def test_a_unit_in_the_number_format_counts(register, kind):
    def file(unit):
        return WRITERS[kind](("Losses", [HEADER, ["a", DAY, Shown(12, unit)]]))

    assert "USD" in register.refuse(file("USD"))["detail"]
    assert register.refuse(file("k€"))["cures"] == [{"option": "scale", "values": ["1000", "1"]}]
    register.take(file("k€"), scale=1000)
    assert register.column("gross_amount") == ["12000"]


@each_kind
def test_a_table_that_goes_on_with_no_header_is_asked_about(register, kind):
    file = WRITERS[kind](("Table 1", ROWS), ("Table 2", [["c", DAY, 7]]))
    problem = register.refuse(file)
    assert (problem["code"], problem["cures"]) == (
        "ambiguous_sheet",
        [{"option": "sheet", "values": ["Table 1", "Table 2", "*"]}],
    )
    assert register.take(file, sheet="*")["read_as"]["sheets"] == ["Table 1", "Table 2"]
    assert register.column("gross_amount") == ["1200.25", "4500.37", "7"]


@each_kind
def test_a_damaged_file_is_read_or_refused_and_never_fails(tmp_path, kind):
    whole, generator, refusals = WRITERS[kind](("Losses", ROWS)), random.Random(1), set()
    for _ in range(40):
        at = generator.randrange(len(whole))
        try:
            scan(tmp_path, whole[:at] + generator.choice([b"", generator.randbytes(1) + whole[at + 1 :]]))
        except Problem as problem:
            refusals.add(problem.status)
    assert refusals == {422}


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda content: zipped({"out/losses.csv": content, "__MACOSX/._losses.csv": b"\0"}),
        lambda _: zipped({"losses.xls": xls(("Losses", ROWS))}),
        lambda _: gzip.compress(WRITERS["xlsx"](("Losses", ROWS))),
        lambda _: flat_ods(("Losses", ROWS)),
        lambda _: html(("Losses", ROWS)).decode().encode("utf-16"),
        lambda _: (
            b'MIME-Version: 1.0\nContent-Type: multipart/related; boundary="b"\n\n--b\nContent-Type: text/html\n'
            b"Content-Transfer-Encoding: quoted-printable\n\n"
            + quopri.encodestring(html(("Losses", ROWS)))
            + b"\n--b--\n"
        ),
    ],
)
def test_a_packed_file_gives_the_same_losses(register, pack):
    register.take(CSV)
    assert register.take(pack(CSV))["unchanged"] == 2


def test_one_of_several_files_in_a_zip_must_be_named(register):
    file = zipped({"2021.csv": CSV, "2022.csv": "date,amount\n2022-01-05,9\n"})
    assert register.refuse(file)["cures"] == [{"option": "sheet", "values": ["2021.csv", "2022.csv"]}]
    assert register.take(file, sheet="2022.csv")["created"] == 1


def test_a_read_me_in_the_zip_may_state_the_scale(register):
    assert (
        register.refuse(zipped({"a.csv": CSV, "README.txt": "Amounts are in millions."}))["code"] == "ambiguous_scale"
    )


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV * 2_000),
        lzma.compress(CSV * 2_000),
        zipped({"a.csv": CSV * 2_000}),
        gzip.compress(zipped({"a.csv": CSV * 2_000})),
        flat_ods(("Losses", ROWS), row_attributes='table:number-rows-repeated="999999999"'),
    ],
    ids=["gzip", "xz", "zip", "both", "repeated rows"],
)
def test_the_limit_holds_for_what_a_file_unpacks_to(tmp_path, content):
    with activated(Settings(max_import_bytes=50_000)), pytest.raises(Problem, match="unpacks") as caught:
        scan(tmp_path, content)
    assert caught.value.status == 413


def test_a_page_keeps_its_columns_under_spans_and_its_numbers_whole(register):
    page = """<table><tr><td><table>
        <tr><th>Date<th>Amount<th colspan=2>Event type
        <tr><td rowspan=2>2021-02-13<td x:num="1250.5">1,251<td>CPBP
        <tr><td> 70 <td>EDPM
        <tr><td>2021-02-14<td>80<sup>1</sup></table></table>"""
    result = register.take(page, on_error="skip")
    assert [
        (loss["accounted_on"], loss["gross_amount"])
        for loss in sorted(register.losses(), key=lambda loss: loss["event_type"])
    ] == [("2021-02-13", "1250.5"), ("2021-02-13", "70")]
    assert (result["errors"][0]["value"], codes(result)) == ("80^1", ["rows_skipped"])


def test_a_page_that_was_cut_short_is_refused(client):
    assert Register(client).refuse(html(("Losses", ROWS))[:-25])["code"] == "unreadable_file"
