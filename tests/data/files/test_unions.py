"""Several files read as one table. The data are synthetic, and every total is added by hand."""

import gzip
import hashlib

import pytest

import epispec
from data.samples import MONTHS, RATES, SMALL, SMALL_ROWS, SMALL_TOTALS, detected, totals_of, written
from data.writers import labelled, workbook
from epispec.core.errors import UnreadableValuesError
from epispec.data.open_and_plan import open_and_plan
from epispec.pipeline.load_spec import load_spec
from epispec.plan.binding.row_columns import UNREAD
from epispec.plan.queries.scan import faults_query
from support import Refusal, write_spec

HEADER = "town,years,died\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study [1]").mkdir()
    return tmp_path / "study [1]"


def joined(folder, *contents, data="'part*'", body=RATES):
    for number, content in enumerate(contents, 1):
        (folder / f"part{number}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return epispec.run(write_spec(folder, f"{body}data: {data}\n"))


def refused(*arguments, **options):
    with pytest.raises(epispec.DataError) as caught:
        joined(*arguments, **options)
    return Refusal.of(caught.value)


def test_each_file_has_its_own_format_layout_and_spelling(folder):
    workbook(folder / "part4.xlsx", [SMALL_ROWS[0], SMALL_ROWS[3]])
    second = gzip.compress("A title\nDied;x;Years;TOWN\n0;;2,25;Malmö\n".encode("cp1252"))
    results = joined(folder, f"{HEADER}\nLund,1.5,1\n,,\n", second, HEADER)
    assert totals_of(results) == SMALL_TOTALS
    assert "4 files combined: part1.csv, part2.csv, part3.csv and part4.xlsx" in detected(results)
    assert "a decimal comma in part2.csv" in detected(results)


def test_one_files_order_of_day_and_month_is_not_lent_to_another(folder):
    day_first, month_first, either = (
        f"entry,deaths,n\n{d}/2020,0,1\n01/02/2020,0,1\n" for d in ("13/03", "04/13", "5/6")
    )
    assert list(totals_of(joined(folder, day_first, month_first, body=MONTHS))) == ["1", "2", "3", "4"]
    assert "part2.csv: every value of 'entry'" in refused(folder, day_first, either, body=MONTHS)


def test_a_faulty_row_is_named_with_its_file(folder):
    message = refused(folder, SMALL + "\n,,\nLund,-1,0\n", HEADER, f"A title\n{HEADER}Lund,-2,0\n")
    assert "part1.csv, line 7: years = -1" in message
    assert "part3.csv, line 3: years = -2" in message


def test_unreadable_values_are_named_in_every_file_and_leave_the_scan_in_place(folder):
    message = refused(folder, SMALL + "Lund,x,0\n", SMALL + "Lund,y,0\n")
    assert "part1.csv: 'years' is not a number" in message
    assert "part2.csv: 'years' is not a number" in message
    (analysis,) = load_spec(folder / "study.yaml", {}).analyses
    with open_and_plan(analysis.source, [analysis]) as work:
        with pytest.raises(UnreadableValuesError):
            work.backend.collapse(work.plan.scan)
        assert dict(work.backend.fetch(faults_query(work.plan.scan, UNREAD)))[None] == 6


@pytest.mark.parametrize("order", [1, -1])
def test_a_used_column_that_one_file_lacks_is_refused(folder, order):
    assert "has no column 'years'" in refused(folder, *[SMALL, "town,died\nLund,1\n"][::order])


@pytest.mark.parametrize("data", ["[part1.csv, ./part1.csv]", "[part1.csv, 'part?.csv']"])
def test_a_file_listed_twice_is_refused(folder, data):
    assert refused(folder, SMALL, data=data).codes == ["file_listed_twice"]


def test_a_listed_file_that_is_absent_is_refused(folder):
    assert "other.csv" in refused(folder, SMALL, data="[part1.csv, other.csv]")


def test_the_hash_covers_every_file(folder):
    contents = SMALL, HEADER + "Lund,1,1\n"
    lines = "".join(hashlib.sha256(content.encode()).hexdigest() + "\n" for content in contents)
    assert hashlib.sha256(lines.encode()).hexdigest() in str(written(joined(folder, *contents))["provenance"])


@pytest.mark.parametrize(("one", "other", "kind"), [("2", "2.0", "number"), ("2020-03-14", "14/3/2020", "date")])
def test_a_level_that_two_files_spell_differently_is_not_split(folder, one, other, kind):
    contents = f"{HEADER}{one},1,1\n", f"{HEADER}{other},2,0\n"
    assert f"town: {{type: {kind}}}" in refused(folder, *contents)
    results = joined(folder, *contents, body=f"{RATES}variables: {{town: {{type: {kind}}}}}\n")
    assert totals_of(results) == {one: (1, 2, 3)}


def test_value_labels_are_shared_and_must_agree(folder):
    rows = [SMALL_ROWS[0], [1, 2, 1]]
    labelled(folder / "part2.dta", rows, variable_value_labels={"town": {1: "Lund"}})
    assert totals_of(joined(folder, f"{HEADER}1,3,0\n")) == {"Lund": (1, 2, 5)}
    labelled(folder / "part3.sav", rows, variable_value_labels={"town": {1: "Ystad"}})
    assert "means 'Lund' in part2.dta, and 'Ystad' in part3.sav" in refused(folder)


def test_a_related_table_may_be_several_files_too(folder):
    (folder / "visits1.csv").write_text("id\n1\n")
    (folder / "visits2.csv").write_text("x;id\n0;1\n0;2\n")
    body = """
tables: {visits: {file: visits*.csv, key: id}}
variables: {n: {table: visits, take: count}}
outcome: died
exposure: n
measures: risk
"""
    results = joined(folder, "id,died\n1,1\n", "id,died\n2,0\n3,0\n", body=body)
    assert totals_of(results) == {"0": (0, 1, None), "1": (0, 1, None), "2": (1, 1, None)}
