"""Dates and identifiers that stand for "unknown". The data are synthetic, and the answers are worked out by hand."""

import pytest

from support import one, refusal, run

COUNT = "outcome: {each_row: true}\nmeasures: count\n"
AGES = COUNT + "eligibility: {include: \"age(born, date '1990-06-01') >= 50\"}\n"
FOLLOWED = "follow_up: {entry: entered, censor: {End: \"date '2002-01-01'\"}}\noutcome: {date: died}\nmeasures: rate\n"


def count(body, rows):
    return one(run(body, rows, "surveillance").estimates).estimate


def births(*dates):
    return "\n".join(["born", *dates])


@pytest.mark.parametrize("date", ["1900-01-01", "1899-12-30", "1753-01-01", "1111-11-11"])
def test_a_placeholder_birth_is_refused_until_it_is_listed_as_missing(date):
    rows = births("1930-03-04", "1960-05-06", date)
    message = refusal(AGES, rows, "surveillance")
    assert f"line 4: born = {date}" in message
    assert f'born: {{missing: ["{date}"]}}' in message
    assert count(AGES + f"variables: {{born: {{missing: [{date}]}}}}", rows) == 1


def test_an_empty_list_says_that_the_date_is_real():
    assert count(AGES + "variables: {born: {missing: []}}", births("1930-03-04", "1900-01-01")) == 2


def test_in_a_historical_cohort_the_date_is_real_unless_it_stands_out():
    old = ["1898-03-04", "1903-05-06", "1900-01-01"]
    assert count(AGES, births(*old)) == 3
    assert refusal(AGES, births(*old, "1900-01-01", "1900-01-01"), "surveillance").codes == ["placeholder_date"]


def test_a_placeholder_that_is_left_out_either_way_is_no_fault():
    body = COUNT + "eligibility: {include: year(born) >= 1950}"
    assert count(body, births("1960-05-06", "1900-01-01")) == 1


def test_a_placeholder_must_not_decide_an_exclusion():
    body = COUNT + "eligibility: {exclude: died < entered}"
    assert refusal(body, "entered,died\n2000-01-01,1900-01-01\n2000-01-01,2001-01-01", "surveillance").codes == [
        "placeholder_date"
    ]


@pytest.mark.parametrize(
    "body",
    [
        "eligibility: [{exclude: born = date '1900-01-01'}, {include: year(born) < 1950}]",
        "eligibility: {include: year(known) < 1950}\n"
        "variables: {known: {expression: case when born <> date '1900-01-01' then born end}}",
    ],
)
def test_a_spec_that_deals_with_the_date_itself_is_followed(body):
    assert count(COUNT + body, births("1930-03-04", "1900-01-01")) == 1


@pytest.mark.parametrize(("real", "placeholder"), [("2001-03-14", "9999-12-31"), ("14/03/2001", "01/01/1900")])
def test_a_placeholder_does_not_pass_for_an_event_that_is_not_null(real, placeholder):
    body = "variables: {dead: {expression: died is not null}}\noutcome: dead\nmeasures: risk"
    assert refusal(body, f"id,died\n1,{real}\n2,{placeholder}\n3,\n").codes == ["placeholder_date"]


def test_an_early_placeholder_is_not_taken_for_an_event_before_entry():
    assert refusal(FOLLOWED, "entered,died\n2000-01-01,2001-01-01\n2000-01-01,1900-01-01").codes == ["placeholder_date"]


def test_a_far_date_may_be_an_end_of_follow_up_that_is_never_reached():
    (cell,) = run(FOLLOWED, "entered,died\n2000-01-01,2001-01-01\n2000-01-01,9999-12-31").counts
    assert (cell.events, cell.person_time) == (1, pytest.approx((366 + 731) / 365.25))


def test_a_far_date_cannot_be_the_only_end_of_follow_up():
    body = "follow_up: {entry: entered, exit: left}\noutcome: dead\nmeasures: rate"
    assert refusal(body, "entered,left,dead\n2000-01-01,2001-01-01,1\n2000-01-01,2099-12-31,0").codes == [
        "placeholder_date"
    ]


