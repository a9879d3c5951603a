properties:
  by:
    description: The variables that define subgroups, up to eight. The analysis is repeated in each subgroup.
    $ref: "#/$defs/by"
  totals:
    description: Adds totals over each variable in 'by', including the total for the whole population.
    $ref: "#/$defs/totals"
$defs:
  by: {anyOf: [{type: array, items: {$ref: "#/$defs/text"}, maxItems: 8}, {$ref: "#/$defs/text"}, {type: "null"}]}
  totals: {anyOf: [{title: value for totals, enum: [true, false, "yes", "no"]}, {type: "null"}]}
