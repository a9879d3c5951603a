properties:
  checks:
    description: "Conditions on the data, each like {each: exit >= entry} or {overall: count(*) >= 1000}."
    anyOf: [{type: array, items: {$ref: "#/$defs/check"}}, {$ref: "#/$defs/check"}, {type: "null"}]
$defs:
  check:
    type: object
    properties:
      each:
        description: A condition that no row may fail.
        $ref: "#/$defs/text"
      overall:
        description: A condition on count(*), count(…), count(distinct …), min, max, sum or mean of all rows.
        $ref: "#/$defs/text"
      label:
        description: The check's name in messages and the report.
        $ref: "#/$defs/text"
      severity:
        description: An error stops the run, with exit status 1. A warning is stated in the report.
        title: severity
        enum: [error, warning]
    additionalProperties: false
