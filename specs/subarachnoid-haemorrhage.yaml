# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Markers of a poor outcome after subarachnoid haemorrhage
design: diagnostic
data: data/subarachnoid-haemorrhage.csv

variables:
  outcome: {levels: [Good, Poor], label: a poor outcome}
  s100b: {type: number, label: S100B, unit: µg/L}
  ndka: {type: number, label: NDKA, unit: µg/L}
  wfns: {type: number, label: WFNS grade, range: [1, 5]}
  gender: {levels: {Female: women, Male: men}, label: sex}

reference_standard: {variable: outcome, event: Poor}

analyses:
  s100b:
    title: Accuracy of S100B
    index_test: {variable: s100b, cutoffs: [0.1, 0.22]}
    measures: [auc, sensitivity, specificity, positive_predictive_value, negative_predictive_value,
      positive_likelihood_ratio, negative_likelihood_ratio]
  markers:
    title: The two markers and the clinical grade
    index_test: [s100b, ndka, wfns]
    measures: auc
    subgroups: gender

report:
  context: >
    The proteins S100B and nucleoside diphosphate kinase A (NDKA) are released into the blood when the brain is injured.
    They are compared here with the clinical grade of the World Federation of Neurological Surgeons (WFNS), as tests for
    a poor outcome of an aneurysmal subarachnoid haemorrhage.
  data_collection: >
    The data are from Turck and colleagues (Intensive Care Med 2010;36:107–115), by way of R's package pROC. The
    reference standard was the Glasgow Outcome Scale at six months, on which a score of 1 to 3 is a poor outcome. The
    cut-offs were chosen for illustration.
