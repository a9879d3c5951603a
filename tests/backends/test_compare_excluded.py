"""The comparison with those excluded for missing values gives the same on every engine."""

import json

import epispec
from backends.comparing import table_of
from report.test_compare_excluded import ADULTS, DATA
from support import run, write_spec


def test_the_excluded_under_disclosure_control(engine, tmp_path):
    header, *lines = DATA.strip().splitlines()
    csv = "\n".join([header, *lines * 5]) + "\n"
    body = ADULTS + "report: {compare_excluded: [age, sex]}\ndisclosure: {suppress_below: 3}\n"
    there = epispec.run(write_spec(tmp_path, f"{body}data: {json.dumps(engine.load(table_of(csv)))}"))
    assert there.descriptives == run(body, csv).descriptives
    assert {record.column for record in there.descriptives} == {"complete", "incomplete"}
