$defs:
  text: {type: [string, number, boolean]}
  value:
    $comment: A value keeps its source text, so no, 010 and null are those words.
    type: [string, number, boolean, "null"]
  code_list:
    description: >-
      Uses only the table's rows whose code is in a list, as in {column: code, file: codelists/infarction.csv}.
    type: object
    required: [column, file]
    properties:
      column:
        description: The table's column that holds the codes.
        $ref: "#/$defs/text"
      file:
        description: >-
          The code list, which has a header and the codes in its column 'code' or its only column. A final * stands for
          any ending.
        $ref: "#/$defs/text"
    additionalProperties: false
  time:
    title: a time
    description: >-
      Write a number of years, or a number with its unit, as in 14 days, 4 weeks or 6 months. On a calendar scale, write
      a year or a date such as 2021-03-16.
    type: [number, string]
    minimum: -10000
    maximum: 10000
    pattern: ^([+-]?([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?|[0-9]{4}-[0-9]{2}-[0-9]{2})$
