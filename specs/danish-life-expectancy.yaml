# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Life expectancy in Denmark, 1953–1987
design: surveillance
data: data/danish-mortality.csv

variables:
  sex: {levels: {1: men, 2: women}}
  age: {label: age, unit: years}
  events: {label: death}

eligibility: {include: "period in ('1953-1957', '1968-1972', '1983-1987')", label: Three periods}
outcome: {events: events}
person_time: person_time
exposure: {variable: sex, reference: men}
by: period
strata: age
measures: [life_expectancy, life_expectancy_difference]
methods: {method: life_table, at: [0, 65]}

report:
  context: >
    Life expectancy summarises the death rates of one period, whatever the ages of the population. It is compared here
    between women and men at intervals of fifteen years.
  data_collection: >
    The deaths and person-years are from Statistics Denmark, by way of R's package Epi. They do not separate infants
    from other children under five, so life expectancy at birth is slightly overstated.
