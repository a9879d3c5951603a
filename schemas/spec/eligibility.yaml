properties:
  eligibility:
    description: >-
      Steps in order, each like {include: age >= 18} or {exclude: prior_cancer}. An analysis's steps follow those at the
      top level.
    $ref: "#/$defs/eligibility"
$defs:
  eligibility: {anyOf: [{type: array, items: {$ref: "#/$defs/step"}}, {$ref: "#/$defs/step"}, {type: "null"}]}
  step:
    type: object
    properties:
      include:
        description: Keeps the rows where this condition is true. A row where it is unknown is dropped.
        $ref: "#/$defs/text"
      exclude:
        description: Drops the rows where this condition is true. A row where it is unknown is kept.
        $ref: "#/$defs/text"
      label:
        description: The step's name in the flow of subjects.
        $ref: "#/$defs/text"
      repeats:
        description: >-
          Drops repeat notifications among the rows that are still in, as in {same: person, date: reported, days: 90}.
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
            description: A notification is a repeat up to this many days later. 0 is the same day.
            type: integer
            minimum: 0
            maximum: 100000
          since:
            description: "Where the days run from: the last notification that was counted (the default), or any."
            title: starting point
            enum: [counted, any]
        additionalProperties: false
    additionalProperties: false
