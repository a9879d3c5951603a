epispec: 1
title: Febrile seizures after a vaccine (synthetic data)
design: self_controlled

# These records are made up. To use your own data, write data: {file: cases.csv, id: child}
data:
  id: child
  inline: |
    child,born,entered,left,vaccinated
    1,2021-05-02,2022-05-02,2023-05-02,2022-07-22
    2,2021-08-31,2022-08-31,2023-08-31,2022-10-18
    3,2021-01-07,2022-01-07,2023-01-07,2022-09-19
    4,2021-10-10,2022-10-10,2023-10-10,2023-02-21
    5,2021-08-29,2022-08-29,2023-08-29,2023-05-14
    6,2021-03-19,2022-03-19,2023-03-19,2022-07-30
    7,2021-03-19,2022-03-19,2023-03-19,2022-10-19
    8,2021-02-02,2022-02-02,2023-02-02,2022-05-09
    9,2021-01-22,2022-01-22,2023-01-22,2022-07-10
    10,2021-01-16,2022-01-16,2023-01-16,2022-06-17
    11,2021-07-18,2022-07-18,2023-07-18,2023-03-08
    12,2021-10-23,2022-10-23,2023-10-23,2023-06-22
tables:
  seizures:
    key: child
    inline: |
      child,date
      1,2022-11-08
      2,2023-07-08
      3,2022-09-28
      4,2023-01-17
      5,2023-03-21
      6,2022-08-20
      7,2022-03-27
      8,2022-12-02
      9,2022-08-04
      10,2022-09-16
      11,2023-02-06
      12,2023-06-27

outcome: {table: seizures, date: date, recurrent: true}
follow_up:
  entry: entered
  exit: left  # Observation continues after an event.
  timescales:
    # A band is (from, to], so this window covers days 1 to 28.
    window: {origin: vaccinated, breaks: [0 days, 28 days], labels: [control, days 1-28, control], never: control}
    age: {origin: born, breaks: [18 months]}
exposure: {variable: window, reference: control}
measures: rate_ratio
methods: {method: regression, covariates: age}
