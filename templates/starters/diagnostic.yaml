epispec: 1
title: Accuracy of a rapid test for influenza (synthetic data)
design: diagnostic

# These counts are made up. To use your own data, write data: my-study.csv
data:
  inline: |
    rapid_test,influenza,n
    positive,yes,84
    positive,no,11
    negative,yes,36
    negative,no,269
    invalid,yes,2
    invalid,no,5
frequency: n  # Remove this if each row is one person.

variables:
  influenza: {type: boolean}
  rapid_test: {levels: [negative, positive], missing: [invalid], label: the rapid test}

reference_standard: influenza
index_test: {variable: rapid_test, reference: negative}  # For a number: {variable: crp, cutoffs: [10, 50]}
measures: [sensitivity, specificity, positive_predictive_value, negative_predictive_value]

# Predictive values hold at the prevalence in the sample. For another prevalence:
# methods: {method: crude, prevalence: 0.05}
