properties:
  amendments:
    description: Dated changes to the study since its plan was registered, each like {date, reason, covers}.
    anyOf: [{type: array, items: {$ref: "#/$defs/amendment"}, minItems: 1}, {$ref: "#/$defs/amendment"}, {type: "null"}]
$defs:
  amendment:
    type: object
    properties:
      date:
        description: The day of the decision, as YYYY-MM-DD.
        $ref: "#/$defs/text"
      reason:
        description: What was changed and why, and what was known of the data at the time.
        $ref: "#/$defs/text"
      covers:
        description: For each analysis that it changes, adds or drops, the fingerprint that epispec verify prints.
        type: object
        additionalProperties:
          description: The fingerprint of the plan as amended, or dropped.
          $ref: "#/$defs/text"
    required: [date, reason]
    additionalProperties: false
