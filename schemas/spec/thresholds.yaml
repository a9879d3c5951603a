properties:
  thresholds:
    description: >-
      Each like {measure: smr, above: 1.2} or {above: expected, baseline: {years: 4}}. They are listed at the top of the
      report.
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
        description: Its name in the report and the terminal.
        $ref: "#/$defs/text"
      measure:
        description: What it is on. Needed beside a number, where the analysis has several.
        $ref: "#/$defs/measure"
      method:
        description: >-
          The method whose estimates are meant, by its name. By default the one that adjusts, or else the crude one.
        $ref: "#/$defs/text"
      above:
        description: A number; or expected, for a count above the prediction limit from a 'baseline'.
        $ref: "#/$defs/text"
      below:
        description: A number.
        $ref: "#/$defs/text"
      per:
        description: "The unit of the number beside it, for a rate or a proportion: 100000, or 100 for a percentage."
        type: number
        minimum: 1
        maximum: 1000000000
      compare:
        description: "What is set against the number: the estimate, as by default, or its lower or upper limit."
        title: figure to compare
        enum: [estimate, lower, upper]
      baseline:
        description: "The earlier periods that give the expected count: {periods: 8} or {years: 4}."
        type: object
        properties:
          periods:
            description: The number of periods that precede.
            type: integer
            minimum: 3
            maximum: 1000
          skip:
            description: The number of periods to pass over between those and the one judged.
            type: integer
            minimum: 0
            maximum: 1000
          years:
            description: The number of earlier years, of which the same season is taken.
            type: integer
            minimum: 1
            maximum: 50
          window:
            description: >-
              The periods to each side of the same one. By default 7 days, 3 weeks or 1 month, and otherwise none.
            type: integer
            minimum: 0
            maximum: 200
          leave_out:
            description: Periods of any length that are no part of a baseline, such as 2020 or 2022-W14.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}]
          trend:
            description: Whether the baseline's log-linear trend is carried forward.
            type: boolean
        additionalProperties: false
      confidence:
        description: The probability that a count stays within the one-sided prediction limit. By default 0.99.
        type: number
        minimum: 0.8
        maximum: 0.999999
      at_least:
        description: The least count that can cross the prediction limit.
        type: integer
        minimum: 1
        maximum: 1000000000
      period:
        description: The variable of periods, which is one of 'by'. By default its calendar variable.
        $ref: "#/$defs/text"
      last:
        description: >-
          The number of periods to judge, back from the latest. By default those of the reporting period, or else the
          last of the data.
        type: integer
        minimum: 1
        maximum: 1000
      exit:
        description: Whether crossing it sets exit status 3, after the report is written.
        type: boolean
    additionalProperties: false
