properties:
  matching:
    description: >-
      The variable that identifies the matched sets, or {set, frequency}. The analysis is then stratified by matched
      set.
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
            description: The column that gives the number of identical matched sets that each set represents.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
      - {type: "null"}
