properties:
  bias:
    description: >-
      Quantitative bias analyses, as in {e_value: true}. They include the E-value and corrections for unmeasured
      confounding, misclassification and selection bias.
    $ref: "#/$defs/bias"
$defs:
  bias:
    anyOf:
      - type: object
        properties:
          e_value:
            description: Gives the E-value for the estimate and for the confidence limit closer to the null.
            type: boolean
          rare_outcome:
            description: >-
              Whether the outcome is rare (a risk below about 15%). This must be stated before an odds ratio or a hazard
              ratio is converted to a risk ratio.
            type: boolean
          confounding:
            description: Corrects a ratio for an unmeasured binary confounder. Give a list for several scenarios.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_confounding"}}
              - {$ref: "#/$defs/bias_confounding"}
          exposure_misclassification:
            description: >-
              Corrects the counts for misclassification of a binary exposure. Give a list for several scenarios.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_exposure_misclassification"}}
              - {$ref: "#/$defs/bias_exposure_misclassification"}
          outcome_misclassification:
            description: >-
              Corrects the counts for misclassification of the outcome. It is not available for case-control studies.
              Give a list for several scenarios.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_outcome_misclassification"}}
              - {$ref: "#/$defs/bias_outcome_misclassification"}
          selection:
            description: >-
              Corrects for selection bias, from selection into the study or loss to follow-up. Give a list for several
              scenarios.
            anyOf:
              - {type: array, minItems: 1, items: {$ref: "#/$defs/bias_selection"}}
              - {$ref: "#/$defs/bias_selection"}
          measure:
            description: >-
              The measure to which the bias analysis applies. The default is the first ratio measure of the analysis.
            $ref: "#/$defs/measure"
          method:
            description: The name of the method whose estimate is used. The default is the main adjusted method.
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
            description: The value among the exposed. With a list, every combination of values is calculated.
            $ref: "#/$defs/bias_shares"
          unexposed:
            description: >-
              The value among the unexposed (the reference level). With a list, every combination of values is
              calculated.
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
            description: The value among the cases. With a list, every combination of values is calculated.
            $ref: "#/$defs/bias_shares"
          non_events:
            description: >-
              The value among the controls or non-cases, or for rates in the person-time. With a list, every combination
              of values is calculated.
            $ref: "#/$defs/bias_shares"
        additionalProperties: false
      - {type: array, minItems: 1, items: {type: number, minimum: 1.0e-06, maximum: 1}}
      - {type: number, minimum: 1.0e-06, maximum: 1}
  bias_confounding:
    type: object
    required: [risk_ratio, prevalence]
    properties:
      risk_ratio:
        description: >-
          The risk ratio for the association of the confounder with the outcome, from 0.001 to 1000. With a list, every
          combination of values is calculated.
        anyOf:
          - {type: array, minItems: 1, items: {type: number, minimum: 0.001, maximum: 1000}}
          - {type: number, minimum: 0.001, maximum: 1000}
      prevalence:
        description: "The prevalence of the confounder, from 0 to 1, as in {exposed: 0.6, unexposed: 0.4}."
        type: object
        required: [exposed, unexposed]
        properties:
          exposed:
            description: The value among the exposed. With a list, every combination of values is calculated.
            $ref: "#/$defs/bias_prevalences"
          unexposed:
            description: >-
              The value among the unexposed (the reference level). With a list, every combination of values is
              calculated.
            $ref: "#/$defs/bias_prevalences"
        additionalProperties: false
      label:
        description: The name of this scenario in the report.
        $ref: "#/$defs/text"
      level:
        description: The exposure level to which these values apply. By default, they apply to each level in turn.
        $ref: "#/$defs/text"
      measure:
        description: >-
          The measure to which the bias analysis applies. The default is the first ratio measure of the analysis.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate is used. The default is the main adjusted method.
        $ref: "#/$defs/text"
    additionalProperties: false
  bias_exposure_misclassification:
    type: object
    required: [sensitivity, specificity]
    properties:
      sensitivity:
        description: >-
          The proportion of the truly exposed who are classified as exposed, up to 1. Give a value, a list, or {events,
          non_events} for differential misclassification.
        $ref: "#/$defs/bias_shares_by_outcome"
      specificity:
        description: >-
          The proportion of the truly unexposed who are classified as unexposed, up to 1. Give a value, a list, or
          {events, non_events} for differential misclassification.
        $ref: "#/$defs/bias_shares_by_outcome"
      label:
        description: The name of this scenario in the report.
        $ref: "#/$defs/text"
      measure:
        description: >-
          The measure to which the bias analysis applies. The default is the first ratio measure of the analysis.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate is used. The default is the main adjusted method.
        $ref: "#/$defs/text"
    additionalProperties: false
  bias_outcome_misclassification:
    type: object
    required: [sensitivity]
    properties:
      sensitivity:
        description: >-
          The proportion of true events that are recorded, up to 1. Give a value, a list, or {exposed, unexposed} for
          differential misclassification.
        $ref: "#/$defs/bias_shares_by_exposure"
      specificity:
        description: >-
          For risks and odds, the proportion of persons without the event who are classified correctly, up to 1. Give a
          value, a list, or {exposed, unexposed}.
        $ref: "#/$defs/bias_shares_by_exposure"
      false_positives_per_person_year:
        description: >-
          For rates, the number of false-positive events per person-year, regardless of 'per'. Give a value, a list, or
          {exposed, unexposed}.
        anyOf:
          - type: object
            required: [exposed, unexposed]
            properties:
              exposed:
                description: The value among the exposed. With a list, every combination of values is calculated.
                $ref: "#/$defs/bias_rates"
              unexposed:
                description: >-
                  The value among the unexposed (the reference level). With a list, every combination of values is
                  calculated.
                $ref: "#/$defs/bias_rates"
            additionalProperties: false
          - {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 1000000}}
          - {type: number, minimum: 0, maximum: 1000000}
      label:
        description: The name of this scenario in the report.
        $ref: "#/$defs/text"
      level:
        description: The exposure level to which these values apply. By default, they apply to each level in turn.
        $ref: "#/$defs/text"
      measure:
        description: >-
          The measure to which the bias analysis applies. The default is the first ratio measure of the analysis.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate is used. The default is the main adjusted method.
        $ref: "#/$defs/text"
    additionalProperties: false
  bias_selection:
    type: object
    required: [events, non_events]
    properties:
      events:
        description: The probability of selection for cases, up to 1. Give a value, a list, or {exposed, unexposed}.
        $ref: "#/$defs/bias_shares_by_exposure"
      non_events:
        description: >-
          The probability of selection for non-cases, or for rates the proportion of person-time selected, up to 1. Give
          a value, a list, or {exposed, unexposed}.
        $ref: "#/$defs/bias_shares_by_exposure"
      label:
        description: The name of this scenario in the report.
        $ref: "#/$defs/text"
      level:
        description: The exposure level to which these values apply. By default, they apply to each level in turn.
        $ref: "#/$defs/text"
      measure:
        description: >-
          The measure to which the bias analysis applies. The default is the first ratio measure of the analysis.
        $ref: "#/$defs/measure"
      method:
        description: The name of the method whose estimate is used. The default is the main adjusted method.
        $ref: "#/$defs/text"
    additionalProperties: false
