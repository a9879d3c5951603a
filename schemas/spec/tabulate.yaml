properties:
  tabulate:
    description: >-
      Tables of frequencies: each a variable, or {rows, columns}. Without 'measures' beside it, the analysis only
      counts.
    $ref: "#/$defs/tabulate"
$defs:
  tabulate:
    anyOf:
      - type: array
        items:
          anyOf:
            - {$ref: "#/$defs/text"}
            - type: object
              properties:
                rows:
                  description: The variable down the side.
                  $ref: "#/$defs/text"
                columns:
                  description: The variable across the top.
                  $ref: "#/$defs/text"
              required: [rows, columns]
              additionalProperties: false
        minItems: 1
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          rows:
            description: The variable down the side.
            $ref: "#/$defs/text"
          columns:
            description: The variable across the top.
            $ref: "#/$defs/text"
        required: [rows, columns]
        additionalProperties: false
      - {type: "null"}
