epispec: 1
title: A synthetic study whose defaults version 0.2.0 changed
design: cohort
data: data.csv
variables:
  year: {from: reported, calendar: year, start: 2021, end: 2022}
  era: {from: year, groups: {Earlier: ["2020", "2021"], Later: ["2022"]}}
outcome: {events: cases, persons: persons}
person_time: years
exposure: exposed
measures: rate_ratio
analyses:
  poisson:
    methods: regression
  named:
    methods: {method: regression, interval: wald}
  clustered:
    methods: {method: regression, cluster: district, covariates: age}
  risks:
    strata: age
    person_time: null
    measures: risk
    methods: {method: standardized, standard: total}
  smr:
    strata: age
    measures: smr
    methods: indirect
  impact:
    measures: [risk_ratio, attributable_fraction]
    methods: crude
  eras:
    by: era
amendments:
  - {date: 2026-03-01, covers: {clustered: e8ed5d3a}, reason: Age was added to the model.}