def test_a_far_date_must_not_be_the_end_that_follow_up_reaches():
    body = FOLLOWED.replace("\"date '2002-01-01'\"", "left")
    rows = "entered,died,left\n2000-01-01,2001-01-01,2099-12-31\n2000-01-01,,{}"
    assert run(body, rows.format("2002-01-01")).counts[0].person_time == pytest.approx((366 + 731) / 365.25)
    assert refusal(body, rows.format("2099-12-31")).codes == ["placeholder_date"]


def test_a_far_date_cannot_start_follow_up():
    assert refusal(FOLLOWED, "entered,died\n2000-01-01,2001-01-01\n9999-12-31,").codes == ["placeholder_date"]


def comparing(condition, name, placeholder):
    return f'{COUNT}eligibility: {{exclude: "{condition}"}}', f"{name}\n2010-01-01\n2030-01-01\n{placeholder}"


@pytest.mark.parametrize(
    ("condition", "name", "placeholder", "expected"),
    [
        ("valid_to < date '2020-01-01'", "valid_to", "9999-12-31", 2),
        ("year(EndDate) < 2020", "EndDate", "9999-12-31", 2),
        ("coalesce(died, date '2040-01-01') < date '2020-01-01'", "died", "2099-12-31", 2),
        ("least(onset, date '2025-01-01') < date '2020-01-01'", "onset", "9999-12-31", 2),
        ("valid_from > date '2020-01-01'", "valid_from", "1900-01-01", 2),
        ("year(onset) <= 1900", "onset", "1900-01-01", 2),
        ("onset > date '2100-01-01'", "onset", "9999-12-31", 2),
    ],
)
def test_an_open_end_or_a_search_for_placeholders_is_read(condition, name, placeholder, expected):
    assert count(*comparing(condition, name, placeholder)) == expected


@pytest.mark.parametrize(
    ("condition", "name", "placeholder"),
    [
        ("onset < date '2020-01-01'", "onset", "9999-12-31"),
        ("valid_to < date '2020-01-01'", "valid_to", "1900-01-01"),
        ("valid_to - date '2020-01-01' > 30", "valid_to", "9999-12-31"),
        ("greatest(onset, date '2000-01-01') < date '2020-01-01'", "onset", "1900-01-01"),
        ("year(born) < 1880", "born", "1900-01-01"),
    ],
)
def test_any_other_comparison_with_a_placeholder_is_refused(condition, name, placeholder):
    assert refusal(*comparing(condition, name, placeholder), "surveillance").codes == ["placeholder_date"]


def test_a_definition_that_gives_no_value_for_the_placeholder_is_followed():
    body = (
        'variables: {age: {expression: "case when age(born, seen) < 110 then age(born, seen) end"}}\n'
        "outcome: {value: age}\nmeasures: mean"
    )
    rows = "born,seen\n1980-01-01,2020-06-01\n1960-01-01,2020-06-01\n1900-01-01,2020-06-01"
    assert one(run(body, rows).estimates).estimate == 50
    assert refusal(body.replace("110", "130"), rows).codes == ["placeholder_date"]


def with_diagnoses(placeholder, code, use):
    return (
        f'tables: {{diagnoses: {{inline: "id,code,day\\n1,I21,2001-01-01\\n2,{code},{placeholder}\\n", key: id}}}}\n'
        "variables: {first: {table: diagnoses, where: \"code like 'I2%'\", take: min(day)}, "
        f'ill: {{expression: "{use}"}}}}\noutcome: ill\nmeasures: risk'
    )


@pytest.mark.parametrize("placeholder", ["1900-01-01", "9999-12-31"])
def test_a_placeholder_in_a_related_table_matters_only_for_the_codes_in_use(placeholder):
    use = "(first > date '2000-01-01') is true"
    assert refusal(with_diagnoses(placeholder, "I22", use), "id\n1\n2\n").codes == ["placeholder_date"]
    assert one(run(with_diagnoses(placeholder, "E11", use), "id\n1\n2\n").estimates).estimate == 1 / 2


