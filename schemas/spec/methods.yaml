properties:
  methods:
    description: >-
      The methods of estimation, each as a name or as {method, …options}. The default is crude, and with strata also
      stratum_specific and mantel_haenszel. It is conditional for matched sets, inverse_variance for published
      estimates, and regression for a continuous exposure.
    $ref: "#/$defs/methods"
$defs:
  methods:
    anyOf: [{type: array, items: {$ref: "#/$defs/method"}, minItems: 1}, {$ref: "#/$defs/method"}, {type: "null"}]
  method: {anyOf: [{$ref: "#/$defs/method_with_options"}, {$ref: "#/$defs/method_name"}]}
  rates:
    anyOf:
      - type: object
        properties:
          file:
            description: >-
              A delimited text, Parquet, Excel, Stata, SPSS or SAS file. With a pattern or a list, the rows of several
              files are appended. A path is relative to the folder of this spec.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1, maxItems: 1000}, {$ref: "#/$defs/text"}]
          inline:
            description: The data as CSV text, usually a | block.
            type: string
          stack:
            description: >-
              Reshapes the data from wide to long form, with one row for each level of a new variable. Write variable:
              {level: {new column: old column}}.
            type: object
            minProperties: 1
            maxProperties: 1
            additionalProperties:
              description: The levels of the new variable.
              type: object
              minProperties: 1
              additionalProperties:
                description: The new columns, each with the old column that fills it at this level.
                type: object
                minProperties: 1
                additionalProperties:
                  description: The old column.
                  $ref: "#/$defs/text"
          delimiter:
            description: >-
              The character that separates the cells, in quotes, or the word tab. It is needed only if it cannot be
              detected.
            type: string
          decimal:
            description: The decimal mark, in quotes. It is needed only if a column can be read both ways.
            title: decimal mark
            enum: [., ","]
          encoding:
            description: >-
              The text encoding, such as windows-1250. Unicode and one Windows code page for each script are detected.
            type: string
          skip:
            description: The number of lines above the header. It is needed only if it cannot be detected.
            type: integer
            minimum: 0
          date_format:
            description: The order of day, month and year. It is needed only if a column can be read both ways.
            title: date format
            enum: [YYYY-MM-DD, DD/MM/YYYY, MM/DD/YYYY, DD.MM.YYYY, DD-MM-YYYY, MM-DD-YYYY]
          missing:
            description: >-
              The codes that mean a missing value in any column. They replace the default codes, which are NA and a full
              stop. An empty cell is always missing.
            anyOf: [{type: array, items: {$ref: "#/$defs/value"}}, {$ref: "#/$defs/value"}]
          per:
            description: The column 'rate' is per this many person-years, or 'proportion' per this many persons; 1 by default.
            type: number
            exclusiveMinimum: 0
          where:
            description: Uses only the rows that meet this condition on the table's own columns, as in year = 2024.
            $ref: "#/$defs/text"
          outcome:
            description: >-
              The column that holds the name of each outcome, as in outcome: cause. One table of rates then serves
              several outcomes.
            $ref: "#/$defs/text"
          sum_over:
            description: >-
              The columns of the table over which its events and person-time are summed, as in sum_over: sex.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}]
          sheet:
            description: The sheet of a workbook. It is needed only if several sheets could hold the data.
            $ref: "#/$defs/text"
          database:
            description: >-
              A PostgreSQL address (postgresql://user@host/name) or a DuckDB file; or {env: NAME} for an environment
              variable that holds either.
            anyOf:
              - type: object
                required: [env]
                properties:
                  env:
                    description: The name of the environment variable.
                    $ref: "#/$defs/text"
                additionalProperties: false
              - {$ref: "#/$defs/text"}
          spark:
            description: >-
              A Spark Connect address (sc://host:15002) or a local master (local[*]), or {env: NAME} for an environment
              variable that holds one. It reads a 'table', or Parquet under 'file'.
            anyOf:
              - type: object
                required: [env]
                properties:
                  env:
                    description: The name of the environment variable.
                    $ref: "#/$defs/text"
                additionalProperties: false
              - {$ref: "#/$defs/text"}
          table:
            description: The table of 'database' or 'spark', as name or schema.name.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
  weights:
    type: object
    minProperties: 1
    additionalProperties:
      description: >-
        The weight of the stratum. With a further stratifying variable, give the weight of each of its levels.
      anyOf: [{type: number, minimum: 0}, {$ref: "#/$defs/weights"}]
  predictor:
    anyOf:
      - type: object
        required: [variable]
        properties:
          variable:
            description: The covariate.
            $ref: "#/$defs/text"
          knots:
            description: >-
              The knots of a restricted cubic spline. Give their number, from 3 to 7, to place them at Harrell's
              percentiles of the persons analysed. Or list three to ten values in increasing order, as in [40, 55, 70].
            anyOf:
              - {type: array, items: {type: number}, minItems: 3, maxItems: 10}
              - {type: integer, minimum: 3, maximum: 7}
        additionalProperties: false
      - {$ref: "#/$defs/text"}
  modifier:
    anyOf:
      - type: object
        required: [variable]
        properties:
          variable:
            description: The effect modifier.
            $ref: "#/$defs/text"
          at:
            description: >-
              Treats the modifier as continuous, with a linear interaction, and gives the effect at each of these values.
            anyOf: [{type: array, items: {type: number}, minItems: 1}, {type: number}]
        additionalProperties: false
      - {$ref: "#/$defs/text"}
  second_exposure:
    anyOf:
      - type: object
        required: [variable]
        properties:
          variable:
            description: The second exposure.
            $ref: "#/$defs/text"
          reference:
            description: >-
              The reference level of the second exposure. It is optional for a yes/no variable, and for two declared
              levels or bands.
            $ref: "#/$defs/value"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
