properties:
  person_time:
    description: The column of time at risk, in years. For another unit, write {variable, unit}.
    $ref: "#/$defs/person_time"
$defs:
  person_time:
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
      - {type: "null"}
