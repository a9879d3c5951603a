# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Brain cancer in New Mexico, 1973–1991
design: surveillance
data: data/new-mexico-cases.csv
tables:
  census: {file: data/new-mexico-population.csv, key: [county, age, year]}

variables:
  cases: {label: brain cancer}
  year: {from: diagnosed, calendar: year, start: 1973, end: 1991}
  period: {from: diagnosed, calendar: year, pool: 5, start: 1977, end: 1991}
  density:
    from: county
    label: population density
    groups:
      under 3 per km²: [Catron, Colfax, De Baca, Grant, Guadalupe, Harding, Hidalgo, Lincoln, Luna, Mora, Otero, Quay,
        Rio Arriba, Roosevelt, San Miguel, Sierra, Socorro, Torrance, Union]
      3 to 10 per km²: [Chaves, Eddy, Lea, McKinley, San Juan, Sandoval, Taos, Valencia]
      10 to 100 per km²: [Curry, Dona Ana, Los Alamos, Santa Fe]
      over 100 per km²: Bernalillo

outcome: {events: cases}
denominator: {table: census, person_time: population}
strata: age
per: 100000
measures: rate
methods: {method: standardized, standard: us_2000}

disclosure: {suppress_below: 5, standardized_min_events: 10, unreliable_below: 20}

analyses:
  trend:
    title: The trend in incidence
    role: primary
    by: year
    time_series: year
    annual_change: {period: year, joinpoints: {max: 2}}
  periods:
    title: Incidence in five-year periods
    role: secondary
    by: period
  counties:
    title: Incidence by county
    role: primary
    by: county
    areas: {variable: county, map: {file: data/new-mexico-counties.geojson}}
  inequality:
    title: Incidence from the most rural to the most urban counties
    role: primary
    exposure: density
    measures: [slope_index, relative_index]
    methods: {method: inequality, standard: us_2000}

report:
  layout: bulletin
  context: >
    This report describes the cases of brain cancer that were diagnosed in New Mexico from 1973 to 1991: how the
    incidence changed, and how it differs between counties. The differences may reflect access to diagnosis and the
    ethnic composition of the counties, for which the rates are not adjusted, as well as the risk of the disease.
  data_collection: >
    The cases and populations are the example data of the SaTScan software, as distributed with the R package rsatscan.
    Populations are given for 1973, 1982 and 1991, and those of the other years were interpolated linearly. Cibola
    County is counted with Valencia County, of which it was part until 1981. Counties are grouped by their
    population density in 1982.
