epispec: 1
title: Damp housing and wheeze (synthetic data)
design: cross_sectional

# These data are synthetic. Replace them with your own file, as in data: study.csv
data:
  inline: |
    area,damp,wheezing,children
    town,yes,46,210
    town,no,98,790
    country,yes,15,95
    country,no,51,605

# If your data have one row for each person, write outcome: wheezes
outcome: {events: wheezing, persons: children}
exposure: {variable: damp, reference: no}
strata: area  # the confounders to adjust for, which are your choice
measures: [prevalence, prevalence_ratio]
