properties:
  outcome:
    description: >-
      A boolean variable, {variable, event} or {date} where a row is a person, {events, …} where it holds counts,
      {value} for a quantity, {each_row: true} for a list of cases, or {estimate, …} for a published result. A list
      repeats the analysis.
    $ref: "#/$defs/outcome"
$defs:
  outcome:
    anyOf:
      - {type: array, items: {$ref: "#/$defs/one_outcome"}, minItems: 1}
      - {$ref: "#/$defs/one_outcome"}
      - {type: "null"}
  one_outcome:
    anyOf:
      - type: object
        properties:
          variable:
            description: "Where a row is a person: the variable that tells the outcome."
            $ref: "#/$defs/text"
          event:
            description: The values of 'variable' that are the event. Not needed for a boolean.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
          competing:
            description: >-
              The values of 'variable' that are a competing event; or beside 'date', the variables that hold when one
              happened.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
          non_event:
            description: The values of 'variable' that are no event. Needed where an undeclared column has two or more.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
          events:
            description: "Where a row holds counts: the column of events or cases."
            $ref: "#/$defs/text"
          persons:
            description: The column of persons at risk, the events included.
            $ref: "#/$defs/text"
          non_events:
            description: The column of non-cases or controls.
            $ref: "#/$defs/text"
          expected:
            description: The column of expected events, for the method indirect.
            $ref: "#/$defs/text"
          each_row:
            description: Every row is a case. Needs 'denominator'.
            title: value for each_row
            enum: [true, "yes"]
          estimate:
            description: "Where a row is a published result: the column of estimates."
            $ref: "#/$defs/text"
          lower:
            description: The column of lower limits.
            $ref: "#/$defs/text"
          upper:
            description: The column of upper limits.
            $ref: "#/$defs/text"
          se:
            description: The column of standard errors; of the logarithm, for a ratio.
            $ref: "#/$defs/text"
          p_value:
            description: The column of two-sided P-values.
            $ref: "#/$defs/text"
          confidence:
            description: The confidence level of the published limits; 0.95 by default.
            type: number
            minimum: 0.5
            maximum: 0.999999
          value:
            description: "Where a row has a measurement or a count whose mean is studied: its variable."
            $ref: "#/$defs/text"
          date:
            description: "With 'follow_up': the variable that holds when the event happened, if it did."
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
