properties:
  frequency:
    description: >-
      The column of frequency weights, which gives the number of identical records that each row represents. Sampling
      weights belong under 'survey'.
    $ref: "#/$defs/frequency"
$defs: {frequency: {anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]}}
