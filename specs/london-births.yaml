# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Maternal hypertension and birth weight in a London hospital
design: cohort
data: data/london-births.csv

variables:
  bweight: {type: number, label: birth weight, unit: g}
  low: {expression: bweight < 2500, label: low birth weight}
  hyp: {type: boolean, label: hypertension}
  matage: {type: number, label: maternal age, unit: years}
  gestwks: {type: number, label: gestation, unit: weeks}
  sex: {label: sex, levels: {1: boy, 2: girl}}

outcome: low
exposure: hyp

analyses:
  odds:
    title: Odds of low birth weight
    measures: odds_ratio
    methods:
      - crude
      - {method: regression, name: age, covariates: matage}
      - {method: regression, name: age and sex, covariates: [matage, sex], compare_with: age}
  risks:
    title: Standardised risks
    measures: [risk, risk_ratio, risk_difference]
    methods: [crude, {method: regression, covariates: [matage, sex], standard: total}]
  weight:
    title: Mean birth weight
    outcome: {value: bweight}
    measures: [mean, mean_difference]
    methods: [crude, {method: regression, covariates: [matage, sex]}]
  gestation:
    title: Birth weight by length of gestation
    outcome: {value: bweight}
    exposure: {variable: gestwks, knots: [34, 38, 40, 42], reference: 40, at: [32, 35, 37, 42]}
    measures: mean_difference
    methods: {method: regression, covariates: [sex, hyp]}
  by_sex:
    title: Subgroups by sex
    by: sex
    measures: odds_ratio
    methods: crude
  frequencies:
    title: Births by sex and weight
    tabulate: [{rows: low, columns: sex}]
  known_gestation:
    title: Births from 30 weeks on
    role: sensitivity
    eligibility: [{include: gestwks >= 30, label: Born at 30 weeks or later}]
    measures: odds_ratio
    methods: {method: regression, covariates: [matage, sex]}
  younger:
    title: Mothers under 40
    role: sensitivity
    eligibility: [{exclude: matage >= 40, label: Mother aged 40 or over}]
    measures: odds_ratio
    methods: {method: regression, covariates: [matage, sex]}

report:
  layout: manuscript
  describe: [matage, sex, {variable: gestwks, summary: median}, bweight]
  strobe: true
  summary: Maternal hypertension was associated with low birth weight, with or without adjustment.
  context: >
    Hypertension in pregnancy is associated with both preterm delivery and restricted fetal growth. We estimated its
    association with low birth weight. Gestation lies on the causal path, so we did not adjust for it.
  data_collection: >
    The data are 500 singleton births, published for teaching by Hills and De Stavola (2002) and distributed with the
    R package Epi.
  implications: >
    Of {{ analysed() }} infants, {{ events() }} weighed under 2,500 g. The standardised risk of low birth weight was
    higher with hypertension by {{ estimate(analysis='risks', measure='risk_difference') }}. The data do not record
    smoking or parity, which may confound this association.
