properties:
  parameters:
    description: >-
      Named values that can change between runs. Write $name in an expression and ${name} in text. The option --set
      name=value overrides a default.
    $ref: "#/$defs/parameters"
$defs:
  parameters:
    anyOf:
      - type: object
        additionalProperties:
          description: "The default value, or a declaration such as {type: date}."
          anyOf:
            - type: object
              properties:
                type:
                  description: "The type of the parameter: number, date, text or choice."
                  title: type
                  enum: [number, date, text, choice]
                default:
                  description: The value to use if the parameter is not set. A parameter without a default must be set.
                  anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]
                choices:
                  description: The permitted values of a parameter of type choice.
                  anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
                range:
                  description: The lowest and the highest permitted value of a parameter of type number.
                  type: array
                  items: {type: number}
                  minItems: 2
                  maxItems: 2
              additionalProperties: false
            - {$ref: "#/$defs/text"}
      - {type: "null"}
