properties:
  survey:
    description: >-
      The design of a complex survey, as in {weights: wt, strata: stratum, psu: cluster}. Estimates are then weighted,
      and their variances follow the design.
    $ref: "#/$defs/survey"
$defs:
  survey:
    anyOf:
      - type: object
        required: [weights]
        properties:
          weights:
            description: The variable that holds the sampling weights.
            $ref: "#/$defs/text"
          strata:
            description: The variable that identifies the sampling strata.
            $ref: "#/$defs/text"
          psu:
            description: >-
              The variable that identifies the primary sampling units (PSUs) within each stratum. Without it, each row
              is a PSU.
            $ref: "#/$defs/text"
          fpc:
            description: >-
              The variable that holds the number of PSUs in the population of each stratum, for the finite-population
              correction.
            $ref: "#/$defs/text"
          lonely_psu:
            title: rule for a stratum with one PSU
            description: >-
              What a stratum with only one PSU adds to the variance: nothing (certainty), the average of the other
              strata (average), or its squared deviation from the mean of all PSUs (adjust). Without this key, such a
              stratum is an error.
            enum: [certainty, average, adjust]
          replicate_weights:
            description: >-
              Replicate weights, which take the place of 'strata' and 'psu', as in {columns: "repwt*", type: jk1}.
            type: object
            required: [columns, type]
            properties:
              columns:
                description: >-
                  The columns that hold the full replicate weights, as a pattern in which * stands for any characters
                  and ? for one.
                $ref: "#/$defs/text"
              type:
                title: type of replicate weights
                description: >-
                  How the replicates were made: by the unstratified jackknife (jk1), the stratified jackknife (jkn),
                  balanced repeated replication (brr), Fay's method (fay) or the bootstrap.
                enum: [jk1, jkn, brr, fay, bootstrap]
              scales:
                description: For jkn, the multiplier of each column's squared deviation, in the order of the file.
                type: array
                minItems: 2
                items: {type: number, minimum: 0}
              rho:
                description: For fay, the factor by which the weights outside each half-sample were multiplied.
                type: number
                minimum: 0
                exclusiveMaximum: 1
            additionalProperties: false
        additionalProperties: false
      - {type: "null"}
