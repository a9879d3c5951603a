properties:
  epidemic_curve:
    description: Draws an epidemic curve. Give the calendar variable, or {period, stack, incubation, marks}.
    $ref: "#/$defs/epidemic_curve"
$defs:
  epidemic_curve:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          period:
            description: The variable that gives the time period. It must be listed in 'by'.
            $ref: "#/$defs/text"
          stack:
            description: >-
              The variable whose levels are stacked in the bars. It is the exposure by default, and may be a variable in
              'by'.
            $ref: "#/$defs/text"
          incubation:
            description: >-
              The variable with each case's incubation period. The report gives its median and range, in its declared
              unit.
            $ref: "#/$defs/text"
          marks:
            description: "Dates or times to mark on the curve, as in {Supper: 1940-04-18 18:00}."
            type: object
            additionalProperties: {$ref: "#/$defs/text"}
            maxProperties: 6
          provisional:
            description: The number of latest periods whose counts are still incomplete. They are shaded.
            type: integer
            minimum: 0
        required: [period]
        additionalProperties: false
      - {type: "null"}
