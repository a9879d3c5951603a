properties:
  thresholds:
    description: >-
      Alert thresholds, as in {measure: smr, above: 1.2} or {above: expected, baseline: {years: 4}}. The report starts
      by saying which were exceeded.
    $ref: "#/$defs/thresholds"
$defs:
  thresholds:
    anyOf:
      - {type: array, items: {$ref: "#/$defs/threshold"}, minItems: 1, maxItems: 50}
      - {$ref: "#/$defs/threshold"}
      - {type: "null"}
  threshold:
    type: object
    properties:
      label:
        description: The name of the threshold in the report and the terminal.
        $ref: "#/$defs/text"
      measure:
        description: >-
          The measure to which the threshold applies. It is needed for a numeric threshold if the analysis has several
          measures.
        $ref: "#/$defs/measure"
      method:
        description: >-
          The name of the method whose estimates are used. The default is the adjusted method if there is one, and
          otherwise crude.
        $ref: "#/$defs/text"
      above:
        description: >-
          The upper threshold. Give a number, or the word expected for the upper prediction limit of a count from a
          'baseline'.
        $ref: "#/$defs/text"
      below:
        description: The lower threshold, as a number.
        $ref: "#/$defs/text"
      per:
        description: >-
          The base of the number that is given for a rate or a proportion, such as 100000, or 100 for a percentage.
        type: number
        minimum: 1
        maximum: 1000000000
      compare:
        description: >-
          The figure that is compared with the threshold: the estimate (the default), or its lower or upper confidence
          limit.
        title: figure to compare
        enum: [estimate, lower, upper]
      baseline:
        description: >-
          The earlier periods from which the expected count is calculated, as in {periods: 8} or {years: 4}.
        type: object
        properties:
          periods:
            description: The number of preceding periods in the baseline.
            type: integer
            minimum: 3
            maximum: 1000
          skip:
            description: >-
              The number of periods to skip between the baseline and the period that is assessed (the guard band).
            type: integer
            minimum: 0
            maximum: 1000
          years:
            description: The number of earlier years from which the same season is taken.
            type: integer
            minimum: 1
            maximum: 50
          window:
            description: >-
              The number of periods on each side of the same period in earlier years. The default is 7 days, 3 weeks or
              1 month, and none for longer periods.
            type: integer
            minimum: 0
            maximum: 200
          leave_out:
            description: Periods of any length to exclude from the baseline, such as 2020 or 2022-W14.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}]
          trend:
            description: Whether to extrapolate the log-linear trend of the baseline.
            type: boolean
        additionalProperties: false
      confidence:
        description: The probability that a count stays within the one-sided prediction limit. By default 0.99.
        type: number
        minimum: 0.8
        maximum: 0.999999
      at_least:
        description: The smallest count that can be reported as exceeding the prediction limit.
        type: integer
        minimum: 1
        maximum: 1000000000
      period:
        description: >-
          The variable that gives the time period. It must be listed in 'by', and is by default the calendar variable
          there.
        $ref: "#/$defs/text"
      last:
        description: >-
          The number of most recent periods to assess. By default, those in the reporting period are assessed, or else
          the last period in the data.
        type: integer
        minimum: 1
        maximum: 1000
      exit:
        description: Whether the run ends with exit status 3, after writing the report, if this threshold is exceeded.
        type: boolean
    additionalProperties: false
