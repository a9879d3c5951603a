properties:
  exposure:
    description: >-
      The exposure. Give its variable, {variable, reference} to name the reference level, or {variable, increment} for a
      continuous exposure. With a list, the analysis is repeated for each exposure.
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
              The reference level, with which the other levels are compared. It is optional for a yes/no variable, and
              for two declared levels or bands. With 'at', it is a number.
            $ref: "#/$defs/value"
          increment:
            description: Treats the exposure as continuous, and gives its effect for an increase of this size.
            type: number
          knots:
            description: >-
              The knots of a restricted cubic spline. Give their number, from 3 to 7, to place them at Harrell's
              percentiles of the persons analysed. Or list three to ten values in increasing order, as in [40, 55, 70].
            anyOf:
              - {type: array, items: {type: number}, minItems: 3, maxItems: 10}
              - {type: integer, minimum: 3, maximum: 7}
          at:
            description: Treats the exposure as continuous, and compares each of these values with 'reference'.
            anyOf: [{type: array, items: {type: number}, minItems: 1}, {type: number}]
        additionalProperties: false
      - {$ref: "#/$defs/text"}
