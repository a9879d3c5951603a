"""A dummy census or table of rates passes the checks that the real one must pass."""

import pytest

import epispec
from epispec.core.progress import Progress
from epispec.dummy.run import run_dummy
from support import write_spec

CENSUS = "outcome: {each_row: true}\nmeasures: rate\ntables: {t: census.csv}\ndenominator: {table: t, %s}\n"
ERAS = """variables:
  year: {from: onset, calendar: year, start: 2021, end: 2023}
  era: {from: year, groups: {early: [2021]}, otherwise: late}
by: era
"""
SMR = """outcome: {events: deaths}
person_time: years
strata: band
variables: {band: {from: age, breaks: [40, 50]}}
measures: smr
methods: {method: indirect, rates: {file: rates.csv, %s}}
"""


@pytest.mark.parametrize(
    "body",
    [
        CENSUS % "person_time: n, cases_only: serotype" + "by: [serotype, sex]\ntotals: true",
        CENSUS % "person_time: n" + "variables: {sex: {levels: [F, M], missing_level: not known}}\nby: sex",
        CENSUS % "population: n" + ERAS,
        SMR % "sum_over: [sex, cause]",
        SMR % "sum_over: year, where: year between 2020 and 2022",
    ],
    ids=["cases only", "a missing level", "bands of years", "summed", "picked and summed"],
)
def test_a_spec_with_a_further_table_runs_on_dummy_data(body, tmp_path):
    findings = run_dummy(epispec.load(write_spec(tmp_path, body)), 200, 1, Progress())
    assert any(estimate.estimate for estimate in findings.estimates)
