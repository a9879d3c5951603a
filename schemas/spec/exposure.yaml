properties:
  exposure:
    description: >-
      The variable whose levels are compared, {variable, reference}, or for a quantity {variable, increment}. A list
      repeats the analysis.
    $ref: "#/$defs/exposure"
$defs:
  exposure:
    anyOf:
      - {type: array, items: {$ref: "#/$defs/one_exposure"}, minItems: 1}
      - {$ref: "#/$defs/one_exposure"}
      - {type: "null"}
  one_exposure:
    anyOf:
      - type: object
        required: [variable]
        properties:
          variable:
            description: The variable whose levels are compared.
            $ref: "#/$defs/text"
          reference:
            description: >-
              The level with which each other is compared. Optional for a boolean, and for two declared levels or bands.
              With 'at', a number.
            $ref: "#/$defs/value"
          increment:
            description: Makes the exposure continuous, with its effect given for a rise of this much.
            type: number
          knots:
            description: "The knots of a restricted cubic spline: three to ten rising numbers, as in [40, 55, 70]."
            type: array
            items: {type: number}
            minItems: 3
            maxItems: 10
          at:
            description: Makes the exposure continuous, with its effect given at these values against 'reference'.
            anyOf: [{type: array, items: {type: number}, minItems: 1}, {type: number}]
        additionalProperties: false
      - {$ref: "#/$defs/text"}
