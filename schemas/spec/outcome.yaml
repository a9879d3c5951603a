properties:
  outcome:
    description: >-
      The outcome. With one row for each person, give a yes/no variable, {variable, event} or {date}. Give {events, …}
      for aggregated counts, {value} for a quantitative outcome, {each_row: true} for a line list of cases, or
      {estimate, …} for published results. With a list, the analysis is repeated for each outcome.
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
            description: The variable that records the outcome, where each row is a person.
            $ref: "#/$defs/text"
          event:
            description: >-
              The values of 'variable' that mean that the event occurred. They are not needed for a yes/no variable.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
          competing:
            description: >-
              The values of 'variable' that mean a competing event. With 'date', list the variables that hold the dates
              of the competing events.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
          table:
            description: The table whose rows are the events of a recurrent outcome. It needs 'date' and 'recurrent'.
            $ref: "#/$defs/text"
          recurrent:
            description: >-
              States that every event in 'table' between entry and exit counts, and that follow-up goes on after it.
            title: value for recurrent
            enum: [true, "yes"]
          where:
            description: The condition that a row of 'table' must meet to be an event.
            $ref: "#/$defs/text"
          codes:
            description: A code list that selects the rows of 'table' that are events.
            $ref: "#/$defs/code_list"
          non_event:
            description: >-
              The values of 'variable' that mean that no event occurred. They are needed if an undeclared column has two
              or more such values.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
          events:
            description: The column with the number of events or cases, where the rows hold aggregated counts.
            $ref: "#/$defs/text"
          persons:
            description: The column with the number of persons at risk, including those with the event.
            $ref: "#/$defs/text"
          non_events:
            description: The column of non-cases or controls.
            $ref: "#/$defs/text"
          expected:
            description: The column of expected events, for the method indirect.
            $ref: "#/$defs/text"
          each_row:
            description: >-
              States that every row is a case, as in a line list. Any measure other than count needs a 'denominator'.
            title: value for each_row
            enum: [true, "yes"]
          estimate:
            description: The column of estimates, where each row is a published result.
            $ref: "#/$defs/text"
          lower:
            description: The column of lower confidence limits.
            $ref: "#/$defs/text"
          upper:
            description: The column of upper confidence limits.
            $ref: "#/$defs/text"
          se:
            description: The column of standard errors. For a ratio, they must be on the log scale.
            $ref: "#/$defs/text"
          p_value:
            description: The column of two-sided P-values.
            $ref: "#/$defs/text"
          confidence:
            description: The confidence level of the published intervals, which is 0.95 by default.
            type: number
            minimum: 0.5
            maximum: 0.999999
          value:
            description: >-
              The variable of a quantitative outcome, such as a measurement or a count, whose mean is analysed.
            $ref: "#/$defs/text"
          date:
            description: >-
              The variable with the date of the event, which is missing if there was no event. It needs 'follow_up'.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
