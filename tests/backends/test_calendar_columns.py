"""Calendars from columns and labels, pooled years and a long sum give the same on every engine."""

import json

import epispec
from backends.comparing import assert_same, figures_of, table_of
from support import run, write_spec

ROWS = """yr,wk,mo,dy,label,quarter,named
2020,53,12,31,2020-W53,2020-Q4,Dec 2020
2021,1,2,29,2021W1,2021Q1,2021 FEB
2021,3,2,28,2021-W03,2021-Q2,2021-02
2021,,,,,,
"""
BODY = """outcome: {each_row: true}
measures: count
variables:
  week: {calendar: iso_week, year: yr, week: wk}
  month: {calendar: month, year: yr, month: mo}
  labelled: {from: label, calendar: iso_week, start: 2021-W01}
  season: {from: quarter, calendar: quarter}
  in_words: {from: named, calendar: month}
  made: {expression: "make_date(yr, mo, dy)"}
  us_week: {from: made, calendar: mmwr_week}
  year: {from: yr, calendar: year, pool: 2, start: 2019, end: 2021}
analyses:
  {a: {by: week}, b: {by: month}, c: {by: labelled}, d: {by: season}, e: {by: us_week}, f: {by: year},
   g: {by: in_words}}
"""


def test_calendars_without_dates(engine, tmp_path):
    moved = f"data: {json.dumps(engine.load(table_of(ROWS)))}\n{BODY}"
    assert_same(figures_of(epispec.run(write_spec(tmp_path, moved))), figures_of(run(BODY, ROWS)))


def test_a_score_of_200_items(engine):
    items = [f"q{number}" for number in range(200)]
    rows = "".join(",".join(map(str, row)) + "\n" for row in (items, [1] * 200, range(200)))
    body = f"variables: {{score: {{expression: {' + '.join(items)}}}}}\noutcome: {{value: score}}\nmeasures: mean\n"
    results = run(f"data: {json.dumps(engine.load(table_of(rows)))}\n{body}")
    assert results.counts[0].mean == (200 + 19900) / 2
