properties:
  measure_names:
    description: "What the report calls a measure, as in {smr: SIR, risk: case fatality}. Results are not affected."
    $ref: "#/$defs/measure_names"
  measures:
    description: The measures to estimate, as in [rate, rate_ratio].
    $ref: "#/$defs/measures"
  confidence:
    description: The confidence level as a proportion, as in 0.95 (the default).
    $ref: "#/$defs/confidence"
  per:
    description: >-
      The report gives rates per this many person-years, and risks per this many persons. Stored results are never
      scaled.
    $ref: "#/$defs/per"
$defs:
  measures:
    anyOf: [{type: array, items: {$ref: "#/$defs/measure"}, minItems: 1}, {$ref: "#/$defs/measure"}, {type: "null"}]
  confidence: {anyOf: [{type: number, minimum: 0.5, maximum: 0.999999}, {type: "null"}]}
  per: {anyOf: [{type: number, minimum: 1, maximum: 1000000000}, {type: "null"}]}
  measure_names:
    anyOf:
      - type: object
        additionalProperties: {description: "The name, as it stands within a sentence.", $ref: "#/$defs/text"}
      - {type: "null"}
