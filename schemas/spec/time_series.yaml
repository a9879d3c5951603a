properties:
  time_series:
    description: >-
      Draws a measure over time, with its confidence intervals. Give the calendar variable, or {period, measure, lines}.
    $ref: "#/$defs/time_series"
$defs:
  time_series:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          period:
            description: The variable that gives the time period. It must be listed in 'by'.
            $ref: "#/$defs/text"
          measure:
            description: >-
              The measure to use: count, rate, risk, prevalence or smr. The default is the first listed measure that has
              a denominator.
            $ref: "#/$defs/measure"
          method:
            description: >-
              The name of the method whose estimates are used. The default is the adjusted method if there is one, and
              otherwise crude.
            $ref: "#/$defs/text"
          lines:
            description: >-
              The variable that has a line for each of its levels. It is the exposure by default, and may be a variable
              in 'by'.
            $ref: "#/$defs/text"
          provisional:
            description: The number of latest periods whose counts are still incomplete. They are shaded.
            type: integer
            minimum: 0
        required: [period]
        additionalProperties: false
      - {type: "null"}
