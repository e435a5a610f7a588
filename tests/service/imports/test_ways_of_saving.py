"""However a register is saved, it imports to the same losses."""

import csv
import io
from datetime import date, datetime
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from tests.service.imports.support import Register, workbook

GERMAN = "Jan. Feb. März Apr. Mai Juni Juli Aug. Sept. Okt. Nov. Dez.".split()  # noqa: SIM905
HEADERS = {
    "id": ["id", "Event ID", "REF", "LossId"],
    "accounted_on": ["accounted_on", "Date", "ACCOUNTING DATE", "Date of booking", "Buchungsdatum"],
    "gross_amount": ["gross_amount", "Amount", "Gross Loss (EUR)", " loss ", "GrossLossAmount", "Montant brut"],
    "business_line": ["business_line", "Business Line", "BL", "Line of Business"],
    "event_type": ["event_type", "Event type", "ET", "Basel Event Type"],
    "description": ["description", "Description", "Narrative"],
    "Branch": ["Branch"],
}
DATE_STYLES = [
    date.isoformat,
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%d.%m.%y}",
    lambda day: f"{day:%m/%d/%Y} 11:59 PM",
    lambda day: f"{day:%d-%b-%y}",
    lambda day: f"{day:%B} {day.day}, {day.year}",
    lambda day: f"{day.day}. {GERMAN[day.month - 1]} {day.year}",
    lambda day: f"{day}T23:30:00+01:00",
    lambda day: f"{day:%Y%m%d}",
    lambda day: str((day - date(1899, 12, 30)).days),
]
LABEL_STYLES = [
    lambda taxonomy, name: name,
    lambda taxonomy, name: taxonomy.title(name).upper(),
    lambda taxonomy, name: taxonomy.title(name).replace(" and ", " & "),
    lambda taxonomy, name: f"{'BL' if taxonomy is BUSINESS_LINES else 'ET'}{taxonomy.names.index(name) + 1}",
]
DESCRIPTIONS = ["Zürich, chèque", 'For "free"; or|not', "Two\nlines", "=1+1", "Total outage", "'quoted'", "Tab\there"]

a_loss = st.fixed_dictionaries(
    {
        "accounted_on": st.dates(date(2000, 1, 1), date(2024, 12, 31)),
        "gross_amount": st.integers(0, 10**12).map(lambda cents: Decimal(cents).scaleb(-2)),
        "business_line": st.sampled_from(list(BUSINESS_LINES.titles)),
        "event_type": st.sampled_from(list(EVENT_TYPES.titles)),
        "description": st.sampled_from(DESCRIPTIONS),
        "Branch": st.sampled_from(["Lyon", "0042"]),
    }
)


@st.composite
def registers(draw):
    losses = draw(st.lists(a_loss, min_size=1, max_size=6))
    # One date that can only be read in one order, as any real register has.
    losses[-1]["accounted_on"] = date(2021, 12, 31)
    return [{"id": f"L-{number}", **loss} for number, loss in enumerate(losses)]


@st.composite
def amount_styles(draw):
    thousands, mark = draw(
        st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("'", "."), (" ", ","), ("\xa0", ",")])
    )
    around = draw(st.sampled_from(["{}", "€{}", "{} €", "EUR {}", "{} EUR", " {} "]))
    if draw(st.integers(0, 7)) == 7:
        return lambda amount: f"{amount:E}".replace(".", mark)
    return lambda amount: around.format(f"{amount:,.2f}".translate({ord(","): thousands, ord("."): mark}))


