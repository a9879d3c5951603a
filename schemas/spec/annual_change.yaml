properties:
  annual_change:
    description: Estimates the annual percentage change. Give the calendar variable, or {period, from, to, joinpoints}.
    $ref: "#/$defs/annual_change"
$defs:
  annual_change:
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
              The name of the method whose estimates a joinpoint regression uses, or that gives the expected events of
              an smr.
            $ref: "#/$defs/text"
          from:
            description: The first period of the trend, as in 2015, 2015-Q1, 2015-03, 2015-W10 or 2015-03-05.
            $ref: "#/$defs/text"
          to:
            description: The last period of the trend.
            $ref: "#/$defs/text"
          seasonal:
            description: >-
              Whether to adjust for season, with a term for each quarter, month or week of the year. The default is true
              if the periods are shorter than a year and span at least two years.
            type: boolean
          joinpoints:
            description: >-
              Fits a joinpoint regression. Give the periods at which the trend changes, as in [1995, 2005], or write
              {max: 3} to select them from the data.
            anyOf:
              - {$ref: "#/$defs/text"}
              - {type: array, items: {$ref: "#/$defs/text"}, maxItems: 9}
              - type: object
                properties:
                  max:
                    description: The largest number of joinpoints to select.
                    type: integer
                    minimum: 0
                    maximum: 7
                required: [max]
                additionalProperties: false
        required: [period]
        additionalProperties: false
      - {type: "null"}
