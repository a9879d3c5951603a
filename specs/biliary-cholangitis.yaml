# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Hepatomegaly and mortality in primary biliary cholangitis
design: cohort
data: data/pbc.csv

variables:
  death: {expression: status = 2, label: death}
  hepato: {label: hepatomegaly, levels: {0: absent, 1: present}}
  age: {type: number, label: age, unit: years}
  sex: {levels: {f: women, m: men}}
  bili: {type: number, label: serum bilirubin, unit: mg/dl}
  log_bili: {expression: ln(bili), label: log serum bilirubin}
  albumin: {type: number, label: serum albumin, unit: g/dl}
  copper: {type: number, label: urinary copper, unit: µg/day}
  log_copper: {expression: ln(copper), label: log urinary copper}
  stage: {label: histological stage, levels: [1, 2, 3, 4]}

outcome: death
person_time: {variable: time, unit: days}
exposure: hepato
measures: hazard_ratio
methods: {method: regression, covariates: [age, sex, log_bili, albumin, log_copper]}
imputation: {m: 20, iterations: 5, auxiliary: stage}

report:
  layout: manuscript
  describe: [age, sex, {variable: bili, summary: median}, albumin, {variable: copper, summary: median}, stage]
  compare_excluded: [death, age, sex, {variable: bili, summary: median}, albumin, stage]
  summary: Much of the higher mortality of patients with hepatomegaly was explained by other markers of liver disease.
  context: >
    An enlarged liver is found at the bedside, without any laboratory test. We asked whether it predicts death
    independently of the usual markers of primary biliary cholangitis.
  subjects: >
    The patients were referred to the Mayo Clinic between 1974 and 1984. Of the 418, 312 entered a trial of
    D-penicillamine. The others gave only basic measurements, so that hepatomegaly and urinary copper are missing for
    all of them. Follow-up was censored at liver transplantation.
  data_collection: >
    The data are those of Therneau and Grambsch (*Modeling Survival Data*, Springer, 2000), as distributed with the R
    package survival.
  implications: >
    The adjusted hazard ratio was {{ estimate(measure='hazard_ratio') }}. It assumes that, given the other variables,
    hepatomegaly was as common among the patients outside the trial as among those in it.
