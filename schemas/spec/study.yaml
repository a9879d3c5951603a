properties:
  epispec:
    description: "The version of the spec language: 1."
    title: language version
    enum: [1]
  title:
    description: The title of the study.
    $ref: "#/$defs/text"
  design:
    description: >-
      The study design, which decides the valid measures: cohort, trial, case_control, cross_sectional, diagnostic,
      self_controlled, surveillance or meta_analysis.
    title: design
    enum: [cohort, trial, case_control, cross_sectional, self_controlled, surveillance, meta_analysis, diagnostic]
  sampling:
    description: >-
      In a case-control study, write density if the controls were selected by incidence density sampling. This allows
      rate_ratio.
    anyOf: [{title: sampling, enum: [density]}, {type: "null"}]
  extends:
    description: >-
      Another spec file that supplies defaults. Its tables, variables, parameters, report and analyses are merged with
      this spec's by name, and its other keys are replaced.
    anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]
