properties:
  strata:
    description: The variables to control for. Their cross-classification makes the strata.
    $ref: "#/$defs/strata"
$defs: {strata: {anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}, {type: "null"}]}}
