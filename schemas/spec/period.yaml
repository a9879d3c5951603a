properties:
  period:
    description: "The reporting period, as in {unit: iso_week, before: $as_of, date: reported}."
    anyOf:
      - type: object
        required: [unit]
        properties:
          unit:
            description: The length of the reporting period.
            title: unit
            enum: [day, iso_week, mmwr_week, month, quarter, year]
          before:
            description: A date. The reporting period is the last complete period before it.
            $ref: "#/$defs/text"
          through:
            description: A date. The reporting period is the period that contains it, up to and including that day.
            $ref: "#/$defs/text"
          containing:
            description: >-
              A date, or a label such as 2024-W10. The reporting period is the whole of the period that contains it.
            $ref: "#/$defs/text"
          date:
            description: >-
              The date variable that assigns a row to a period. Analyses are then restricted to the reporting period,
              unless their calendar variable has a span of its own.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {type: "null"}
