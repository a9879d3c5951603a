properties:
  tabulate:
    description: >-
      Frequency tables. Give a variable for a one-way table, or {rows, columns} for a cross-tabulation. Without
      'measures', the analysis has only these tables.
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
                  description: The variable whose levels form the rows.
                  $ref: "#/$defs/text"
                columns:
                  description: The variable whose levels form the columns.
                  $ref: "#/$defs/text"
              required: [rows, columns]
              additionalProperties: false
        minItems: 1
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          rows:
            description: The variable whose levels form the rows.
            $ref: "#/$defs/text"
          columns:
            description: The variable whose levels form the columns.
            $ref: "#/$defs/text"
        required: [rows, columns]
        additionalProperties: false
      - {type: "null"}
