# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Lung cancer in the nickel refiners of South Wales
design: cohort
data: data/nickel-refiners.csv

variables:
  deaths: {label: death from lung cancer}
  years_since_hire: {label: time since first employment, unit: years, type: category}
  high_risk_work: {label: work in a high-risk area}

outcome: {events: deaths, expected: expected}
person_time: person_years
measures: smr
methods: indirect

analyses:
  latency:
    title: By time since first employment
    by: years_since_hire
    totals: true
  work:
    title: By kind of work
    exposure: high_risk_work
  ratio:
    title: High-risk work compared with other work
    exposure: high_risk_work
    measures: smr_ratio
    methods: {method: regression, covariates: years_since_hire}

report:
  context: >
    Workers at a nickel refinery in South Wales were thought to die of lung cancer more often than other men.
  subjects: >
    The cohort is 679 men first employed before 1925, followed from 1934 to 1981.
  data_collection: >
    Deaths and person-years are tabulated from the records published by Breslow and Day (1987). Expected deaths
    apply the rates of men in England and Wales, by five-year age group and calendar period.
