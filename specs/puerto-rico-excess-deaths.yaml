# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Excess deaths in Puerto Rico after Hurricane Maria
design: surveillance
data: data/puerto-rico-deaths.csv

variables:
  deaths: {label: deaths}
  age: {label: age, unit: years}

outcome: {events: deaths}
person_time: person_years
measures: rate
per: 1000
by: [month, age]
totals: true

excess:
  period: month
  baseline: {from: 2012-09, to: 2017-08}
  from: 2017-09

disclosure: {suppress_below: 10}

report:
  layout: bulletin
  context: >
    Hurricane Maria made landfall on 20 September 2017. The expected deaths are based on the five years before it, and
    allow for the season, the trend in the death rate and the size of the population. The population figures are
    interpolated between annual estimates, and their error is not included in the confidence intervals. Many people
    left the island after the hurricane. If they outnumber the fall in these figures, the expected deaths are too high
    and the excess is understated.