@st.composite
def laid_out(draw, losses, write_date, write_amount):
    """Rows, with what people put around them."""
    fields = draw(st.permutations(list(HEADERS)))
    label = draw(st.sampled_from(LABEL_STYLES))
    writers = {
        "accounted_on": write_date,
        "gross_amount": write_amount,
        "business_line": lambda name: label(BUSINESS_LINES, name),
        "event_type": lambda name: label(EVENT_TYPES, name),
    }
    header = [draw(st.sampled_from(HEADERS[field])) for field in fields]
    rows = [[writers.get(field, str)(loss[field]) for field in fields] for loss in losses]
    for extra in draw(st.lists(st.sampled_from([[], [""] * len(fields), header]), max_size=2)):
        rows.insert(draw(st.integers(0, len(rows))), extra)
    if word := draw(st.sampled_from(["", "Total", "Grand total:", "SUMME"])):
        totals = {next(field for field in fields if field != "gross_amount"): word}
        totals["gross_amount"] = write_amount(sum(loss["gross_amount"] for loss in losses))
        rows.append([totals.get(field, "") for field in fields])
    above = draw(st.sampled_from([[], [["Operational losses"], []], [["Date:", "2025-01-15"], ["Draft; v2, final"]]]))
    below = draw(st.sampled_from([[], [[], ["Source: general ledger"]]]))
    left, right = ([""] * draw(st.integers(0, 2)) for _ in range(2))
    return [[*left, *row, *right] if row else row for row in [*above, header, *rows, *below]]


@st.composite
def saved_as_text(draw, losses):
    rows = draw(laid_out(losses, draw(st.sampled_from(DATE_STYLES)), draw(amount_styles())))
    separator, line_end = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    records = [f"sep={separator}"] if draw(st.booleans()) else []
    for row in rows:
        record = io.StringIO()
        csv.writer(record, delimiter=separator, quoting=quoting).writerow(row)
        records.append(record.getvalue().removesuffix("\r\n"))
    text = line_end.join(records) + draw(st.sampled_from(["", line_end]))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))


@st.composite
def saved_as_workbook(draw, losses):
    true_dates = [lambda day: day, lambda day: datetime(day.year, day.month, day.day, 18, 30)]
    write_date = draw(st.sampled_from(true_dates) | st.sampled_from(DATE_STYLES[:-1]))
    rows = draw(laid_out(losses, write_date, draw(st.just(float) | amount_styles())))
    cover = draw(st.sampled_from([[], [("Cover", [["Loss register"], ["Date", date(2025, 1, 15)]])]]))
    from_1904 = draw(st.booleans())

    def edit(book):
        if from_1904:
            book.epoch = CALENDAR_MAC_1904
        for cell in (cell for row in book["Losses"].iter_rows() for cell in row if cell.data_type == "f"):
            cell.data_type = "s"

    return workbook(*cover, ("Losses", rows), edit=edit)


def expected(losses):
    return [
        {name: loss[name] for name in ("id", "gross_amount", "business_line", "event_type", "description")}
        | {"accounted_on": loss["accounted_on"].isoformat(), "attributes": {"Branch": loss["Branch"]}}
        for loss in losses
    ]


def check(client, losses, content):
    register = Register(client)
    assert register.take(content)["created"] == len(losses)
    wanted = expected(losses)
    assert [{name: loss[name] for name in wanted[0]} for loss in register.by_value()] == wanted


@settings(max_examples=70)
@given(data=st.data(), losses=registers())
def test_any_text_file_gives_the_same_register(client, data, losses):
    check(client, losses, data.draw(saved_as_text(losses)))


@settings(max_examples=30)
@given(data=st.data(), losses=registers())
def test_any_workbook_gives_the_same_register(client, data, losses):
    check(client, losses, data.draw(saved_as_workbook(losses)))


@settings(max_examples=12)
@given(data=st.data(), losses=registers())
def test_rows_without_ids_are_known_again_however_they_are_saved(client, data, losses):
    register, twice = Register(client), [*losses, losses[0]]
    first = register.take(data.draw(saved_as_text([loss | {"id": ""} for loss in twice])))
    second = register.take(data.draw(saved_as_workbook([loss | {"id": ""} for loss in reversed(twice)])))
    assert (first["created"], second["created"], second["unchanged"]) == (len(twice), 0, len(twice))
