properties:
  period:
    description: "The reporting period, as in {unit: iso_week, before: $as_of, date: reported}."
    anyOf:
      - type: object
        required: [unit]
        properties:
          unit:
            description: The kind of period.
            title: unit
            enum: [day, iso_week, mmwr_week, month, quarter, year]
          before:
            description: "A date: the period is the last one that ended before it."
            $ref: "#/$defs/text"
          through:
            description: "A date: the period is the one that holds it, up to and including that day."
            $ref: "#/$defs/text"
          containing:
            description: "A date, or a label such as 2024-W10: the period is the whole of the one that holds it."
            $ref: "#/$defs/text"
          date:
            description: >-
              The variable that places a row in it. Analyses then keep its rows, unless their calendar has a span.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {type: "null"}
