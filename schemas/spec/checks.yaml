properties:
  checks:
    description: "Conditions that the data must meet, as in {each: exit >= entry} or {overall: count(*) >= 1000}."
    anyOf: [{type: array, items: {$ref: "#/$defs/check"}}, {$ref: "#/$defs/check"}, {type: "null"}]
$defs:
  check:
    type: object
    properties:
      each:
        description: A condition that no row may fail.
        $ref: "#/$defs/text"
      overall:
        description: >-
          A condition on a summary of all rows: count(*), count(…), count(distinct …), min, max, sum or mean.
        $ref: "#/$defs/text"
      label:
        description: The check's name in messages and the report.
        $ref: "#/$defs/text"
      severity:
        description: >-
          What happens if the check fails. An error stops the run with exit status 1, and a warning is stated in the
          report.
        title: severity
        enum: [error, warning]
    additionalProperties: false
