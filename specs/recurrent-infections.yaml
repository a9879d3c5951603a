# Recurrent events from start-stop data: 128 patients contribute 203 intervals, each with or without an infection.
epispec: 1
title: Interferon gamma and serious infections in chronic granulomatous disease
design: trial
data: {file: data/cgd.csv, id: id}
variables:
  status: {label: serious infection}
  treat: {label: treatment, levels: {placebo: Placebo, rIFN-g: Interferon gamma}}
  sex: {label: sex, levels: {male: Male, female: Female}}
  age: {label: age, type: number, unit: years}
  inherit: {label: inheritance, levels: {X-linked: X-linked, autosomal: Autosomal}}
  steroids: {label: corticosteroid use, type: boolean}
  start: {label: the start of the interval, expression: tstart / 365.25}
  stop: {label: the end of the interval, expression: tstop / 365.25}
outcome: status
follow_up: {entry: start, exit: stop, rows: intervals}
exposure: {variable: treat, reference: Placebo}
per: 100
analyses:
  rates:
    title: Rates of infection
    measures: [rate, rate_ratio, rate_difference]
  models:
    title: Adjusted models
    measures: [hazard_ratio, rate_ratio]
    methods: {method: regression, covariates: [age, inherit, steroids]}
  subgroups:
    title: Subgroups
    measures: rate_ratio
    subgroups: [sex, inherit]
report:
  describe: [age, sex, inherit, steroids]
