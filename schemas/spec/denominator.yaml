properties:
  denominator:
    description: "Takes the denominators from another table, as in {table: census, person_time: population}."
    $ref: "#/$defs/denominator"
$defs:
  denominator:
    anyOf:
      - type: object
        required: [table]
        properties:
          table:
            description: The name of an entry in 'tables'.
            $ref: "#/$defs/text"
          person_time:
            description: The table's column of person-years, such as the mid-year population.
            anyOf:
              - type: object
                required: [variable]
                properties:
                  variable:
                    description: The column of time at risk.
                    $ref: "#/$defs/text"
                  unit:
                    description: The unit of the time at risk. Results are always per person-year of 365.25 days.
                    title: unit
                    enum: [years, months, weeks, days]
                additionalProperties: false
              - {$ref: "#/$defs/text"}
          persons:
            description: The table's column with the number of persons at risk.
            $ref: "#/$defs/text"
          years:
            description: >-
              The number of years by which the person-time is multiplied, such as 0.25 for a quarter or 5 for five
              years.
            type: number
            exclusiveMinimum: 0
          population:
            description: >-
              The table's column of population counts. Each is multiplied by the length of the period to give
              person-time.
            $ref: "#/$defs/text"
          carry_forward:
            description: Whether to use the table's last period as the denominator for later periods.
            type: boolean
          cases_only:
            description: >-
              The variables that only cases have, such as a serotype. Each of their levels is given the whole
              denominator.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}]
        additionalProperties: false
      - {type: "null"}
