properties:
  follow_up:
    description: >-
      Calculates person-time from the times of entry and exit, and splits it by timescales and exposure episodes.
    $ref: "#/$defs/follow_up"
$defs:
  follow_up:
    anyOf:
      - type: object
        properties:
          entry:
            description: >-
              The start of time at risk, as a variable or an expression. The times must be all dates, or all numbers in
              years.
            $ref: "#/$defs/text"
          exit:
            description: The end of time at risk. A yes/no outcome is taken to occur at this time.
            $ref: "#/$defs/text"
          censor:
            description: For an outcome with a date, each reason for censoring with its time.
            type: object
            minProperties: 1
            additionalProperties:
              description: >-
                The time of censoring, as a variable or an expression. A missing value means that this reason did not
                apply.
              $ref: "#/$defs/text"
          rows:
            description: >-
              What a row of the data is. With intervals, a person has one or more rows that do not overlap, and the data
              need an 'id'.
            title: kind of row
            enum: [persons, intervals]
          same_day:
            description: >-
              How to treat an event on the day of entry. Write exclude to exclude the person, or half_day to count half
              a day at risk.
            title: rule for the day of entry
            enum: [exclude, half_day]
          timescales:
            description: Timescales such as age and calendar period. Each defines a time-varying variable.
            type: object
            additionalProperties:
              description: "A timescale, as in {origin: born, breaks: [40, 50]}."
              type: object
              properties:
                origin:
                  description: >-
                    The time at which the timescale is zero, such as the date of birth. Without an origin, the timescale
                    is calendar time.
                  $ref: "#/$defs/text"
                breaks:
                  description: >-
                    The times at which follow-up is split, in increasing order. Give years, durations such as 14 days,
                    or dates for calendar time.
                  anyOf:
                    - {type: array, items: {$ref: "#/$defs/time"}, minItems: 1, maxItems: 1000}
                    - {$ref: "#/$defs/time"}
                every:
                  description: Splits calendar time at the start of every such period, in place of 'breaks'.
                  title: calendar period
                  enum: [iso_week, mmwr_week, month, quarter, year]
                labels:
                  description: >-
                    A label for each band, of which there is one more than there are breaks. Bands with the same label
                    are one level. With 'every', a label for each month or quarter of the year defines seasons.
                  anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
                within:
                  description: >-
                    The two limits of follow-up on this timescale. Person-time and events outside them are excluded.
                  type: array
                  items: {$ref: "#/$defs/time"}
                  minItems: 2
                  maxItems: 2
                never:
                  description: The band for persons whose origin is missing, such as those who were never exposed.
                  $ref: "#/$defs/value"
                label:
                  description: The variable's name in the report.
                  $ref: "#/$defs/text"
              additionalProperties: false
          episodes:
            description: Time-varying exposures, built from the episodes in a related table such as prescriptions.
            type: object
            additionalProperties:
              description: "An exposure, as in {table: prescriptions, start: dispensed, days: supply}."
              type: object
              required: [table]
              properties:
                table:
                  description: The entry of 'tables' that holds the episodes.
                  $ref: "#/$defs/text"
                where:
                  description: A condition on the table's columns that selects the episodes.
                  $ref: "#/$defs/text"
                codes:
                  description: A code list that selects the episodes.
                  $ref: "#/$defs/code_list"
                start:
                  description: The start of an episode. Exposure begins after that day.
                  $ref: "#/$defs/text"
                end:
                  description: The last day of an episode.
                  $ref: "#/$defs/text"
                days:
                  description: The length of an episode in days, such as the days supplied.
                  $ref: "#/$defs/text"
                windows:
                  description: >-
                    The risk windows that each row opens, by name, in place of 'end' or 'days'. All other time is
                    unexposed.
                  type: object
                  minProperties: 1
                  maxProperties: 50
                  additionalProperties:
                    description: >-
                      The time (from, to] after the start, as in [0 days, 14 days]. Negative times are before it.
                    anyOf:
                      - {type: array, items: {$ref: "#/$defs/time"}, minItems: 2, maxItems: 2}
                      - type: object
                        required: [during]
                        properties:
                          during:
                            description: The time (from, to] after the start.
                            type: array
                            items: {$ref: "#/$defs/time"}
                            minItems: 2
                            maxItems: 2
                          where:
                            description: A condition that selects the rows which open this window, such as one dose.
                            $ref: "#/$defs/text"
                        additionalProperties: false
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
                    A grace period that extends every episode, and so bridges shorter gaps. Write a number of days, or a
                    number with its unit, as in 4 weeks.
                  type: [number, string]
                  minimum: 0
                  maximum: 36525
                  pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?$
                accumulate:
                  description: >-
                    Classifies person-time by cumulative duration or cumulative dose, instead of by current and former
                    exposure.
                  title: cumulative amount
                  enum: [duration, dose]
                dose:
                  description: The dose in one row of the table. All of it is counted from the start of the episode.
                  $ref: "#/$defs/text"
                intensity:
                  description: >-
                    The dose that accrues in each year between the start and the end of an episode, such as fibres/ml
                    for fibre-years. It is a column or an expression, and the intensities of overlapping rows add.
                  $ref: "#/$defs/value"
                breaks:
                  description: >-
                    The lower limits of the bands, above zero and in increasing order. A duration is in years unless it
                    has a unit, as in 6 months.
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
                  description: A label for each band. There is one more band than there are breaks.
                  anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
                label:
                  description: The variable's name in the report.
                  $ref: "#/$defs/text"
              additionalProperties: false
        additionalProperties: false
      - {type: "null"}
