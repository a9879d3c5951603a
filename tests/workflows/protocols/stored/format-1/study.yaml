variables:
  sex: {levels: {1: men, 2: women}}
  old: {expression: age >= 60}
eligibility:
  - {include: age >= 18, label: Adults}
outcome: died
exposure: smoker
measures: [risk, odds_ratio]
analyses:
  main:
    methods: [crude, {method: regression, covariates: [old]}]
  by_sex:
    by: sex
epispec: 1
title: "A synthetic study"
design: "cohort"
data: "data.csv"
