epispec: 1
title: Four studies of one exposure (synthetic data)
design: meta_analysis

# These data are synthetic. Replace them with your own file, as in data: study.csv
data:
  inline: |
    study,rr,lower,upper
    A,1.31,0.94,1.83
    B,1.08,0.88,1.33
    C,1.72,1.05,2.82
    D,1.24,1.01,1.52

outcome: {estimate: rr, lower: lower, upper: upper}
strata: study  # in a meta-analysis, the strata are the studies
measures: risk_ratio
methods: [inverse_variance, random_effects]
