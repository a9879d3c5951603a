epispec: 1
title: Solvents and kidney disease (synthetic data)
design: case_control

# These data are synthetic. Replace them with your own file, as in data: study.csv
data:
  inline: |
    sex,solvents,cases,controls
    men,yes,38,41
    men,no,72,169
    women,yes,11,13
    women,no,79,177

# If your data have one row for each person, write outcome: is_case. For matched sets, add matching: set_id
outcome: {events: cases, non_events: controls}
exposure: {variable: solvents, reference: no}
strata: sex  # the confounders to adjust for, which are your choice
measures: odds_ratio
