# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Incidence of meningococcal disease, 2019 to 2023 (synthetic data)
design: surveillance
data: data/synthetic-register-cases.csv
tables:
  census: {file: data/synthetic-register-census.csv}

variables:
  # The register opened in October, so 2019 has three months of person-time.
  year: {from: onset, calendar: year, start: 2019-10-01, end: 2023-12-31}
  era: {from: year, groups: {2019-2021: [2019, 2020, 2021]}, otherwise: 2022-2023, label: period}

outcome: {each_row: true}
# Everyone is at risk of each serogroup, so the census is not divided by it.
denominator: {table: census, population: population, cases_only: serogroup}
measures: [count, rate]
per: 100000
totals: true

analyses:
  incidence:
    title: Crude and age-standardised incidence
    by: year
    strata: age
    methods: [crude, {method: standardized, standard: europe_2013, measures: rate}]
    time_series: {period: year, measure: rate, method: standardized}
  serogroups:
    title: Incidence by serogroup
    role: secondary
    by: [era, serogroup]

report:
  context: >
    The cases and the census are synthetic. About 8% of the cases have no recorded age: they count in the crude rates,
    and the age-standardised rates are scaled to allow for them.
