properties:
  planning:
    description: >-
      Sample size, power or precision for each analysis, as in main: {measure: risk_ratio, reference_risk: 0.02, effect:
      1.5, power: 0.8}.
    anyOf:
      - type: object
        additionalProperties:
          description: >-
            A plan for the analysis with this id, such as main, or a list of plans. Each gives one of power, size and
            precision.
          anyOf:
            - {$ref: "#/$defs/size_plan"}
            - {type: array, items: {$ref: "#/$defs/size_plan"}, minItems: 1, maxItems: 6}
            - {type: "null"}
      - {type: "null"}
$defs:
  size_plan:
    type: object
    required: [measure]
    properties:
      measure:
        description: >-
          The measure to plan for: a risk, prevalence or rate, their ratio or difference, odds_ratio, hazard_ratio or
          vaccine_effectiveness.
        $ref: "#/$defs/measure"
      effect:
        description: >-
          The true ratio or difference that is assumed, or a list of up to 6. Give a difference as a proportion, or per
          person-year, and vaccine effectiveness as a proportion.
        anyOf: [{type: number}, {type: array, items: {type: number}, minItems: 1, maxItems: 6}]
      expected:
        description: >-
          The assumed value of a single risk, prevalence or rate, or a list of up to 6. Give it as a proportion, or per
          person-year.
        anyOf: [{type: number}, {type: array, items: {type: number}, minItems: 1, maxItems: 6}]
      reference_risk:
        description: >-
          The risk in the reference group as a proportion, as in 0.02. For a single risk, it is the value under the null
          hypothesis.
        type: number
        minimum: 1.0e-09
        exclusiveMaximum: 1
      reference_prevalence:
        description: >-
          The prevalence in the reference group as a proportion, as in 0.1. For a single prevalence, it is the value
          under the null hypothesis.
        type: number
        minimum: 1.0e-09
        exclusiveMaximum: 1
      reference_rate:
        description: >-
          The rate in the reference group per person-year, regardless of 'per', as in 0.004. For a single rate, it is
          the value under the null hypothesis.
        type: number
        minimum: 1.0e-09
        maximum: 1000
      exposure_in_controls:
        description: The proportion of controls who are exposed, as in 0.3.
        type: number
        minimum: 1.0e-09
        exclusiveMaximum: 1
      ratio:
        description: >-
          The size of the reference group divided by that of the exposed group, or the number of controls per case. By
          default 1.
        type: number
        minimum: 0.0001
        maximum: 10000
      correlation:
        description: >-
          In a matched case-control study, the correlation between the exposures of a case and a control in one set, as
          in 0.2.
        type: number
        minimum: 0
        maximum: 0.99
      power:
        description: >-
          The required power as a proportion, as in 0.8, or a list of up to 6. The test is two-sided, and alpha is 1
          minus the confidence level of the analysis.
        anyOf:
          - {type: number, minimum: 0.5, maximum: 0.999999}
          - {type: array, items: {type: number, minimum: 0.5, maximum: 0.999999}, minItems: 1, maxItems: 6}
      size:
        description: >-
          The total sample size, or a list of up to 6. It counts persons, person-years for rates, or events for a hazard
          ratio without 'reference_risk'. The groups may be given separately, as in {cases: 200, controls: 400}.
        anyOf:
          - {type: integer, minimum: 1, maximum: 1000000000000}
          - {type: array, items: {type: integer, minimum: 1, maximum: 1000000000000}, minItems: 1, maxItems: 6}
          - type: object
            properties:
              exposed:
                description: The number of exposed persons or person-years.
                type: integer
                minimum: 1
                maximum: 1000000000000
              reference:
                description: The persons or person-years in the reference group.
                type: integer
                minimum: 1
                maximum: 1000000000000
              cases:
                description: The number of cases.
                type: integer
                minimum: 1
                maximum: 1000000000000
              controls:
                description: The number of controls.
                type: integer
                minimum: 1
                maximum: 1000000000000
            additionalProperties: false
      precision:
        description: >-
          The upper confidence limit divided by the lower, as in 2, or a list of up to 6. For a difference, vaccine
          effectiveness, or a single risk or rate,
          give the width of the confidence interval, as in {width: 0.02}.
        anyOf:
          - {type: number}
          - {type: array, items: {type: number}, minItems: 1, maxItems: 6}
          - type: object
            required: [width]
            properties:
              width:
                description: >-
                  The width of the confidence interval, or a list of up to 6. Give it as a proportion, or per
                  person-year.
                anyOf:
                  - {type: number, minimum: 1.0e-09}
                  - {type: array, items: {type: number, minimum: 1.0e-09}, minItems: 1, maxItems: 6}
            additionalProperties: false
      design_effect:
        description: The factor by which clustering or weighting multiplies the variance. By default 1.
        type: number
        minimum: 0.1
        maximum: 1000
      loss:
        description: >-
          The proportion of those recruited who will not be analysed, as in 0.1. The number to recruit is then given
          too.
        type: number
        minimum: 0
        maximum: 0.99
    additionalProperties: false
