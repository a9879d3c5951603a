properties:
  disclosure:
    description: >-
      The rule for statistical disclosure control. Give the name of a preset, or {suppress_below, round,
      unreliable_below, standardized_min_events}.
    anyOf:
      - {title: preset, enum: [opensafely, cms, cdc_wonder]}
      - type: object
        properties:
          preset:
            description: A publisher's rule. The other keys can only make it stricter.
            title: preset
            enum: [opensafely, cms, cdc_wonder]
          suppress_below:
            description: >-
              Counts below this number, apart from zero, are suppressed. Secondary suppression hides the figures from
              which they could be calculated.
            type: integer
            minimum: 3
            maximum: 1000
          round:
            description: >-
              Counts are rounded to the nearest multiple of this number, before the methods for tables of counts use
              them.
            type: integer
            minimum: 2
            maximum: 1000
          unreliable_below:
            description: An estimate that is based on fewer events than this is flagged as unreliable.
            type: integer
            minimum: 1
            maximum: 100000
          standardized_min_events:
            description: >-
              A standardised rate is published if it is based on at least this many events, and the events in its
              strata are never published. Its digits are limited so that they reveal no small count.
            type: integer
            minimum: 1
            maximum: 100000
        additionalProperties: false
      - {type: "null"}
