extends: cohort.yaml
title: Risks standardised from a Cox model, in a synthetic cohort
person_time: years
measures: [risk, risk_difference]
methods: {method: regression, covariates: [age, weight, pulse, sex, district], standard: total, at: [5, 10]}
