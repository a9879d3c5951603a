extends: cohort.yaml
title: Fine and Gray's model, in a synthetic cohort
outcome: {variable: ending, event: 1, competing: 2}
person_time: {variable: months, unit: months}
measures: subdistribution_hazard_ratio
methods: {method: regression, covariates: [age, weight, pulse, sex]}
