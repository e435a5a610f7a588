"""What can be read in two ways is refused, and the option that is named settles it."""

import pytest

from tests.service.imports.support import Register, codes, lines

USD = [{"currency": "USD", "from": "2020-01-01", "rate": "0.9"}]


def with_dates(*dates, header="date"):
    return lines(f"id;{header};amount", *(f"{number:05};{day};100" for number, day in enumerate(dates)))


def with_amounts(*amounts, header="amount"):
    return lines(f"id;date;{header}", *(f"{number:05};2021-02-03;{amount}" for number, amount in enumerate(amounts)))


def test_day_or_month_first_is_asked(register):
    file = with_dates("03/04/2021", "05/06/2022")
    problem = register.refuse(file)
    assert problem["code"] == "ambiguous_dates" and "date_order" in problem["detail"]
    assert [(fault["row"], fault["column"], fault["value"]) for fault in problem["errors"]] == [
        (2, "date", "03/04/2021")
    ]
    assert register.take(file, date_order="mdy")["read_as"]["date_order"] == "mdy"
    assert register.column("accounted_on") == ["2021-03-04", "2022-05-06"]


def test_the_last_cell_of_a_long_column_settles_the_first(register):
    file = lines("id;date;amount", *(f"{n:05};03/04/2021;1,250" for n in range(20_500)), "z;04/13/2021;7,5")
    assert register.take(file)["created"] == 20_501
    first = register.losses()[0]
    assert (first["accounted_on"], first["gross_amount"]) == ("2021-03-04", "1.250")


def test_dates_that_read_the_same_both_ways_need_no_option(register):
    assert register.take(with_dates("01/01/2021", "02/02/2021"))["read_as"]["date_order"] is None


def test_a_header_or_another_column_can_settle_the_order(client):
    by_header, by_neighbour = Register(client), Register(client)
    by_header.take(with_dates("03/04/2021", header="Date (MM/DD/YYYY)"))
    by_neighbour.take(lines("date,occurred on,amount", "03/04/2021,02/27/2021,100"))
    assert by_header.column("accounted_on") == by_neighbour.column("accounted_on") == ["2021-03-04"]


def test_a_column_in_both_orders_is_refused_even_when_skipping(register):
    file = with_dates("13/04/2021", "04/14/2021", "03/04/2021")
    assert [fault["row"] for fault in register.refuse(file, on_error="skip")["errors"]] == [2, 3]
    assert register.take(file, date_order="dmy", on_error="skip")["errors"][0]["value"] == "04/14/2021"


def test_a_short_year_that_may_come_first_is_asked(register):
    file = with_dates("21-02-03", "21-05-17", "22-11-28")
    assert "date_order=ymd" in register.refuse(file)["detail"]
    register.take(file, date_order="ymd")
    assert register.column("accounted_on") == ["2021-02-03", "2021-05-17", "2022-11-28"]


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,250", "1250", "1.250"), ("1.250", "1.250", "1250")])
def test_the_decimal_mark_is_asked(register, cell, point, comma):
    file = with_amounts(cell, "900")
    problem = register.refuse(file)
    assert problem["code"] == "ambiguous_amounts" and "decimal=" in problem["detail"]
    for mark, amount in (("point", point), ("comma", comma)):
        register.take(file, decimal=mark)
        assert register.column("gross_amount") == [amount, "900"]


def test_a_stray_amount_is_a_bad_row_unless_it_casts_doubt_on_others(register):
    usual = ["1.250,00", "7,5", "80,25"]
    assert register.take(with_amounts(*usual, "1,234.56"), on_error="skip")["errors"][0]["row"] == 5
    assert register.refuse(with_amounts(*usual, "1,234.56", "2,500"), on_error="skip")["code"] == "ambiguous_amounts"


@pytest.mark.parametrize(
    "file",
    [
        with_amounts("12.5", header="Gross loss (EUR '000)"),
        "All amounts in thousands\n" + with_amounts("12.5"),
        lines("id;date;amount", ";;kEUR", "a;2021-02-03;12.5"),
    ],
)
def test_a_stated_scale_is_asked_about(register, file):
    assert "scale=1000" in register.refuse(file)["detail"]
    for scale, amount in ((1000, "12500.0"), (1, "12.5")):
        register.take(file, scale=scale)
        assert register.column("gross_amount") == [amount]


def test_columns_in_different_scales_are_refused(register):
    file = lines("date,Amount (EUR m),Recovery (EUR)", "2021-02-03,1.5,2000")
    assert register.refuse(file, scale=1e6)["code"] == "ambiguous_scale"


@pytest.mark.parametrize(
    "file",
    [
        with_amounts("100", header="Amount (USD)"),
        with_amounts("$100"),
        with_amounts("100 USD"),
        "Losses in US dollars\n" + with_amounts("100"),
        lines("date,amount,ccy", "2021-02-03,$100,usd"),
    ],
)
def test_a_foreign_currency_is_never_taken_for_the_datasets(client, file):
    assert "USD" in Register(client).refuse(file)["detail"]
    rated = Register(client, exchange_rates=USD)
    assert rated.take(file)["read_as"]["currencies"] == {"USD": 1}
    assert float(client.get(f"{rated.path}/summary").json()["total_gross_amount"]) == 90


