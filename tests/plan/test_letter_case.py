"""Values that the data spell in another letter case. The data are synthetic, and the counts are summed by hand."""

import duckdb
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support import one, refusal, run

COUNT = "outcome: {events: n}\nmeasures: count\n"
STATUS = "status,n\nconfirmed,30\nConfirmed,20\ndiscarded,10\n"
CODES = "icd,n\nC34.1,1\nc34.9,2\nC50,4\na09,8\nunknown,16\n"


def including(condition, more=""):
    return f'{COUNT}eligibility: {{include: "{condition}"}}\n{more}'


def count(body, rows):
    return one(run(body, rows, "surveillance").estimates).estimate


def counts_by(body, rows):
    return {next(iter(own.group.values())): own.events for own in run(body, rows, "surveillance").counts}


@pytest.mark.parametrize(
    ("condition", "rows", "shown"),
    [
        ("status = 'confirmed'", STATUS, "line 3: status = 'Confirmed'"),
        ("'CONFIRMED' <> status", STATUS, "in 2 rows"),
        ("status not in ('confirmed', 'discarded')", STATUS, "'Confirmed'"),
        ("'confirmed' in (status, status)", STATUS, "'Confirmed'"),
        ("lower(status) = 'Confirmed'", STATUS, "in 2 rows"),
        ("icd like 'C34%'", CODES, "'c34.9'"),
        ("icd like 'C34%' or icd like 'c%'", CODES, "'c34.9'"),
        ("substring(icd, 1, 3) = 'C34'", CODES, "'c34'"),
        ("icd between 'C00' and 'C97'", CODES, "in 1 row\n"),
        ("town = 'MALMÖ'", "town,n\nMalmö,1\n", "'Malmö'"),
    ],
)
def test_a_condition_that_would_miss_a_spelling_is_refused(condition, rows, shown):
    message = refusal(including(condition), rows, "surveillance")
    assert message.codes == ["letter_case"]
    assert shown in message


def test_declaring_a_variable_as_text_does_not_say_that_the_spellings_differ():
    body = including("status = 'confirmed'", "variables: {status: {type: text}}")
    assert refusal(body, STATUS, "surveillance").codes == ["letter_case"]


@pytest.mark.parametrize(
    ("condition", "more", "expected"),
    [
        ("lower(status) = 'confirmed'", "", 50),
        ("status in ('confirmed', 'Confirmed')", "", 50),
        ("status like 'conf%' or status like 'Conf%'", "", 50),
        ("status = 'yes'", "variables: {status: {levels: {confirmed: yes, Confirmed: yes, discarded: no}}}", 50),
        ("status = 'confirmed'", "variables: {status: {levels: [confirmed, Confirmed, discarded]}}", 30),
        ("status = 'confirmed' and status <> 'Confirmed'", "", 30),
        ("status = 'discarded'", "", 10),
    ],
)
def test_the_spellings_can_be_merged_or_kept_apart(condition, more, expected):
    assert count(including(condition, more), STATUS) == expected


def test_a_value_outside_a_range_in_either_case_is_no_fault():
    assert count(including("icd between 'C40' and 'C97'"), CODES) == 4


def grouped(groups):
    return f"{COUNT}by: site\nvariables: {{site: {{from: icd, groups: {groups}, otherwise: other}}}}"


@pytest.mark.parametrize("groups", ["{lung: [C34*]}", "{lung: [C34.1, C34.9]}", "{lung: [C34*], rest: [c*, C*]}"])
def test_a_group_that_would_miss_a_spelling_is_refused(groups):
    assert "icd = 'c34.9'" in refusal(grouped(groups), CODES, "surveillance")


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("{lung: [C34*, c34*]}", {"lung": 3, "other": 28}),
        ("{lung: [C34*], small: [c34.9]}", {"lung": 1, "small": 2, "other": 28}),
    ],
)
def test_groups_that_name_both_spellings_are_followed(groups, expected):
    assert counts_by(grouped(groups), CODES) == expected


@pytest.mark.parametrize("line", ["variables: {icd: {missing: Unknown}}", "data: {file: data.csv, missing: Unknown}"])
def test_a_missing_code_in_another_case_is_refused(line):
    assert "icd = 'unknown'" in refusal(f"{COUNT}by: icd\n{line}", CODES, "surveillance")


def test_a_missing_code_of_a_derived_variable_is_checked_too():
    body = COUNT + "by: code\nvariables: {code: {expression: upper(icd), missing: unknown}}"
    assert "code = 'UNKNOWN'" in refusal(body, CODES, "surveillance")


def test_sodium_is_not_the_default_missing_code():
    assert counts_by(COUNT + "by: salt", "salt,n\nNa,1\nK,2\n") == {"K": 2, "Na": 1}


def test_a_competing_event_in_another_case_is_not_taken_for_censoring():
    body = "outcome: {variable: end, event: dead, competing: moved}\nperson_time: years\nmeasures: rate"
    assert "a competing event is 'moved'" in refusal(body, "end,years\ndead,1\nMoved,2\n")


@pytest.mark.parametrize(
    ("of_table", "of_variable"), [(", where: drug = 'statin'", ""), ("", ", where: drug = 'statin'")]
)
def test_a_related_table_is_checked_too(of_table, of_variable):
    body = (
        f'tables: {{drugs: {{inline: "id,drug\\n1,statin\\n2,Statin\\n", key: id{of_table}}}}}\n'
        f"variables: {{treated: {{table: drugs, take: exists{of_variable}}}}}\noutcome: treated\nmeasures: risk"
    )
    assert refusal(body, "id\n1\n2\n").codes == ["letter_case"]


def test_a_check_of_the_data_reports_a_spelling_at_its_own_severity():
    check = "checks: [{each: \"status in ('confirmed', 'discarded')\", severity: warning}]"
    assert count(COUNT + check, STATUS) == 60


def test_a_collation_merges_no_values(tmp_path):
    with duckdb.connect(tmp_path / "a.duckdb") as connection:
        connection.execute("CREATE TABLE t (town VARCHAR COLLATE NOCASE.NOACCENT, n INT)")
        connection.execute("INSERT INTO t VALUES ('Hoor', 1), ('Höör', 2), ('HOOR', 4)")
    body = f"{COUNT}data: {{database: '{tmp_path / 'a.duckdb'}', table: t}}\nby: town\n"
    assert counts_by(body + "variables: {town: {levels: [Hoor, Höör, HOOR]}}", None) == {
        "Hoor": 1,
        "Höör": 2,
        "HOOR": 4,
    }
    assert "both 'HOOR' and 'Hoor'" in refusal(body, None, "surveillance")


CODE = st.text("aAb1", min_size=3, max_size=3)


@settings(max_examples=7)
@given(st.text("aAb1", min_size=1, max_size=2), st.lists(CODE, min_size=4, max_size=4))
@example("a", ["Ab1", "ab1", "b11", "1aa"])
def test_a_pattern_is_refused_exactly_when_letter_case_changes_what_it_selects(prefix, values):
    rows = "icd,n\n" + "".join(f"{value},1\n" for value in values)
    exact = sum(value.startswith(prefix) for value in values)
    if exact == sum(value.lower().startswith(prefix.lower()) for value in values):
        assert count(including(f"icd like '{prefix}%'"), rows) == exact
    else:
        assert refusal(including(f"icd like '{prefix}%'"), rows, "surveillance").codes == ["letter_case"]
