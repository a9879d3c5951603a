properties:
  time_series:
    description: Draws a measure over time, with bands. The variable of periods, or {period, measure, lines}.
    $ref: "#/$defs/time_series"
$defs:
  time_series:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          period:
            description: The variable of periods, which is one of 'by'.
            $ref: "#/$defs/text"
          measure:
            description: A count, rate, risk, prevalence or smr. By default the first that has a denominator.
            $ref: "#/$defs/measure"
          method:
            description: >-
              The method whose estimates are meant, by its name. By default the one that adjusts, or else the crude one.
            $ref: "#/$defs/text"
          lines:
            description: "The variable whose levels share a figure: the exposure, as by default, or one of 'by'."
            $ref: "#/$defs/text"
        required: [period]
        additionalProperties: false
      - {type: "null"}