def test_a_shared_sign_is_the_datasets_own_unless_the_option_says_otherwise(client):
    canadian = Register(client, currency="CAD", exchange_rates=USD)
    assert canadian.take(with_amounts("$100"))["read_as"]["currencies"] == {"CAD": 1}
    assert canadian.take(with_amounts("$100"), currency="USD")["read_as"]["currencies"] == {"USD": 1}


def test_a_titles_currency_gives_way_to_a_rows_own(client):
    file = lines("Reporting currency: EUR", "date,amount,currency", "2021,100,USD", "2021,100,")
    assert Register(client, exchange_rates=USD).take(file)["read_as"]["currencies"] == {"USD": 1, "EUR": 1}


def test_a_currency_column_that_contradicts_the_header_can_be_left_aside(client):
    register, file = Register(client, exchange_rates=USD), lines("date,Amount (EUR),Currency", "2021-02-03,90,USD")
    assert "column.currency=" in register.refuse(file)["detail"]
    register.take(file, column_currency="")
    assert (register.column("currency"), register.column("attributes")) == (["EUR"], [{"Currency": "USD"}])


def test_a_recovery_in_another_currency_than_its_loss_is_refused(client):
    file = lines("date,amount,recovery", "2021-02-03,100,USD 40")
    assert "one currency" in Register(client, exchange_rates=USD).refuse(file)["detail"]


def test_negatives_are_losses_only_on_request(register):
    file = with_amounts("(1,250.00)", "-80.00", "0.00")
    problem = register.refuse(file)
    assert [fault["row"] for fault in problem["errors"]] == [2, 3] and "sign=negative" in problem["detail"]
    assert register.take(file + "gain;2021-02-03;5.00\n", sign="negative", on_error="skip")["rejected"] == 1
    assert register.column("gross_amount") == ["1250.00", "80.00", "0.00"]


def test_two_columns_for_one_field_are_asked_about(register):
    file = lines("date,Amount,Loss", "2021-02-03,100,80")
    problem = register.refuse(file)
    assert problem["code"] == "ambiguous_columns" and "column.gross_amount" in problem["detail"]
    register.take(file, column_gross_amount="loss")
    assert (register.column("gross_amount"), register.column("attributes")) == (["80"], [{"Amount": "100"}])


def test_the_surer_header_wins_and_the_other_is_mentioned(register):
    result = register.take(lines("Year,Date,Amount,Gross loss,Net loss", "2021,2021-02-03,1,2,3"))
    assert result["read_as"]["columns"] == {"accounted_on": "Date", "gross_amount": "Gross loss"}
    assert codes(result) == ["column_not_read"]


def test_a_net_amount_is_not_taken_for_the_gross(register):
    problem = register.refuse(lines("Date,Net loss", "2021-02-03,100"))
    assert "column.gross_amount" in problem["detail"] and "'Net loss'" in problem["detail"]


def test_vague_headers_count_only_if_their_cells_bear_them_out(register):
    result = register.take(lines("No.,date,amount,Type,Line,Group,Insurance", "1,2021-02-03,5,Fine,3,Retail,yes"))
    assert result["read_as"]["attributes"] == ["No.", "Type", "Line", "Group", "Insurance"]
    assert "event_type" in register.take(lines("date,amount,Type", "2021-02-03,5,CPBP"))["read_as"]["columns"]


def test_a_guessed_code_page_is_shown_and_can_be_overruled(register):
    file = lines("id,date,amount,description", "a,2021-02-03,5,Poreč").encode("cp1250")
    result = register.take(file)
    assert codes(result) == ["encoding_guessed"] and "Poreè" in result["warnings"][0]["message"]
    assert register.take(file, encoding="windows-1250")["warnings"] == []
    assert register.column("description") == ["Poreč"]


def test_a_file_in_two_encodings_is_refused(register):
    file = "date,amount,description\n2021-02-03,5,Zürich Genève\n".encode() + "2021-02-04,5,Köln\n".encode("cp1252")
    assert "line 3" in register.refuse(file)["detail"]
    assert "not valid utf-8" in register.refuse(file, encoding="utf-8")["detail"]


@pytest.mark.parametrize(
    ("usual", "last", "options", "doubted"),
    [
        ("2021-02-03;{}.250", "2021-02-03;12.5", {}, True),
        ("2021-02-03;{}.250", "2021-02-03;12.5", {"decimal": "point"}, False),
        ("2021-02-03;{}.250", "2021-02-03;12,5", {}, False),
        ("01/{}/2021;5", "01/13/2021;5", {}, True),
        ("01/{}/2021;5", "01/13/2021;5", {"date_order": "mdy"}, False),
        ("20/{}/2021;5", "02/01/2021;5", {}, False),
    ],
)
def test_one_cell_that_settles_a_long_column_is_pointed_out(register, usual, last, options, doubted):
    rows = [usual.format(number) for number in range(2, 13)]
    result = register.take(lines("date;amount", *rows, last), **options)
    assert codes(result) == ["format_uncertain"] * doubted
