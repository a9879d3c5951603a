properties:
  annual_change:
    description: Estimates the annual percentage change. The variable of periods, or {period, from, to, seasonal}.
    $ref: "#/$defs/annual_change"
$defs:
  annual_change:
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
            description: For an smr, the method that gives the expected events, by its name.
            $ref: "#/$defs/text"
          from:
            description: Where the trend starts, as 2015, 2015-Q1, 2015-03, 2015-W10 or 2015-03-05.
            $ref: "#/$defs/text"
          to:
            description: Where it ends, that period included.
            $ref: "#/$defs/text"
          seasonal:
            description: >-
              Gives each quarter, month or week of the year its own level. By default true where periods shorter than a
              year span at least two years.
            type: boolean
        required: [period]
        additionalProperties: false
      - {type: "null"}
