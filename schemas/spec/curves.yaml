properties:
  curves:
    description: >-
      How the report draws curves of risk or survival, as in {scale: survival, until: 10}. Results are not affected.
    $ref: "#/$defs/curves"
$defs:
  curves:
    anyOf:
      - type: object
        additionalProperties: false
        properties:
          scale:
            title: scale
            description: >-
              Whether the curves fall from 100%, as survival, or rise from 0, as risk. The default follows the measures
              listed.
            enum: [survival, risk]
          until:
            description: The time at which the axis ends, such as 10 years. The default is the end of the curves.
            $ref: "#/$defs/time"
      - {type: "null"}
