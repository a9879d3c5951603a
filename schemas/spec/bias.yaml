properties:
  bias:
    description: >-
      Bias analyses, shown under Implications, as in {e_value: true}: the E-value, and corrections for confounding,
      misclassification and selection.
    $ref: "#/$defs/bias"
$defs:
  bias:
    anyOf:
      - type: object
        properties:
          e_value:
            description: Gives the E-value of the estimate and of its limit nearer the null.
            type: boolean
          rare_outcome:
            description: >-
              Whether under about 15% of the population get the outcome. Needed to take an odds ratio or a hazard ratio
              as a risk ratio.
            type: boolean
          confounding:
            description: Corrects a ratio for an unmeasured confounder that is present or absent. A list gives several.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_confounding"}}
              - {$ref: "#/$defs/bias_confounding"}
          exposure_misclassification:
            description: Corrects the counts for errors in an exposure with two levels. A list gives several.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_exposure_misclassification"}}
              - {$ref: "#/$defs/bias_exposure_misclassification"}
          outcome_misclassification:
            description: >-
              Corrects the counts for missed and false events. Not for case-control studies. A list gives several.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_outcome_misclassification"}}
              - {$ref: "#/$defs/bias_outcome_misclassification"}
          selection:
            description: Corrects for who came into the study, or stayed in it. A list gives several.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_selection"}}
              - {$ref: "#/$defs/bias_selection"}
          measure:
            description: Which of the analysis's measures to work on. By default, its first ratio.
            $ref: "#/$defs/measure"
          method:
            description: The name of the method whose estimate to work on. By default, the main adjusted one.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {type: "null"}
  bias_prevalences:
    anyOf:
      - {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 1}}
      - {type: number, minimum: 0, maximum: 1}
  bias_shares:
    anyOf:
      - {type: array, minItems: 1, items: {type: number, minimum: 1.0e-06, maximum: 1}}
      - {type: number, minimum: 1.0e-06, maximum: 1}
  bias_rates:
    anyOf:
      - {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 1000000}}
      - {type: number, minimum: 0, maximum: 1000000}
  bias_shares_by_exposure:
    anyOf:
      - type: object
        required: [exposed, unexposed]
        properties:
          exposed:
            description: At the level that is compared. A list gives a grid.
            $ref: "#/$defs/bias_shares"
          unexposed:
            description: At the reference level. A list gives a grid.
            $ref: "#/$defs/bias_shares"
        additionalProperties: false
      - {type: array, minItems: 1, items: {type: number, minimum: 1.0e-06, maximum: 1}}
      - {type: number, minimum: 1.0e-06, maximum: 1}
  bias_shares_by_outcome:
    anyOf:
      - type: object
        required: [events, non_events]
        properties:
          events:
            description: Among the cases. A list gives a grid.
            $ref: "#/$defs/bias_shares"
          non_events:
            description: Among the controls or non-cases; for rates, in the person-time. A list gives a grid.
            $ref: "#/$defs/bias_shares"
        additionalProperties: false
      - {type: array, minItems: 1, items: {type: number, minimum: 1.0e-06, maximum: 1}}
      - {type: number, minimum: 1.0e-06, maximum: 1}
  bias_confounding:
    type: object
    required: [risk_ratio, prevalence]
    properties:
      risk_ratio:
        description: The confounder's own risk ratio for the outcome, from 0.001 to 1000. A list gives a grid.
        anyOf:
          - {type: array, minItems: 1, items: {type: number, minimum: 0.001, maximum: 1000}}
          - {type: number, minimum: 0.001, maximum: 1000}
      prevalence:
        description: "The share who have the confounder, from 0 to 1, as in {exposed: 0.6, unexposed: 0.4}."
        type: object
        required: [exposed, unexposed]
        properties:
          exposed:
            description: At the level that is compared. A list gives a grid.
            $ref: "#/$defs/bias_prevalences"
          unexposed:
            description: At the reference level. A list gives a grid.
            $ref: "#/$defs/bias_prevalences"
        additionalProperties: false
      label:
        description: Names it in the report.
        $ref: "#/$defs/text"
      level:
        description: The one level of the exposure that these values are for. By default, each in turn.
        $ref: "#/$defs/text"
      measure:
        description: Which of the analysis's measures to work on. By default, its first ratio.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate to work on. By default, the main adjusted one.
        $ref: "#/$defs/text"
    additionalProperties: false
  bias_exposure_misclassification:
    type: object
    required: [sensitivity, specificity]
    properties:
      sensitivity:
        description: >-
          The share of the truly exposed who are recorded so, up to 1: a value, a list, or {events, non_events} where it
          differs by outcome.
        $ref: "#/$defs/bias_shares_by_outcome"
      specificity:
        description: >-
          The share of the truly unexposed who are recorded so, up to 1: a value, a list, or {events, non_events} where
          it differs by outcome.
        $ref: "#/$defs/bias_shares_by_outcome"
      label:
        description: Names it in the report.
        $ref: "#/$defs/text"
      measure:
        description: Which of the analysis's measures to work on. By default, its first ratio.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate to work on. By default, the main adjusted one.
        $ref: "#/$defs/text"
    additionalProperties: false
  bias_outcome_misclassification:
    type: object
    required: [sensitivity]
    properties:
      sensitivity:
        description: >-
          The share of true events that are recorded, up to 1: a value, a list, or {exposed, unexposed} where it differs
          by exposure.
        $ref: "#/$defs/bias_shares_by_exposure"
      specificity:
        description: >-
          For risks and odds, the share of those without the event who are recorded so, up to 1: a value, a list, or
          {exposed, unexposed}.
        $ref: "#/$defs/bias_shares_by_exposure"
      false_positives_per_person_year:
        description: >-
          For rates, the false events in one person-year, whatever 'per' is: a value, a list, or {exposed, unexposed}.
        anyOf:
          - type: object
            required: [exposed, unexposed]
            properties:
              exposed:
                description: At the level that is compared. A list gives a grid.
                $ref: "#/$defs/bias_rates"
              unexposed:
                description: At the reference level. A list gives a grid.
                $ref: "#/$defs/bias_rates"
            additionalProperties: false
          - {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 1000000}}
          - {type: number, minimum: 0, maximum: 1000000}
      label:
        description: Names it in the report.
        $ref: "#/$defs/text"
      level:
        description: The one level of the exposure that these values are for. By default, each in turn.
        $ref: "#/$defs/text"
      measure:
        description: Which of the analysis's measures to work on. By default, its first ratio.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate to work on. By default, the main adjusted one.
        $ref: "#/$defs/text"
    additionalProperties: false
  bias_selection:
    type: object
    required: [events, non_events]
    properties:
      events:
        description: "The share of cases who were selected, up to 1: a value, a list, or {exposed, unexposed}."
        $ref: "#/$defs/bias_shares_by_exposure"
      non_events:
        description: >-
          The share of non-cases, or for rates of the person-time, that was selected, up to 1: a value, a list, or
          {exposed, unexposed}.
        $ref: "#/$defs/bias_shares_by_exposure"
      label:
        description: Names it in the report.
        $ref: "#/$defs/text"
      level:
        description: The one level of the exposure that these values are for. By default, each in turn.
        $ref: "#/$defs/text"
      measure:
        description: Which of the analysis's measures to work on. By default, its first ratio.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate to work on. By default, the main adjusted one.
        $ref: "#/$defs/text"
    additionalProperties: false
