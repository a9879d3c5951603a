properties:
  by:
    description: The variables that define subgroups, up to eight. The analysis is repeated in each subgroup.
    $ref: "#/$defs/by"
  totals:
    description: Adds totals over each variable in 'by', including the total for the whole population.
    $ref: "#/$defs/totals"
  subgroups:
    description: >-
      Variables within whose levels the analysis is repeated, one variable at a time, after the analysis of everyone.
      Each variable gets a test of interaction.
    $ref: "#/$defs/subgroups"
$defs:
  subgroups: {anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}, {type: "null"}]}
  by: {anyOf: [{type: array, items: {$ref: "#/$defs/text"}, maxItems: 8}, {$ref: "#/$defs/text"}, {type: "null"}]}
  totals: {anyOf: [{title: value for totals, enum: [true, false, "yes", "no"]}, {type: "null"}]}
