epispec: 1
title: A bootstrap of propensity weighting, in a synthetic cohort
design: cohort
parameters: {cohort: cohort.csv}
data: ${cohort}
variables: {age: {type: number}, weight: {type: number}, pulse: {type: number}}
outcome: event
exposure: exposed
measures: risk_difference
methods:
  method: propensity_weighting
  covariates: [age, weight, pulse, b1, b2, b3, b4, b5, b6, b7]
  interval: bootstrap
