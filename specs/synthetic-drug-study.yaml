# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: A painkiller and gastric bleeding (synthetic data)
design: cohort
data: {file: data/synthetic-persons.csv, id: id}
tables:
  diagnoses: {file: data/synthetic-diagnoses.csv, key: id}
  prescriptions: {file: data/synthetic-prescriptions.csv, key: id}

variables:
  bleeding:
    label: gastric bleeding
    table: diagnoses
    codes: {column: code, file: codelists/gastric-bleeding.csv}
    take: min(date)
  ulcer:
    label: earlier ulcer
    table: diagnoses
    codes: {column: code, file: codelists/peptic-ulcer.csv}
    date: date
    window: [-3650, 0]
    take: exists
  died: {label: death}

outcome: {date: bleeding, competing: died}
follow_up:
  entry: entered
  censor: {Emigrated: emigrated, End of study: "date '2020-12-31'"}
  timescales:
    age: {origin: born, breaks: [60, 70, 80]}
  episodes:
    use: {table: prescriptions, where: "drug = 'painkiller'", start: dispensed, days: supply, grace: 14,
          label: painkiller use}
    years_of_use:
      {table: prescriptions, where: "drug = 'painkiller'", start: dispensed, days: supply, accumulate: duration,
       breaks: [0.5, 1], label: years of use}
exposure: {variable: use, reference: unexposed}
per: 1000

causal_diagram:
  enforce: true
  arrows:
    - age -> {use bleeding died}
    - ulcer -> {use bleeding}
    - use -> bleeding

analyses:
  rates:
    title: Current and former use
    strata: [age, ulcer]
    measures: [rate, rate_ratio]
    methods: [crude, mantel_haenszel, regression]
    bias:
      e_value: true
      confounding:
        label: frailty
        level: current
        risk_ratio: [1.5, 3]
        prevalence: {exposed: [0.3, 0.5], unexposed: 0.2}
      outcome_misclassification:
        label: bleeding sought harder in users
        level: current
        sensitivity: {exposed: 0.9, unexposed: [0.7, 0.9]}
        false_positives_per_person_year: [0, 0.001]
  hazards:
    title: Cox model on age
    measures: hazard_ratio
    methods: {method: regression, covariates: ulcer, timescale: age}
  duration:
    title: Cumulative use
    exposure: {variable: years_of_use, reference: unexposed}
    strata: [age, ulcer]
    measures: rate_ratio
    methods: regression

planning:
  rates: {measure: rate_ratio, reference_rate: 0.025, effect: [1.5, 2], ratio: 10, power: 0.9}

amendments:
  - date: 2021-03-01
    covers: {duration: "9de9c2cf"}
    reason: An illustration. The analysis of cumulative use was added after the main results were seen.

report:
  strobe: true
  record: true
  summary: >
    **These data are synthetic.** They were made with a true rate ratio of 2 during use and for 14 days after it, and
    of 1 thereafter. Older people use the drug more and bleed more, so the crude ratio is too high.
