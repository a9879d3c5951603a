properties:
  amendments:
    description: The changes made to the study since its plan was registered. Write each as {date, reason, covers}.
    anyOf: [{type: array, items: {$ref: "#/$defs/amendment"}, minItems: 1}, {$ref: "#/$defs/amendment"}, {type: "null"}]
$defs:
  amendment:
    type: object
    properties:
      date:
        description: The date of the decision, as YYYY-MM-DD.
        $ref: "#/$defs/text"
      reason:
        description: What was changed and why, and what was known of the data at the time.
        $ref: "#/$defs/text"
      covers:
        description: >-
          The fingerprint that epispec verify prints for each analysis that the amendment changes, adds or drops.
        type: object
        additionalProperties:
          description: The fingerprint of the amended plan, or the word dropped.
          $ref: "#/$defs/text"
    required: [date, reason]
    additionalProperties: false
