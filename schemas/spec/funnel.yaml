properties:
  funnel:
    description: >-
      Draws a funnel plot, and names the areas outside its limits. The variable of areas, or {areas, measure, target}.
    $ref: "#/$defs/funnel"
$defs:
  funnel:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          areas:
            description: "The variable whose levels are compared: the exposure, or one of 'by'."
            $ref: "#/$defs/text"
          measure:
            description: A rate, risk, prevalence or smr. By default the first listed.
            $ref: "#/$defs/measure"
          method:
            description: For an smr, the method that gives the expected events, by its name.
            $ref: "#/$defs/text"
          target:
            description: >-
              The value at the centre: a number, or overall. By default 1 for an smr, and otherwise overall.
            $ref: "#/$defs/text"
          per:
            description: >-
              The unit of the number beside it, for a rate or a proportion: 100000, or 100 for a percentage.
            type: number
            minimum: 1
            maximum: 1000000000
          highlight:
            description: An area to ring and name, wherever it lies.
            $ref: "#/$defs/text"
          limits:
            description: The share of areas that each pair of limits should hold. By default [0.95, 0.998].
            anyOf:
              - {type: array, items: {type: number, minimum: 0.5, maximum: 0.999999}, minItems: 1, maxItems: 3}
              - {type: number, minimum: 0.5, maximum: 0.999999}
          overdispersion:
            description: Whether the limits allow for a variance between the areas' true values. By default they do.
            type: boolean
          winsorize:
            description: >-
              The share of areas in each tail that is pulled in before that variance is estimated. By default 0.1.
            type: number
            minimum: 0
            maximum: 0.25
        required: [areas]
        additionalProperties: false
      - {type: "null"}
