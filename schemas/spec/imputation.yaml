properties:
  imputation:
    description: >-
      Imputes missing values by chained equations and pools the estimates by Rubin's rules, as in {m: 40}. Write {} for
      the defaults. Without this key, the analysis is a complete-case analysis.
    $ref: "#/$defs/imputation"
$defs:
  imputation:
    anyOf:
      - type: object
        properties:
          m:
            description: The number of imputed data sets, 20 by default.
            type: integer
            minimum: 2
            maximum: 1000
          iterations:
            description: The number of cycles through the incomplete variables for each data set, 10 by default.
            type: integer
            minimum: 1
            maximum: 1000
          seed:
            description: The seed of the random numbers for the imputations, 1 by default.
            type: integer
            minimum: 0
            maximum: 4294967295
          auxiliary:
            description: >-
              Variables that help to predict the missing values but are not in the analysis. They are imputed too if
              they are incomplete.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}]
          separately_by:
            description: >-
              Complete variables within whose levels the values are imputed separately, which preserves any interaction
              with them.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}}, {$ref: "#/$defs/text"}]
          column:
            description: >-
              For data that are already imputed and stacked, the column that numbers the data sets. Rows numbered 0 are
              the original data.
            $ref: "#/$defs/text"
        additionalProperties: false
      - type: "null"
