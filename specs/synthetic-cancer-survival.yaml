# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Net survival after a diagnosis of cancer (synthetic data)
design: cohort
data: data/synthetic-cancer-registry.csv

variables:
  born: {type: date}
  diagnosed: {type: date}
  left: {type: date}
  died: {label: death from any cause}
  sex: {levels: [female, male]}
  stage: {label: stage at diagnosis, levels: [localised, advanced]}
  age_at_diagnosis: {expression: "years_between(born, diagnosed)", label: age at diagnosis, unit: years}
  age_group: {from: age_at_diagnosis, breaks: [15, 45, 55, 65, 75], label: age at diagnosis}

eligibility: {include: age_at_diagnosis >= 15, label: Adults}
outcome: died
follow_up:
  entry: diagnosed
  exit: left
  timescales:
    age: {origin: born, label: attained age}
    year: {label: calendar year}
measures: net_survival

analyses:
  standardised:
    title: Age-standardised net survival by stage
    exposure: stage
    strata: age_group
    methods: {method: pohar_perme, rates: data/synthetic-life-table.csv, at: [1, 5], standard: icss_1}
  ages:
    title: Net survival by age
    exposure: age_group
    methods: {method: pohar_perme, rates: data/synthetic-life-table.csv, at: [1, 5]}

report:
  data_collection: >
    The patients and the life table are synthetic, and describe no real population. The patients were diagnosed in 2010
    to 2019, and were followed to the end of 2021.
