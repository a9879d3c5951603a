# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Mortality in ${district} district, 2014–2023 (synthetic data)
design: surveillance
data: data/synthetic-mortality.csv

parameters:
  district: Elm

variables:
  deaths: {label: death}
  age: {label: age, unit: years}

outcome: {events: deaths}
person_time: population
strata: age
per: 100000

disclosure: {suppress_below: 10, unreliable_below: 20}

analyses:
  trend:
    title: The district over ten years
    role: primary
    eligibility: {include: district = $district, label: In the district}
    by: year
    totals: true
    measures: rate
    methods: {method: standardized, standard: europe_2013}
    time_series: year
    annual_change: year
    thresholds:
      - label: More deaths than the trend predicts
        above: expected
        baseline: {years: 7, trend: true}
  # The same in each district's bulletin. Every bulletin suppresses the same cells of it.
  districts:
    title: The districts in 2023, against all of them together
    role: primary
    eligibility: {include: year = 2023, label: In 2023}
    by: district
    measures: smr
    methods: {method: indirect, rates: data/synthetic-regional-mortality.csv}
    funnel: {areas: district, highlight: "${district}"}

report:
  layout: bulletin
  context: >
    The districts, their people and their deaths are synthetic. `--set district=Larch` gives another district's bulletin.
