properties:
  eligibility:
    description: >-
      The inclusion and exclusion criteria, in the order in which they apply, as in {include: age >= 18} or {exclude:
      prior_cancer}. The criteria of an analysis follow those at the top level.
    $ref: "#/$defs/eligibility"
$defs:
  eligibility: {anyOf: [{type: array, items: {$ref: "#/$defs/step"}}, {$ref: "#/$defs/step"}, {type: "null"}]}
  step:
    type: object
    properties:
      include:
        description: >-
          An inclusion criterion. Rows are kept if the condition is true, and excluded if it is false or unknown.
        $ref: "#/$defs/text"
      exclude:
        description: >-
          An exclusion criterion. Rows are excluded if the condition is true, and kept if it is false or unknown.
        $ref: "#/$defs/text"
      label:
        description: The name of this criterion in the flow of participants.
        $ref: "#/$defs/text"
      repeats:
        description: >-
          Excludes repeat notifications among the rows that remain, as in {same: person, date: reported, days: 90}.
        type: object
        required: [same, date, days]
        properties:
          same:
            description: >-
              The variables that a repeat shares with its first notification, such as the person and the disease.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}]
          date:
            description: The date of a notification.
            $ref: "#/$defs/text"
          days:
            description: >-
              A notification counts as a repeat for up to this many days after an earlier one. 0 means only on the same
              day.
            type: integer
            minimum: 0
            maximum: 100000
          since:
            description: >-
              The notification from which the days are counted: the last one that was kept (counted, the default), or
              any earlier one (any).
            title: starting point
            enum: [counted, any]
        additionalProperties: false
    additionalProperties: false
