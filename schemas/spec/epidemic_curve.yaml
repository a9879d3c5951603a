properties:
  epidemic_curve:
    description: Draws the cases in each period. The variable of periods, or {period, stack, incubation, marks}.
    $ref: "#/$defs/epidemic_curve"
$defs:
  epidemic_curve:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          period:
            description: The variable of periods, which is one of 'by'.
            $ref: "#/$defs/text"
          stack:
            description: "The variable whose levels are stacked: the exposure, as by default, or one of 'by'."
            $ref: "#/$defs/text"
          incubation:
            description: >-
              A variable that holds each case's incubation period. Its median and range are given, in its declared unit.
            $ref: "#/$defs/text"
          marks:
            description: "Moments to mark, as in {Supper: 1940-04-18 18:00}."
            type: object
            additionalProperties: {$ref: "#/$defs/text"}
            maxProperties: 6
        required: [period]
        additionalProperties: false
      - {type: "null"}
