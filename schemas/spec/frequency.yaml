properties:
  frequency:
    description: The column that says how many identical rows each row stands for.
    $ref: "#/$defs/frequency"
$defs: {frequency: {anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]}}
