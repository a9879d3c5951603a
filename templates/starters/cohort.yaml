epispec: 1
title: Night work and injuries (synthetic data)
design: cohort

# These data are synthetic. Replace them with your own file, as in data: study.csv
data:
  inline: |
    age,night_work,injuries,person_years
    under 40,yes,31,2100
    under 40,no,52,6400
    40 or more,yes,9,900
    40 or more,no,44,8200

# If your data have one row for each person, write outcome: injured
outcome: {events: injuries}
person_time: person_years
exposure: {variable: night_work, reference: no}
strata: age  # the confounders to adjust for, which are your choice
measures: [rate, rate_ratio, rate_difference]
per: 1000
