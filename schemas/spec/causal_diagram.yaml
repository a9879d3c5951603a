properties:
  causal_diagram:
    description: >-
      The assumed causal diagram, as in {arrows: ["age -> smoker -> died", "age -> died"]}, or dagitty's text. Each
      adjustment set is checked against it, without data.
    anyOf:
      - type: object
        required: [arrows]
        properties:
          arrows:
            description: >-
              The arrows from causes to effects, as in age -> smoker -> died, or the text dag { … } from dagitty. The
              nodes are variables, and a <-> b stands for an unmeasured common cause.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}]
          unmeasured:
            description: The nodes that are not in the data, and for which no analysis can adjust.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}, {type: "null"}]
          matched_on:
            description: >-
              The nodes on which the members of each set under 'matching' agree, or that are constant within each case
              of a self-controlled study. They may be unmeasured.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}, {type: "null"}]
          enforce:
            description: >-
              Whether an adjustment set that the diagram does not support is an error instead of a warning. In a
              sensitivity analysis it stays a warning.
            type: boolean
            default: false
        additionalProperties: false
      - {$ref: "#/$defs/text"}
      - {type: "null"}
