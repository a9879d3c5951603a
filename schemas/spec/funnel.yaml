properties:
  funnel:
    description: >-
      Draws a funnel plot, and names the areas outside its control limits. Give the variable that identifies the areas,
      or {areas, measure, target}.
    $ref: "#/$defs/funnel"
$defs:
  funnel:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          areas:
            description: The variable that identifies the areas. It must be the exposure or a variable in 'by'.
            $ref: "#/$defs/text"
          measure:
            description: "The measure to plot: rate, risk, prevalence or smr. The default is the first one listed."
            $ref: "#/$defs/measure"
          method:
            description: For an smr, the name of the method that gives the expected events.
            $ref: "#/$defs/text"
          target:
            description: >-
              The value at the centre of the funnel. Give a number, or the word overall. The default is 1 for an smr,
              and otherwise overall.
            $ref: "#/$defs/text"
          per:
            description: >-
              The base of the number that is given for a rate or a proportion, such as 100000, or 100 for a percentage.
            type: number
            minimum: 1
            maximum: 1000000000
          highlight:
            description: An area to mark and label, whether or not it lies outside the control limits.
            $ref: "#/$defs/text"
          limits:
            description: The coverage of each pair of control limits. By default [0.95, 0.998].
            anyOf:
              - {type: array, items: {type: number, minimum: 0.5, maximum: 0.999999}, minItems: 1, maxItems: 3}
              - {type: number, minimum: 0.5, maximum: 0.999999}
          overdispersion:
            description: >-
              Whether the control limits allow for overdispersion, which is variation between the true values of the
              areas. By default they do.
            type: boolean
          winsorize:
            description: >-
              The proportion of areas in each tail that is winsorised before the overdispersion is estimated. By default
              0.1.
            type: number
            minimum: 0
            maximum: 0.25
        required: [areas]
        additionalProperties: false
      - {type: "null"}
