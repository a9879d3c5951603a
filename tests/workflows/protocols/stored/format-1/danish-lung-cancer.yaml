epispec: 1
title: Lung cancer in Fredericia and its neighbouring cities, 1968–1971
design: surveillance
data: data/danish-cases.csv
tables:
  census: {file: data/danish-population.csv, key: [city, age]}

variables:
  age: {label: age, unit: years}
  cases: {label: lung cancer}
  region: {from: city, groups: {neighbours: [Horsens, Kolding, Vejle], Fredericia: Fredericia}}

outcome: {events: cases}
denominator: {table: census, person_time: inhabitants, years: 4}
exposure: {variable: region, reference: neighbours}
strata: age
per: 100000

analyses:
  direct:
    title: Rates standardised to the European population
    measures: [rate, rate_ratio]
    methods: [crude, {method: standardized, standard: europe_1976}]
  cumulative:
    title: Risk from age 40 to 74
    measures: cumulative_risk
    methods: {method: cumulative, ages: [40, 74]}
  indirect:
    title: Fredericia against its neighbours' rates
    measures: smr
    methods: indirect