@pytest.mark.parametrize(("entry", "exit"), [(7305, 7320), (20190114, 20230115)], ids=["R and Stata", "YYYYMMDD"])
def test_other_numbers_for_days_are_not_taken_for_years(entry, exit):
    body = "follow_up: {entry: a, exit: b}\noutcome: dead\nmeasures: rate"
    message = refusal(body, f"a,b,dead\n{entry},{exit},1")
    assert set(message.codes) == {"not_a_time_in_years"}
    assert f"a = {entry}" in message


def test_serial_day_numbers_as_entry_are_named_and_the_line_shown_reads_them():
    body, rows = "follow_up: {entry: a, exit: b}\noutcome: dead\nmeasures: rate\n", "a,b,dead\n43480,44941,1"
    line = """{expression: "add_days(date '1899-12-30', floor(a))"}"""
    assert "serial number" in (message := refusal(body, rows))
    assert f"a: {line}" in message
    (cell,) = run(body + f"variables: {{a: {line}, b: {line.replace('(a)', '(b)')}}}", rows).counts
    assert cell.person_time == 1461 / 365.25


def repeats(same="person"):
    return COUNT + f"eligibility: [{{repeats: {{same: {same}, date: reported, days: 90}}}}]\n"


def notified(*persons):
    lines = (f"{person},unknown,2024-03-{day:02}" for day, person in enumerate(persons, 1))
    return "\n".join(["person,disease,reported", *lines])


@pytest.mark.parametrize(
    "placeholder", ["unknown", "N/A", "Patient unknown", "inconnu", "?", "-9", "000-000-0000", "999999999", "0", "9999"]
)
def test_persons_without_an_identifier_are_not_repeats_of_one_another(placeholder):
    rows = notified("17", placeholder, "23", placeholder, placeholder)
    assert f"person = '{placeholder}'" in refusal(repeats(), rows, "surveillance")
    assert count(repeats() + f"variables: {{person: {{missing: ['{placeholder}']}}}}", rows) == 5


@pytest.mark.parametrize(
    ("same", "persons", "expected"),
    [
        ("person", ["0", "0", "1", "999", "999"], 3),
        ("person", ["a", "a", "unknown"], 2),
        ("[person, disease]", ["a", "a", "a", "b"], 2),
    ],
    ids=["a plain numbering", "one unknown person", "an unknown disease"],
)
def test_what_only_looks_like_a_placeholder_is_read(same, persons, expected):
    assert count(repeats(same), notified(*persons)) == expected


def test_a_date_of_birth_beside_a_placeholder_name_identifies_nobody():
    born = ["1950-01-01", "1950-01-01", "1960-01-01", "1970-01-01"]
    rows = "name,born,reported\n" + "".join(f"unknown,{date},2024-03-01\n" for date in born)
    assert "name = 'unknown'" in refusal(repeats("[name, born]"), rows, "surveillance")


def test_an_identifier_that_is_declared_a_number_is_checked_too():
    body = repeats() + "variables: {person: {type: number}}"
    assert refusal(body, notified("17", "-1", "-1"), "surveillance").codes == ["placeholder_identifier"]


def test_unmatched_persons_do_not_form_a_set():
    body = "outcome: case\nexposure: x\nmatching: pair\nmeasures: odds_ratio"
    rows = "pair,case,x\n1,1,1\n1,0,0\n2,1,0\n2,0,1\n" + "0,1,1\n0,0,0\n" * 3
    assert refusal(body, rows, "case_control").codes == ["placeholder_identifier"]


def test_persons_without_a_key_do_not_share_the_rows_of_a_table():
    body = (
        'tables: {visits: {inline: "key\\na\\nunknown\\n", key: key}}\n'
        "variables: {seen: {table: visits, take: exists}}\noutcome: seen\nmeasures: risk"
    )
    assert refusal(body, "key\na\nb\nunknown\nunknown").codes == ["placeholder_identifier"]
    assert one(run(body.replace("unknown", "b"), "key\na\nb\nunknown\nunknown").estimates).estimate == 0.5
    # A key that others share too, such as a district, may have 'unknown' as a level.
    assert one(run(body, "key\nb\nb\nunknown\nunknown").estimates).estimate == 0.5
