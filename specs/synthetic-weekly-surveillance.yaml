# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Salmonellosis in week ${period.label} (synthetic data)
design: surveillance
data: data/synthetic-notifications.csv

parameters:
  as_of: {type: date, default: 2024-09-23}
period: {unit: iso_week, before: $as_of}

variables:
  week: {from: notified, calendar: iso_week, start: 2020-01-06, label: week of notification}

checks:
  - {overall: "max(notified) >= add_days($period.end, -2)", label: The extract reaches the end of the week}

eligibility:
  - {repeats: {same: person, date: notified, days: 90}}

outcome: {each_row: true}
measures: count
by: [week, serotype]
totals: true

epidemic_curve: {period: week, stack: serotype}
thresholds:
  - label: More than usual for the season
    above: expected
    baseline: {years: 3}
    at_least: 10
    exit: false  # true gives exit status 3 when it is exceeded
  - label: More than in recent weeks
    above: expected
    baseline: {periods: 8, skip: 2}

disclosure: {suppress_below: 3}

report:
  layout: bulletin
  context: >
    The notifications are synthetic, with an outbreak of one serotype that starts in September 2024.
    `--set as_of=2024-08-19` gives the report of a quiet week.
