# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Idiopathic thrombocytopenic purpura after MMR vaccine
design: self_controlled
data: {file: data/itp-children.csv, id: child}
tables:
  admissions: {file: data/itp-admissions.csv, key: child}

variables:
  sex: {levels: {1: boys, 2: girls}}
  eve: {expression: first_day - 1, label: the day before the first day of observation}

outcome: {table: admissions, date: admitted, recurrent: true}
# Time is counted as (from, to], so observation begins the day before the first day, and day 0 begins at -1 days.
follow_up:
  entry: eve
  exit: last_day
  timescales:
    window:
      label: time since MMR vaccine
      origin: vaccinated
      breaks: [-1 days, 14 days, 28 days, 42 days]
      labels: [control period, days 0–14, days 15–28, days 29–42, control period]
    six_weeks:
      label: period
      origin: vaccinated
      breaks: [-1 days, 42 days]
      labels: [control period, days 0–42, control period]
    age:
      origin: born
      breaks: [426 days, 487 days, 548 days, 609 days, 670 days]
      labels: [12–13 months, 14–15 months, 16–17 months, 18–19 months, 20–21 months, 22–23 months]
measures: rate_ratio
methods: {method: regression, covariates: age}

analyses:
  windows:
    title: Three risk windows
    exposure: {variable: window, reference: control period}
  whole:
    title: The six weeks together, by sex
    exposure: six_weeks
    subgroups: sex

report:
  context: >
    Idiopathic thrombocytopenic purpura (ITP) is a rare bleeding disorder that can follow a viral infection. This study
    asks whether hospital admissions for ITP in the second year of life are more frequent in the six weeks after
    measles, mumps and rubella (MMR) vaccine than at other times in the same children.
  data_collection: >
    The data are those of Miller and colleagues (*Archives of Disease in Childhood* 2001;84:227–229), as analysed by
    Whitaker and colleagues (*Statistics in Medicine* 2006;25:1768–1797), and come from R's package SCCS. They give ages
    in days. **The calendar dates are made up**, by giving every child the same date of birth.
