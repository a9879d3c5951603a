$defs:
  text: {type: [string, number, boolean]}
  value:
    $comment: A value keeps its source text, so no, 010 and null are those words.
    type: [string, number, boolean, "null"]
  time:
    title: a time
    description: >-
      Write a number of years, or a number with its unit, as in 14 days, 4 weeks or 6 months. On a calendar scale, write
      a year or a date such as 2021-03-16.
    type: [number, string]
    minimum: -10000
    maximum: 10000
    pattern: ^([+-]?([0-9]+(\.[0-9]+)?|\.[0-9]+) *(day|week|month|year)s?|[0-9]{4}-[0-9]{2}-[0-9]{2})$
