epispec: 1
title: BCG vaccine and the risk of tuberculosis in 13 trials
design: meta_analysis
data:
  file: data/bcg-trials.csv
  stack:
    arm:
      vaccinated: {cases: bcg_cases, persons: bcg_total}
      unvaccinated: {cases: control_cases, persons: control_total}

variables:
  cases: {label: tuberculosis}
  arm: {label: BCG vaccination}
  latitude: {type: number, label: latitude, unit: degrees}

outcome: {events: cases, persons: persons}
exposure: {variable: arm, reference: unvaccinated}
strata: trial
measures: risk_ratio

analyses:
  pooled:
    title: All trials
    methods: [random_effects, mantel_haenszel]
  latitude:
    title: Distance from the equator
    methods: {method: random_effects, moderators: latitude}
