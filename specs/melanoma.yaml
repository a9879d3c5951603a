# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Ulceration and death from malignant melanoma
design: cohort
data: data/melanoma.csv

variables:
  status: {label: death from melanoma, levels: {1: melanoma, 2: alive, 3: other cause}}
  death: {expression: status <> 'alive'}
  ulcer: {label: ulceration, levels: {0: absent, 1: present}}
  sex: {levels: {0: women, 1: men}}
  age: {type: number, label: age, unit: years}
  thickness: {type: number, label: tumour thickness, unit: mm}
  depth: {from: thickness, breaks: [2, 5], labels: [thin, medium, thick], label: thickness group}
  log_thickness: {expression: ln(thickness), label: log of the thickness}

checks:
  - {each: time > 0, label: Everyone was followed for some time}
  - {overall: count(*) = 205, label: No patient is lacking}

outcome: {variable: status, event: melanoma, competing: other cause}
person_time: {variable: time, unit: days}
exposure: ulcer

analyses:
  risks:
    title: Risk, with other deaths competing
    measures: [risk, risk_difference, risk_ratio]
    methods: {method: kaplan_meier, at: [5, 10]}
  hazards:
    title: Cox models
    measures: hazard_ratio
    methods:
      - {method: regression, name: age and sex, covariates: [age, sex]}
      - {method: regression, name: also thickness, covariates: [age, sex, log_thickness], compare_with: age and sex}
  by_age:
    title: Effect modification by age
    measures: hazard_ratio
    methods:
      method: regression
      covariates: [sex, {variable: thickness, knots: 3}]
      modifier: {variable: age, at: [40, 55, 70]}
  depth:
    title: Trend with tumour thickness
    exposure: depth
    measures: hazard_ratio
    methods: {method: trend, covariates: [age, "age^2", sex, ulcer]}
  grouped:
    title: Life table of all deaths
    outcome: death
    measures: risk
    methods: {method: kaplan_meier, actuarial: [2, 4, 6, 8, 10]}

report:
  describe: [age, sex, {variable: thickness, summary: median}]
  data_collection: >
    The 205 Danish patients are those of Andersen, Borgan, Gill and Keiding (*Statistical Models Based on Counting
    Processes*, 1993), from R's package MASS. Time runs from the operation.
