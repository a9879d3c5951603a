properties:
  disclosure:
    description: "What may be published: the name of a preset, or {suppress_below, round, unreliable_below}."
    anyOf:
      - {title: preset, enum: [opensafely, cms, cdc_wonder]}
      - type: object
        properties:
          preset:
            description: A publisher's rule, which the other keys can only tighten.
            title: preset
            enum: [opensafely, cms, cdc_wonder]
          suppress_below:
            description: Counts from 1 to one less than this are withheld, with every figure that would give one back.
            type: integer
            minimum: 3
            maximum: 1000
          round:
            description: Counts are rounded to the nearest multiple of this, before the table methods see them.
            type: integer
            minimum: 2
            maximum: 1000
          unreliable_below:
            description: An estimate that rests on fewer events than this is flagged.
            type: integer
            minimum: 1
            maximum: 100000
        additionalProperties: false
      - {type: "null"}
