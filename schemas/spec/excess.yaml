properties:
  excess:
    description: Compares the observed counts with those expected from a baseline. Give {period, baseline, from}.
    $ref: "#/$defs/excess"
$defs:
  excess:
    anyOf:
      - type: object
        properties:
          period:
            description: The variable that gives the time period. It must be listed in 'by'.
            $ref: "#/$defs/text"
          baseline:
            description: The periods from which the expected counts are projected. They must cover at least a year.
            type: object
            properties:
              from:
                description: The first period of the baseline, as in 2015, 2015-Q1, 2015-01, 2015-W01 or 2015-01-01.
                $ref: "#/$defs/text"
              to:
                description: The last period of the baseline.
                $ref: "#/$defs/text"
            required: [from, to]
            additionalProperties: false
          from:
            description: The first period whose excess is estimated. It must come after the baseline.
            $ref: "#/$defs/text"
          to:
            description: The last period whose excess is estimated. By default, it is the last of the data.
            $ref: "#/$defs/text"
          trend:
            description: Whether the model of the baseline has a log-linear trend. The default is true.
            type: boolean
          provisional:
            description: >-
              The number of latest periods whose counts are still incomplete. The report shades them, and excludes them
              from its totals.
            type: integer
            minimum: 0
        required: [period, baseline, from]
        additionalProperties: false
      - {type: "null"}
