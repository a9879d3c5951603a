import csv

import duckdb

from epispec.core.text.csv_injection import FORMULA_START, SIGNED_NUMBER, escape_formula
from support import run


def rows_for(labels, folder):
    data = "g,e,n\n" + "".join(f'"{label}",1,4\n' for label in labels)
    (path,) = run("outcome: {events: e, persons: n}\nby: g\nmeasures: risk", data).write(folder, "csv")
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_text_that_a_spreadsheet_would_run_is_marked_as_text(tmp_path):
    rows = rows_for(["=1+1", "@SUM(A1)", "+cmd", "-2+3"], tmp_path)
    assert {row["group.g"] for row in rows} == {"'=1+1", "'@SUM(A1)", "'+cmd", "'-2+3"}


def test_other_labels_and_the_figures_are_unchanged(tmp_path):
    rows = rows_for(["-1", "a,b", "Île"], tmp_path)
    assert [(row["group.g"], row["estimate"]) for row in rows] == [("-1", "0.25"), ("a,b", "0.25"), ("Île", "0.25")]


def test_python_and_the_database_guard_the_same_texts():
    guarded = ["=1", " =1", "\t@a", "\u00a0+a", "-2+3", " -2", "-2\n", "-"]
    free = ["-2", "+2.5", "-90,0", "-1e-3", "a=1", ""]
    for text in guarded + free:
        query = "select regexp_matches($1, $2) and not regexp_matches($1, $3)"
        (in_sql,) = duckdb.execute(query, [text, FORMULA_START, SIGNED_NUMBER]).fetchone()
        assert in_sql == (escape_formula(text) != text) == (text in guarded), text
