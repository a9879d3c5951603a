properties:
  parameters:
    description: >-
      Names with default values, for $name in expressions and ${name} in text. --set name=value overrides a default.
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
                  description: "What a value must be: number, date, text or choice."
                  title: type
                  enum: [number, date, text, choice]
                default:
                  description: Its value unless it is set. Without one, it must be set.
                  anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]
                choices:
                  description: The values that a choice can take.
                  anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
                range:
                  description: The lowest and the highest value of a number.
                  type: array
                  items: {type: number}
                  minItems: 2
                  maxItems: 2
              additionalProperties: false
            - {$ref: "#/$defs/text"}
      - {type: "null"}
