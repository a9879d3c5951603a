properties:
  strata:
    description: The confounders to adjust for by stratification. Each combination of their levels is a stratum.
    $ref: "#/$defs/strata"
$defs: {strata: {anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}, {type: "null"}]}}
