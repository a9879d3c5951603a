extends: cohort.yaml
title: Propensity weighting, in a synthetic cohort
measures: risk_difference
methods: {method: propensity_weighting, covariates: [age, weight, pulse, sex, district]}
