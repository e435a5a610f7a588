"""Single cells and headers, without a database."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.imports.escaping import escape, unescape
from service.imports.files.encodings import find_encoding
from service.imports.headers import candidate_columns
from service.imports.values.amounts import parse_shape, shapes_of
from service.imports.values.currencies import split_unit, unit_in_title
from service.imports.values.dates import BareNumbers, readings_of, without_times


def amount_readings(cell):
    form = parse_shape(shapes_of([cell])[0])
    return {style: "-" * form.negative + form.read(cell, style) for style in form.readings} if form else {}


def date_readings(cell):
    return readings_of(without_times([cell])[0], BareNumbers())


@pytest.mark.parametrize(
    ("cell", "point", "comma"),
    [
        ("1250", "1250", "1250"),
        ("1,250", "1250", "1.250"),
        ("1.250", "1.250", "1250"),
        ("0,250", None, "0.250"),
        ("10,250", "10250", "10.250"),
        ("1250,000", None, "1250.000"),
        ("1,250,000", "1250000", None),
        ("1.250.000,5", None, "1250000.5"),
        ("1 250,000", None, "1250.000"),
        ("1\u202f250\xa0000.10", "1250000.10", None),
        ("CHF 12'500.–", "12500", None),
        ("12’500.50", "12500.50", None),
        ("12.500,- €", None, "12500"),
        ("₹12,34,567.00", "1234567.00", None),
        ("1.25E+4", "12500", None),
        ("1,250e3", None, "1250"),
        (".5", "0.5", None),
        ("(1,250.00)", "-1250.00", None),
        ("€ (1,250.00)", "-1250.00", None),
        ("1.250,00-", None, "-1250.00"),
        ("−$5", "-5", "-5"),
        (" +7 eur ", "7", "7"),
        ("12 500 zł", "12500", "12500"),
        ("kr. 12.500,50", None, "12500.50"),
    ],
)
def test_an_amount_reads_in_the_styles_that_it_fits(cell, point, comma):
    readings = amount_readings(cell)
    assert (readings.get("point"), readings.get("comma")) == (point, comma)


@pytest.mark.parametrize(
    "cell",
    [
        *("", "12k", "1.2m", "1.2 Mio", "5 bn", "12%", "1,25,0", "1.2.3", "12 50", "1,250.000,00", "100-200", "(5"),
        *("--5", "NaN", "inf", "1e5000", "€5 USD", "<100", "~100", "2021-02-03", "٣", "1 000,000 5", "EUR"),
    ],
)
def test_what_is_no_amount_is_not_read_as_one(cell):
    assert amount_readings(cell) == {}


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-02-03", "2021/2/3", "2021.02.03.", "20210203", "20210203101500", "2021-02-03T23:59:59.123-05:00"),
        *("2021-02-03 10:15", "2021-02-03T10:15:00Z", "3 February 2021", "Feb 3, 2021", "February 3rd, 2021 9:05 PM"),
        *("03FEB2021", "03FEB2021:10:15:00", "Wednesday, 3 February 2021", "Wed Feb  3 10:15:00 2021", "44230"),
        *("44230.75", "3. Februar 2021", "3 févr. 2021", "3 de febrero de 2021", "3 lutego 2021 r.", "3. února 2021"),
        *("3 февраля 2021 г.", "2021. február 3.", "2021年2月3日", " '2021-02-03 ", "3-fev-2021"),
        *("2021 02.03", "2021-02-03 10.15", "3 Feb 2021 9.05.59", "03-FEB-2021 10.15.00.000000 AM"),
    ],
)
def test_dates_that_read_one_way(cell):
    assert set(date_readings(cell).values()) == {"2021-02-03"}


def test_dates_that_depend_on_the_order():
    assert date_readings("03/04/2021 10:00") == {"dmy": "2021-04-03", "mdy": "2021-03-04"}
    assert date_readings("3.4.2021 10.15") == {"dmy": "2021-04-03", "mdy": "2021-03-04"}
    assert date_readings("13. 04.21")["dmy"] == "2021-04-13"
    assert date_readings("13.04.2021") == {"dmy": "2021-04-13"}
    assert date_readings("4/13/99") == {"mdy": "1999-04-13"}
    assert date_readings("03-Feb-21") == {"dmy": "2021-02-03", "mdy": "2021-02-03", "ymd": "2003-02-21"}


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2023-02-30",
            "2021-13-01",
            "2021-13",
            "2021.1",
            "202113",
            "21-Mar",
            "Mar 21",
            "Q1 2021",
            "12500",
            "0021-02-03",
        ),
        *("3 jui 2021", "before 2021-02-03", "2021-02-03?", "2021-02-03 25:00", "1/2", "2019/2020", "9999-12-31"),
        *("2021 10.15.00.00", "2021-02-03 25.00"),
    ],
)
def test_what_is_no_date_is_not_read_as_one(cell):
    assert date_readings(cell) == {}


@given(st.text(max_size=30) | st.text("0123456789.,-/ :e(€'\n", max_size=20))
def test_no_cell_makes_a_parser_fail(cell):
    for reading in amount_readings(cell).values():
        assert set(reading) <= set("-0123456789.")
    assert all(len(day) in (4, 7, 10) for day in date_readings(cell).values())


@pytest.mark.parametrize(
    ("field", "headers"),
    [
        ("id", ["Event #", "Ref. No.", "INCIDENT_NR", "LossEventID", "Risk Event ID"]),
        ("accounted_on", ["Accounted On", "Date of Accounting", "Date (dd.mm.yyyy)", "POSTINGDATE", "Year"]),
        ("occurred_on", ["Date of occurrence", "Event Date"]),
        ("gross_amount", ["Gross Loss Amt (EUR)", "Loss, gross", "Schadenshöhe in €", "Amount of loss"]),
        ("insurance_recovery_amount", ["Insurance Recoveries (EUR)", "Recovery - insurance"]),
        ("event_type", ["Basel II Event Type (Level 1)", "Event Type L1", "Type d'événement", "event_type_level_1"]),
        ("event_subtype", ["Event Type Level 2"]),
        ("business_line", ["Basel Business Line", "BusinessLine", "Ligne de métier"]),
        (None, ["No.", "#", "Net loss", "Amount (net)", "Recovery date", "Potential loss"]),
    ],
)
def test_headers_are_known_by_their_usual_synonyms(field, headers):
    assert [next(iter(candidate_columns([header], {})), None) for header in headers] == [field] * len(headers)


@pytest.mark.parametrize(
    ("header", "currency", "scale"),
    [
        ("Amount (USD)", "USD", 1),
        ("amount_usd", "USD", 1),
        ("Amount in €", "EUR", 1),
        ("Amount US$", "USD", 1),
        ("Amount (EUR m)", "EUR", 10**6),
        ("Amount, £'000", "GBP", 1000),
        ("Amount ($000s)", "USD", 1000),
        ("Amount kEUR", "EUR", 1000),
        ("Amount in TEUR", "EUR", 1000),
        ("Amount T€", "EUR", 1000),
        ("Amount EURm", "EUR", 10**6),
        ("Amount (in thousands)", None, 1000),
        ("Amount (x 1,000)", None, 1000),
        ("Amount (Mio. CHF)", "CHF", 10**6),
    ],
)
def test_a_header_states_its_unit(header, currency, scale):
    rest, unit = split_unit(header)
    assert (rest, next(iter(unit.currencies), None), unit.scale) == (["amount"], currency, scale)


@pytest.mark.parametrize(
    ("title", "currency", "scale"),
    [
        ("All amounts in USD thousands", "USD", 1000),
        ("Operational losses (EUR m)", "EUR", 10**6),
        ("Losses in thousands of euros, unaudited", "EUR", 1000),
        ("Beträge in Tsd. EUR", "EUR", 1000),
        ("Currency:, GBP", "GBP", 1),
        ("Operational losses, EUR '000", "EUR", 1000),
        ("Operational losses 2021 USD millions", "USD", 10**6),
        ("Losses over EUR 1 m", None, 1),
        ("Losses above EUR 10,000", None, 1),
        ("Threshold: EUR 1,000", None, 1),
        ("Threshold:, 1000", None, 1),
        ("Losses in excess of USD 20,000", None, 1),
        ("Losses in 2000", None, 1),
        ("ALL LOSSES - TOP 10", None, 1),
        ("Prepared by: M. Smith (FR)", None, 1),
        ("Losses in euro area branches", None, 1),
    ],
)
def test_a_title_states_a_unit_but_a_sum_does_not(title, currency, scale):
    unit = unit_in_title(title)
    assert (next(iter(unit.currencies), None), unit.scale) == (currency, scale)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Chèque forgery, Zürich", "cp1252"),
        ("Chèque", "cp1252"),
        ("€12,500 – “free” accounts", "cp1252"),
        ("Tromsø, São Paulo, Málaga, Genève, Forlì", "cp1252"),
        ("Größe, Überweisung, 20 m², ½ day", "cp1252"),
        ("Błąd księgowania, Łódź", "cp1250"),
        ("Chybně zaúčtovaný převod, Plzeň", "cp1250"),
        ("Мошенничество с картами", "cp1251"),
        ("Ошибка", "cp1251"),
        ("Απάτη με κάρτες πληρωμών", "cp1253"),
        ("Kredi kartı dolandırıcılığı, şube", "cp1254"),
        ("İşlem hatası, ödeme", "cp1254"),
        ("Þjófnaður á greiðslukorti, ný útibú", "cp1252"),
        ("Überweisung für Müller, Zürich, Chèque", "cp850"),
        ("Überweisung für Müller, Zürich, Chèque", "mac_roman"),
        ("カードの不正利用による損失が発生しました", "cp932"),
        ("川淮茶翅川淮茶翅川淮茶翅", "gb18030"),
        ("신용 카드 부정 사용으로 손실이 발생했습니다", "cp949"),
        ("Zürich", "utf-16-le"),
        ("Zürich", "utf-16-be"),
        ("Zürich", "utf-32"),
    ],
)
def test_the_encoding_is_found_from_a_few_words(tmp_path, text, encoding):
    content = f"date,amount,description\n2021-02-03,100,{text}\n"
    path = tmp_path / "losses.csv"
    path.write_bytes(content.encode(encoding))
    assert path.read_bytes().decode(find_encoding(path, None).name) == content


@given(st.text("'=+-@ \t\ra", max_size=5))
def test_escaped_text_is_no_formula_and_comes_back(text):
    assert not escape(text).startswith(tuple("=+-@ \t\r"))
    assert unescape(escape(text)) == text
