epispec: 1
title: A synthetic self-controlled case series
design: self_controlled
parameters: {cases: cases.csv, events: events.csv}
data: {file: "${cases}", id: id}
tables:
  admissions: {file: "${events}", key: id}
outcome: {table: admissions, date: admitted, recurrent: true}
follow_up:
  entry: born
  exit: left
  timescales:
    risk:
      origin: vaccinated
      breaks: [0, 14 days, 28 days, 42 days]
      labels: [control, early, middle, late, control]
    age:
      origin: born
      breaks: [30 days, 60 days, 90 days, 120 days, 150 days, 180 days, 210 days, 240 days, 270 days, 300 days, 330 days]
exposure: {variable: risk, reference: control}
measures: rate_ratio
methods: {method: regression, covariates: age}
