properties:
  matching:
    description: The variable that identifies matched sets, or {set, frequency}. The sets are then the strata.
    $ref: "#/$defs/matching"
$defs:
  matching:
    anyOf:
      - type: object
        required: [set]
        properties:
          set:
            description: The variable that identifies each matched set.
            $ref: "#/$defs/text"
          frequency:
            description: The column that says how many identical sets each set stands for.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
      - {type: "null"}
