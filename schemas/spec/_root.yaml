# `make generated` joins this folder's files into ../spec.schema.json. Each other file holds top-level keys under
# `properties`, and the definitions that belong to them under `$defs`. Here `properties` only puts the keys in order.
$schema: https://json-schema.org/draft/2020-12/schema
title: epispec spec
description: "An epidemiological analysis: its data, variables, measures and methods."
$comment: >-
  The definitions measure, method_name and method_with_options come from the method declarations: make generated.
type: object
if: {not: {required: [extends]}}
then: {required: [epispec, title, design, data]}
properties:
  [epispec, title, design, sampling, extends, data, tables, variables, checks, analyses, report, planning,
  causal_diagram, role,
  parameters, eligibility, outcome, person_time, follow_up, denominator, frequency, exposure, strata, matching, by,
  totals, subgroups, measures, methods, confidence, per, tabulate, amendments, bias, disclosure, period, epidemic_curve,
  time_series, annual_change, excess, funnel, areas,
  thresholds, measure_names, curves, survey, imputation,
  reference_standard, index_test]
additionalProperties: false
