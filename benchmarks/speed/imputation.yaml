# imputation.py writes the file. Three numbers, two yes/no variables and a category are incomplete.
epispec: 1
title: Multiple imputation, in a synthetic cohort
design: cohort
parameters: {cohort: incomplete.csv}
data: ${cohort}
variables:
  age: {type: number}
  weight: {type: number}
  pulse: {type: number}
  pressure: {type: number}
  cholesterol: {type: number}
  glucose: {type: number}
  income: {type: number}
  school: {levels: [primary, secondary, vocational, higher]}
  region: {levels: [north, middle, south]}
outcome: event
exposure: exposed
measures: odds_ratio
methods:
  method: regression
  covariates: [age, weight, pulse, pressure, cholesterol, glucose, income, sex, smoker, diabetes, active, school, region]
imputation: {m: 20, iterations: 5}
