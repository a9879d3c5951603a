"""Numbers, dates and missing values. The data are synthetic, and every expected value is read off them by hand."""

import pytest

from data.samples import MANY, MONTHS, NEXT_LINE, PADDING, RATES, big, refused, totals


def with_years(*values, sign=";"):
    return f"town{sign}years{sign}died\n" + "".join(f'Lund{sign}"{value}"{sign}0\n' for value in values)


def with_entries(*dates):
    return "entry,deaths,n\n" + "".join(f'"{date}",0,1\n' for date in dates)


def big_with_entries(usual, last):
    return big(f"{last},0,1,a\n", f"{usual},0,1,{PADDING}\n", "entry,deaths,n,note\n")


@pytest.mark.parametrize(
    ("values", "options", "years"),
    [
        (["1,5", "1,250"], "", 2.75),
        (["1.5", "1,250"], "", 1251.5),
        (["1.250", "0,5"], "", 1250.5),
        (["1 250", "1'000.5"], "", 2250.5),
        (["1e3", "+.5", "2.", "25E-2"], "", 1002.75),
        (["1,250"], "decimal: ','", 1.25),
        (["1,250"], "decimal: '.'", 1250),
    ],
)
def test_the_column_or_the_spec_settles_the_decimal_mark(values, options, years):
    assert totals(with_years(*values), options)["Lund"][2] == years


@pytest.mark.parametrize("content", [with_years("1,250", "3"), with_years("1.250"), with_years("1,250", sign=",")])
def test_a_number_with_two_readings_asks_for_the_decimal_mark(content):
    assert 'decimal: "."' in refused(content)


def test_where_commas_delimit_a_point_is_decimal():
    assert totals(with_years("1.250", sign=","))["Lund"][2] == 1.25


@pytest.mark.parametrize(("usual", "years"), [("2", 2), ("1.250", 1250), ("1,250", 1.25)])
def test_one_late_decimal_comma_settles_the_whole_column(usual, years):
    content = big("Lund;0,5;0;a\n", f"Lund;{usual};0;{PADDING}\n", "town;years;died;note\n")
    assert totals(content)["Lund"][2] == MANY * years + 0.5


def test_a_late_decimal_comma_among_points_is_refused():
    message = refused(big('Lund,"0,5",0,a\n', f"Lund,1.5,0,{PADDING}\n"))
    assert f"line {NEXT_LINE}: years = '0,5'" in message
    assert "the same decimal mark" in message


@pytest.mark.parametrize("value", ["1_000", "inf", "Infinity", "NaN", "1e999", "0x10", "12 kg", "<5", "5%", "null"])
def test_what_is_not_a_plain_number_is_refused_by_line(value):
    assert f"line 3: years = '{value}'" in refused(with_years("1.5", value))


def test_a_stated_decimal_mark_that_does_not_fit_is_named():
    assert "the spec says '.'" in refused(with_years("1,5"), "decimal: '.'")


@pytest.mark.parametrize(
    "date",
    [
        "2020-03-14",
        "2020/3/14",
        "14/03/2020",
        "3/14/2020",
        "14.3.2020 23:59",
        "14MAR2020",
        "14 March 2020",
        "Mar 14, 2020",
        "20200314",
        "2020-03-31T23:30:00-05:00",
    ],
)
def test_a_date_is_the_day_that_is_written(date):
    assert list(totals(with_entries(date), body=MONTHS)) == ["3"]


def test_dates_with_two_readings_ask_for_the_format():
    assert "date_format: DD/MM/YYYY" in refused(with_entries("01/02/2020", "03/04/2020"), body=MONTHS)


@pytest.mark.parametrize(("stated", "month"), [("DD/MM/YYYY", "2"), ("MM/DD/YYYY", "1")])
def test_a_stated_format_settles_the_order(stated, month):
    assert list(totals(with_entries("01/02/2020"), f"date_format: {stated}", MONTHS)) == [month]


@pytest.mark.parametrize(("last", "month"), [("13/02/2020", "2"), ("01/13/2020", "1")])
def test_one_late_date_settles_the_order_of_the_whole_column(last, month):
    assert totals(big_with_entries("01/02/2020", last), body=MONTHS) == {month: (0, MANY + 1, None)}


@pytest.mark.parametrize("usual", ["2020-02-01", "02/14/2020"])
def test_a_late_date_in_another_form_is_refused_by_line(usual):
    assert f"line {NEXT_LINE}: entry = '13/02/2020'" in refused(big_with_entries(usual, "13/02/2020"), body=MONTHS)


@pytest.mark.parametrize("date", ["2021-02-29", "2020-04-31", "0020-03-14", "20-03-14", "infinity", "43904"])
def test_an_impossible_or_incomplete_date_is_refused_by_line(date):
    assert f"line 3: entry = '{date}'" in refused(with_entries("2020-02-29", date), body=MONTHS)


def test_a_column_of_two_digit_years_is_refused():
    assert "four-digit year" in refused(with_entries("14/03/20", "15/03/20"), body=MONTHS)


def test_a_date_column_without_values_is_missing_rather_than_ambiguous():
    assert "excluded 2 at 'Missing month'" in refused(with_entries("", "NA"), body=MONTHS)


def test_empty_cells_na_and_a_dot_are_missing_but_none_is_a_value():
    content = "town,years,died\nNone,1,1\nNA,1,1\n.,1,1\n,1,1\nNone, NA ,1\n"
    assert totals(content) == {"None": (1, 1, 1)}


def test_stated_missing_codes_replace_the_usual_ones():
    assert totals("town,years,died\nNA,1,1\n?,1,1\nNA,?,1\n", "missing: ['?']") == {"NA": (1, 1, 1)}


def test_a_missing_code_covers_every_spelling_of_its_number():
    body = RATES + "variables: {years: {missing: [999]}}\n"
    assert totals(with_years("1,5", "999", "999,0"), body=body) == {"Lund": (0, 1, 1.5)}


def test_a_missing_code_covers_every_spelling_of_its_date():
    assert list(totals(with_entries("14/03/2020", "01/01/1900"), "missing: ['1900-01-01']", MONTHS)) == ["3"]
