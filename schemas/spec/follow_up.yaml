properties:
  follow_up:
    description: Computes person-time from entry and exit, and splits it on timescales and episodes.
    $ref: "#/$defs/follow_up"
$defs:
  follow_up:
    anyOf:
      - type: object
        properties:
          entry:
            description: >-
              When time at risk starts: a variable or an expression. All times are dates, or all numbers in years.
            $ref: "#/$defs/text"
          exit:
            description: When it ends. A flag as the outcome is taken to happen then.
            $ref: "#/$defs/text"
          censor:
            description: For a dated outcome, each reason for which follow-up can end, with its time.
            type: object
            minProperties: 1
            additionalProperties:
              description: A variable or an expression. Where it is missing, this did not happen.
              $ref: "#/$defs/text"
          same_day:
            description: "What becomes of an event on the day of entry: exclude, or half_day."
            title: rule for the day of entry
            enum: [exclude, half_day]
          timescales:
            description: Scales such as age and calendar period, each a variable that changes during follow-up.
            type: object
            additionalProperties:
              description: "As in {origin: born, breaks: [40, 50]}."
              type: object
              properties:
                origin:
                  description: >-
                    When the scale is zero, such as the date of birth. Without it, the scale is calendar time.
                  $ref: "#/$defs/text"
                breaks:
                  description: >-
                    The rising times at which follow-up is split: years, times with a unit such as 14 days, or dates on
                    a calendar scale.
                  anyOf:
                    - {type: array, items: {$ref: "#/$defs/time"}, minItems: 1, maxItems: 1000}
                    - {$ref: "#/$defs/time"}
                every:
                  description: Splits calendar time at the start of every such period, in place of 'breaks'.
                  title: calendar period
                  enum: [iso_week, mmwr_week, month, quarter, year]
                labels:
                  description: "A label for each band: one more than there are breaks."
                  anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
                within:
                  description: Follow-up outside these two limits is cut off, with its events.
                  type: array
                  items: {$ref: "#/$defs/time"}
                  minItems: 2
                  maxItems: 2
                never:
                  description: The band of those who have no origin.
                  $ref: "#/$defs/value"
                label:
                  description: Its name in the report.
                  $ref: "#/$defs/text"
              additionalProperties: false
          episodes:
            description: Exposures that switch on and off, from the rows of a related table.
            type: object
            additionalProperties:
              description: "As in {table: prescriptions, start: dispensed, days: supply}."
              type: object
              required: [table]
              properties:
                table:
                  description: The entry of 'tables' that holds the episodes.
                  $ref: "#/$defs/text"
                where:
                  description: Which of its rows count, by its own columns.
                  $ref: "#/$defs/text"
                start:
                  description: When an episode starts. Exposure begins after that day.
                  $ref: "#/$defs/text"
                end:
                  description: Its last day.
                  $ref: "#/$defs/text"
                days:
                  description: Its length, such as the days supplied.
                  $ref: "#/$defs/text"
                lag:
                  title: a duration
                  description: >-
                    Delays the start and the end of every episode. Write a number of days, or a number with its unit, as
                    in 4 weeks.
                  type: [number, string]
                  minimum: 0
                  maximum: 36525
                  pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?$
                grace:
                  title: a duration
                  description: >-
                    Extends every episode, which bridges shorter gaps. Write a number of days, or a number with its
                    unit, as in 4 weeks.
                  type: [number, string]
                  minimum: 0
                  maximum: 36525
                  pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?$
                accumulate:
                  description: >-
                    Gives bands of the years exposed so far, or of the dose so far, in place of current and former.
                  title: cumulative amount
                  enum: [duration, dose]
                dose:
                  description: The amount in one row, which counts in full from its start.
                  $ref: "#/$defs/text"
                breaks:
                  description: >-
                    Rising amounts above zero, each the lowest of a band. A duration is in years, or has its unit, as in
                    6 months.
                  anyOf:
                    - type: array
                      items:
                        title: an amount
                        type: [number, string]
                        pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?$
                      minItems: 1
                    - title: an amount
                      type: [number, string]
                      pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?$
                labels:
                  description: "A label for each band: one more than there are breaks."
                  anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
                label:
                  description: Its name in the report.
                  $ref: "#/$defs/text"
              additionalProperties: false
        additionalProperties: false
      - {type: "null"}
