"""Letter case, placeholders and month names on every engine. The data are synthetic, and counted by hand."""

import pytest

from backends.comparing import agreed, moved, refusal, study

COUNT = "outcome: {each_row: true}\nmeasures: count\n"
REPEATS = COUNT + "eligibility: [{repeats: {same: [person, disease], date: reported, days: 90}}]"
AGES = COUNT + "eligibility: [{exclude: year(born) > 1950}, {exclude: born is null}]"


def counted(body, rows, engine):
    return [count.events for count in agreed(study(body, rows, "surveillance"), engine).counts]


def refused(body, rows, engine):
    return refusal(moved(study(body, rows, "surveillance"), engine))


@pytest.mark.quick
def test_a_code_in_another_letter_case_is_refused(engine):
    body = COUNT + "by: site\nvariables: {site: {from: icd, groups: {lung: [C33, C34*]}, otherwise: other}}"
    assert "icd = 'c34.1'" in refused(body, "icd\nC34.9\nc34.1\n", engine)


def test_a_range_of_codes_is_checked_in_both_cases(engine):
    body = COUNT + "eligibility: {include: icd between 'C00' and 'C97'}"
    assert counted(body, "icd\nC34\na09\nunknown\n", engine) == [1]
    assert "icd = 'c50'" in refused(body, "icd\nC34\nc50\n", engine)


def test_a_placeholder_date_is_told_from_a_historical_one(engine):
    assert counted(AGES, "born\n1900-01-01\n1903-04-05\n1960-01-01\n", engine) == [2]
    assert "placeholder date" in refused(AGES, "born\n1900-01-01\n1960-01-01\n", engine)


def test_a_placeholder_identifier_is_told_from_a_number(engine):
    def rows(*persons):
        return "person,disease,reported\n" + "".join(f"{person},unknown,2024-03-01\n" for person in persons)

    assert counted(REPEATS, rows(0, 0, 1), engine) == [2]
    assert "person = 'N/A'" in refused(REPEATS, rows("N/A", "N/A", "a"), engine)


def test_a_placeholder_key_is_refused_if_the_table_has_rows_for_it(engine):
    def spec(keys):
        body = COUNT + "eligibility: {include: seen}\nvariables: {seen: {table: visits, take: exists}}"
        tables = {"visits": {"inline": f"key\n{keys}\n", "key": "key"}}
        return study(body, "key\na\nnone\nnone\n", "surveillance") | {"tables": tables}

    assert [count.events for count in agreed(spec("a"), engine).counts] == [1]
    assert "would share their rows" in refusal(moved(spec("a\nnone"), engine))


def test_months_are_read_in_other_languages(engine):
    body = COUNT + "by: hour\nvariables: {hour: {from: onset, calendar: hour}}"
    rows = "onset\n1er AOÛT 2021 10:15\n1 de agosto de 2021 10:30\n1. Aug. 2021 11:00\n"
    results = agreed(study(body, rows, "surveillance"), engine)
    assert {count.group["hour"]: count.events for count in results.counts} == {
        "2021-08-01 10:00": 2,
        "2021-08-01 11:00": 1,
    }


def test_an_id_is_unique_among_eligible_rows(engine):
    body = COUNT + "data: {id: id}\neligibility: {include: first}"
    assert counted(body, "id,first\n1,t\n1,f\n2,t\n", engine) == [2]
