epispec: 1
title: A vaccine and infection (synthetic data)
design: trial

# These data are synthetic. Replace them with your own file, as in data: study.csv
data:
  inline: |
    arm,infected,randomised
    vaccine,14,1020
    placebo,47,1011

# If your data have one row for each person, write outcome: infected
outcome: {events: infected, persons: randomised}
exposure: {variable: arm, reference: placebo}
measures: [risk, risk_ratio, risk_difference, number_needed_to_treat]
