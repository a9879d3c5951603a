properties:
  reference_standard:
    description: >-
      In a diagnostic study, says who has the target condition. With one row for each person, give a yes/no variable or
      {variable, event}. For aggregated counts, give {events, non_events} or {events, persons}.
    $ref: "#/$defs/outcome"
  index_test:
    description: >-
      In a diagnostic study, the test under evaluation. Give its variable, {variable, reference} to name its negative
      result, or {variable, cutoffs} for a number. With a list, the analysis is repeated for each test.
    $ref: "#/$defs/index_test"
$defs:
  index_test:
    anyOf:
      - {type: array, items: {$ref: "#/$defs/one_index_test"}, minItems: 1}
      - {$ref: "#/$defs/one_index_test"}
      - {type: "null"}
  one_index_test:
    anyOf:
      - type: object
        required: [variable]
        properties:
          variable:
            description: The variable that holds the result of the test.
            $ref: "#/$defs/text"
          reference:
            description: The negative result of a test with two results. It is optional for a yes/no variable.
            $ref: "#/$defs/value"
          cutoffs:
            description: Treats the result as a number, which is positive at or above each of these values.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1, maxItems: 50}, {$ref: "#/$defs/value"}]
          positive:
            description: >-
              Whether high values (the default) or low values point to the target condition. With low, a result is
              positive at or below a cut-off.
            title: direction
            enum: [high, low]
        additionalProperties: false
      - {$ref: "#/$defs/text"}
