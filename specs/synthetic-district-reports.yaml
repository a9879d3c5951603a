# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Gastroenteritis in ${district} district, week ${period.label} (synthetic data)
design: surveillance
data: data/synthetic-district-cases.csv

parameters:
  district: {type: text, default: South}
  as_of: {type: date, default: 2024-04-01}
period: {unit: iso_week, before: $as_of}

variables:
  week: {from: onset, calendar: iso_week, last: 12, label: week of onset}

checks:
  - {overall: "days_between(max(reported), $as_of) <= 3", label: The extract is fresh}

eligibility:
  # With this step, one file can stand for the extract of any earlier date.
  - {include: reported < $as_of, label: Reported by the date of this report}
  - {include: district = $district, label: In the district}

outcome: {each_row: true}
measures: count
by: week

epidemic_curve: week
thresholds:
  - {label: More than in recent weeks, above: expected, baseline: {periods: 8, skip: 2}, last: 2}

report:
  layout: bulletin
  context: >
    The cases are synthetic, with an outbreak in the South from 18 March 2024. The latest weeks are incomplete, since
    cases are reported some days after their onset.
