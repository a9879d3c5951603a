properties:
  planning:
    description: >-
      The study size by analysis id, as in main: {measure: risk_ratio, reference_risk: 0.02, effect: 1.5, power: 0.8}.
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
          The measure to plan for: a risk, prevalence or rate, their ratio or difference, odds_ratio or hazard_ratio.
        $ref: "#/$defs/measure"
      effect:
        description: >-
          The true ratio or difference to plan for, or a list of up to 6. A difference is a proportion, or per
          person-year.
        anyOf: [{type: number}, {type: array, items: {type: number}, minItems: 1, maxItems: 6}]
      expected:
        description: >-
          The true value of a single risk, prevalence or rate, or a list of up to 6: a proportion, or per person-year.
        anyOf: [{type: number}, {type: array, items: {type: number}, minItems: 1, maxItems: 6}]
      reference_risk:
        description: >-
          The risk in the reference group as a proportion, as in 0.02. For a single risk, a known value to test against.
        type: number
        minimum: 1.0e-09
        exclusiveMaximum: 1
      reference_prevalence:
        description: >-
          The prevalence in the reference group as a proportion, as in 0.1. For a single prevalence, a known value to
          test against.
        type: number
        minimum: 1.0e-09
        exclusiveMaximum: 1
      reference_rate:
        description: >-
          The rate in the reference group per person-year, whatever 'per' says, as in 0.004. For a single rate, a known
          value to test against.
        type: number
        minimum: 1.0e-09
        maximum: 1000
      exposure_in_controls:
        description: The share of controls who are exposed, as in 0.3.
        type: number
        minimum: 1.0e-09
        exclusiveMaximum: 1
      ratio:
        description: >-
          The size of the reference group over that of the exposed, or the controls for each case. By default 1.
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
          The power sought as a proportion, as in 0.8, or a list of up to 6. The test is two-sided, at 1 minus the
          analysis's confidence.
        anyOf:
          - {type: number, minimum: 0.5, maximum: 0.999999}
          - {type: array, items: {type: number, minimum: 0.5, maximum: 0.999999}, minItems: 1, maxItems: 6}
      size:
        description: >-
          The size of both groups together, or a list of up to 6: persons, person-years for rates, or events for a
          hazard ratio without 'reference_risk'. Or each group, as in {cases: 200, controls: 400}.
        anyOf:
          - {type: integer, minimum: 1, maximum: 1000000000000}
          - {type: array, items: {type: integer, minimum: 1, maximum: 1000000000000}, minItems: 1, maxItems: 6}
          - type: object
            properties:
              exposed:
                description: The persons or person-years exposed.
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
          The upper confidence limit divided by the lower, as in 2, or a list of up to 6. For a difference, or a single
          risk or rate, the distance between them, as in {width: 0.02}.
        anyOf:
          - {type: number}
          - {type: array, items: {type: number}, minItems: 1, maxItems: 6}
          - type: object
            required: [width]
            properties:
              width:
                description: "The upper limit minus the lower, or a list of up to 6: a proportion, or per person-year."
                anyOf:
                  - {type: number, minimum: 1.0e-09}
                  - {type: array, items: {type: number, minimum: 1.0e-09}, minItems: 1, maxItems: 6}
            additionalProperties: false
      design_effect:
        description: How many times clustering or weighting multiplies the variance. By default 1.
        type: number
        minimum: 0.1
        maximum: 1000
      loss:
        description: The share of those recruited who will not be analysed, as in 0.1. It adds the number to recruit.
        type: number
        minimum: 0
        maximum: 0.99
    additionalProperties: false
