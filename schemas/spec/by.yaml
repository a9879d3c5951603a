properties:
  by:
    description: Repeats the analysis in each subgroup of these variables, at most eight.
    $ref: "#/$defs/by"
  totals:
    description: Adds every margin of 'by', down to the whole population.
    $ref: "#/$defs/totals"
$defs:
  by: {anyOf: [{type: array, items: {$ref: "#/$defs/text"}, maxItems: 8}, {$ref: "#/$defs/text"}, {type: "null"}]}
  totals: {anyOf: [{title: value for totals, enum: [true, false, "yes", "no"]}, {type: "null"}]}
